"""List a structured report's findings, each with its position in the spoken report.

A structured report holds no positions, so they are inferred. A finding belongs where it was
measured; else at the sentence that has most of its words; else where its image is first shown.
"""

import re
from collections.abc import Sequence

from readout.report.report import Finding, Report
from readout.scene import actions
from readout.structured.content import ContentItem, ImageReference, SrDocument
from readout.structured.evidence import SrContext, picture_of

_MOST_FINDING_CHARACTERS = 300
_STEM_LETTERS = 6  # so that "stenosis" and "stenoses" are one word
_WORD = re.compile(r"\w{4,}")  # shorter words are too common to tell sentences apart


def findings_of(document: SrDocument, report: Report, context: SrContext) -> tuple[Finding, ...]:
    """Return a finding for each text, code and number that a container of the document holds.

    `context` has the spoken report's images and measurements.
    """
    return tuple(
        Finding(_describe(item), _position_of(item, report, context))
        for item in document.root.walk()
        if item.relationship == "CONTAINS" and item.type in ("TEXT", "CODE", "NUM")
    )


def _describe(item: ContentItem) -> str:
    """Describe an item in one line, such as "Diagnosis · Finding: Stenosis, Severe"."""
    details = [
        child.worded
        for child in item.children
        if child.type == "CODE" and child.relationship != "HAS ACQ CONTEXT"
    ]
    text = f"{item.name}: {', '.join([item.worded, *details])}"

    # The report's title adds nothing as a heading, and nor does "Findings" above a "Finding".
    container = item.lineage()[1]
    if container.parent is not None and container.name.removesuffix("s") != item.name:
        text = f"{container.name} · {text}"
    return " ".join(text.split())[:_MOST_FINDING_CHARACTERS]


def _position_of(item: ContentItem, report: Report, context: SrContext) -> float | None:
    parts = [part.target or part for part in item.walk()]
    position_s = _where_measured(parts, context)
    if position_s is None:
        position_s = _where_spoken(item, report)
    if position_s is None:
        images = [part.value.picture for part in parts if part.value.picture]
        position_s = _where_first_shown(images, report, context)
    return position_s


def _where_measured(parts: Sequence[ContentItem], context: SrContext) -> float | None:
    """Return the position of the first measurement whose region is among `parts`."""
    for measurement in context.measurements:
        for part in parts:
            if part.value != measurement.region:
                continue
            pictures = [child.value.picture for child in part.children]
            if measurement.picture is None or measurement.picture in pictures:
                return measurement.position_s
    return None


def _where_spoken(item: ContentItem, report: Report) -> float | None:
    """Return the start of the sentence with most of an item's words, if it has at least half."""
    # A number says little by itself, so its name counts too.
    text = f"{item.worded} {item.name}" if item.type == "NUM" else item.worded
    wanted = _stems(text)
    counts = [len(wanted & _stems(sentence.caption.text)) for sentence in report.sentences]
    best_count = max(counts, default=0)
    if not wanted or best_count < len(wanted) / 2:
        return None
    return report.sentences[counts.index(best_count)].start_s


def _stems(text: str) -> set[str]:
    return {word[:_STEM_LETTERS] for word in _WORD.findall(text.casefold())}


def _where_first_shown(
    images: Sequence[ImageReference], report: Report, context: SrContext
) -> float | None:
    """Return the first position at which any screen is brought to one of these images."""
    if not images:
        return None
    positions_s = []
    for screen in range(1, report.screens + 1):
        for change, scene in report.storyboard.scenes(screen):
            if not isinstance(change.action, actions.Load | actions.GoToFrame):
                continue
            shown = picture_of(scene, report.images, context)
            if shown and any(_refers_to(image, shown) for image in images):
                positions_s.append(change.position_s)
    return min(positions_s, default=None)


def _refers_to(reference: ImageReference, shown: ImageReference) -> bool:
    """Say whether a reference means the frame that is shown. Empty `frames` match any frame."""
    if reference.uid != shown.uid:
        return False
    return not reference.frames or reference.frames == shown.frames
