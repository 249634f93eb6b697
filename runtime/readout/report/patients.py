"""Whose images a report holds.

A report stores no patient of its own, so this is read from the first file of each series. Whether
two patients are the same person is decided in `dicom.patient`.
"""

from collections.abc import Iterable
from contextlib import suppress

from readout.dicom.file import is_dicom, open_dicom
from readout.dicom.patient import Patient, count_patients
from readout.errors import FileError
from readout.files.sources import head
from readout.imaging.stack import Stack
from readout.report.report import Report

_HEAD_BYTES = 132


def patients_of(report: Report) -> list[Patient]:
    """List the patient of each series, shown or not. The first is the report's own patient.

    A photograph names nobody. Neither does a file that cannot be read, which `check` reports.
    """
    return patients_in(report.images.values())


def patients_in(stacks: Iterable[Stack]) -> list[Patient]:
    """List the patient of each of these series that names one."""
    patients = []
    for stack in stacks:
        source = stack.frames[0].source
        with suppress(FileError):
            if is_dicom(head(source, _HEAD_BYTES)):
                patients.append(Patient.from_attributes(open_dicom(source).attributes))
    return patients


def mixed_patients(report: Report) -> str:
    """Return a warning if the report is of several patients, and else an empty text."""
    count = count_patients(patients_of(report))
    if count < 2:
        return ""
    return f"The report holds whole series of {count} different patients."
