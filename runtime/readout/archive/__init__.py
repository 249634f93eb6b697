"""Life in a PACS: a report as DICOM objects, transfers, priors, and what may be deleted."""
