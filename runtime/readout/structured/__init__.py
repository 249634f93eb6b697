"""Structured reports: templates, their editing, DICOM SR, and a library to search."""
