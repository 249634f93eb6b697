"""Find the image files that belong to a report in the results of a search."""

from contextlib import suppress

from readout.errors import InputError
from readout.library.index import IndexEntry, Library, finder_in
from readout.report import mrr
from readout.structured import linking
from readout.structured.workflow import SrWorkflow


def image_names(workflow: SrWorkflow, library: Library, entry: IndexEntry) -> list[str]:
    """Return the names of the files of a report's images.

    They are its key images, if any can be found; else the first image of each series that a spoken
    report shows; else all of the library's images of the report's study.
    """
    # The file may have changed since it was indexed, and that must not end the search.
    with suppress(InputError):
        if entry.structured:
            names = _key_image_names(workflow, library, entry)
            if names:
                return names
        if entry.is_spoken:
            stacks = mrr.load(entry.path).shown_images.values()
            return [stack.frames[0].source.name for stack in stacks]
    if not entry.study_uid:
        return []
    return [str(path) for path in library.images(study_uid=entry.study_uid)]


def _key_image_names(workflow: SrWorkflow, library: Library, entry: IndexEntry) -> list[str]:
    opened = workflow.read(entry.path, finder_in(library))
    sources = [opened.find_image(picture.uid) for picture in linking.key_pictures(opened.document)]
    return [source.name for source in sources if source]
