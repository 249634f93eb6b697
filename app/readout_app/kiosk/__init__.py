"""An unattended station that plays the reports in a folder."""
