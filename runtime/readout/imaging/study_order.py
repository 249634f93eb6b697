"""Which of two studies came first, as far as their headers can tell."""

from datetime import datetime, timedelta
from typing import NamedTuple

from readout.dicom.times import date_and_time, time_of_day
from readout.imaging.header import ImageHeader

_DAY = timedelta(days=1)
_HOUR = timedelta(hours=1)
_MINUTE = timedelta(minutes=1)


class StudyStart(NamedTuple):
    """The span within which a study began. It is a whole day if the study has no time."""

    earliest: datetime
    latest: datetime

    def is_before(self, other: "StudyStart") -> bool:
        """Say whether this study surely began before the other."""
        return self.latest <= other.earliest


_UNKNOWN = StudyStart(datetime.min, datetime.max)


def study_start(header: ImageHeader) -> StudyStart:
    """Return when an image's study began. A study without a date is neither before nor after."""
    midnight = date_and_time(header.study_date, "00")
    if midnight is None:
        return _UNKNOWN
    since_midnight = time_of_day(header.study_time)
    if not since_midnight:  # Anonymizers write midnight for a time that they have removed.
        return StudyStart(midnight, midnight + _DAY)
    has_only_the_hour = len(header.study_time) == 2
    earliest = midnight + since_midnight
    return StudyStart(earliest, earliest + (_HOUR if has_only_the_hour else _MINUTE))
