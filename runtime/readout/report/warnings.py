"""What does not keep a report from playing, but may not be what its author meant."""

from readout.report.patients import mixed_patients
from readout.report.report import Report
from readout.report.unseen import unseen


def warnings_about(report: Report) -> list[str]:
    """List a report's warnings: what it lacks, a second patient, and marks never in view."""
    warnings = list(report.lacks)
    about_patients = mixed_patients(report)
    if about_patients:
        warnings.append(about_patients)
    warnings.extend(unseen(report))
    return warnings
