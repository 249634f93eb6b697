"""Store a recorded report even if the rest of its study gets in the way.

An unshown file may change just as it is copied, and a disk may be too small for a whole study.
"""

from collections.abc import Callable
from contextlib import suppress

from readout.errors import InputError, OutputError
from readout.recording.generate import FoundImages
from readout.report.unshown import RestOfStudy


def store_what_can_be(
    find: Callable[[], FoundImages],
    store: Callable[[FoundImages], None],
    warn: Callable[[str], None],
    *,
    may_drop_the_rest: bool,
) -> None:
    """Store a report with all its images; or else with those still there; or else without the rest.

    `store` must change nothing if it raises. Raises InputError or OutputError if no attempt works.
    """
    images = find()
    try:
        store(images)
        return
    except (InputError, OutputError) as error:
        if not images.rest.stacks:
            raise
        failure = error
    if isinstance(failure, InputError):
        with suppress(InputError, OutputError):
            store(find())
            return
    if not may_drop_the_rest:
        raise failure
    store(FoundImages(images.shown, RestOfStudy.left_out("they could not be stored")))
    warn(f"{failure} `readout generate` tries again to store the whole study.")
