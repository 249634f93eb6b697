"""From DICOM files to the picture on a screen: frames, series, scenes and their rendering."""
