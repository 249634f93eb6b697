"""Tie a structured report to the spoken report that carries it, and to the images it refers to.

Those images are its key images. Each is drawn as a figure, with the report's regions on it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from readout.drawing.pen import Pen
from readout.errors import InputError
from readout.files.sources import Source
from readout.imaging.cache import FrameCache
from readout.imaging.presentation_graphics import GraphicObject, GraphicPoints
from readout.imaging.stack import FrameRef
from readout.rendering import render
from readout.rendering.edge_text import place_edges
from readout.rendering.presentation_graphics import draw_graphics
from readout.rendering.transform import view_of
from readout.report.report import Report
from readout.scene.scene import Scene
from readout.structured.content import ContentItem, ImageReference, SrDocument, Value
from readout.structured.evidence import of_report
from readout.structured.findings import findings_of
from readout.structured.formats import Figure, numbered
from readout.structured.reading import read_document

# Gives the file of the image with a UID, or None if it cannot be found.
FindImage = Callable[[str], Source | None]

_FIGURE_SIZE = (640, 640)
# The graphic types that are drawn, and the fewest points that each can be drawn from.
_FEWEST_POINTS = {"POINT": 1, "POLYLINE": 2, "CIRCLE": 2, "ELLIPSE": 4}


def attach(report: Report, structured: Source) -> Report:
    """Return the spoken report with this SR in it, and with its findings listed.

    Raises FileError if the SR or an image cannot be read.
    """
    context = of_report(report)
    findings = findings_of(read_document(structured), report, context)
    return replace(report, structured=structured, findings=findings)


def key_pictures(document: SrDocument) -> dict[ImageReference, list[ContentItem]]:
    """Map each image that a report refers to, in order, to the SCOORD items that are on it."""
    regions_by_image: dict[ImageReference, list[ContentItem]] = {}
    for item in document.root.walk():
        image_item = item.target or item
        if image_item.type != "IMAGE" or image_item.value.picture is None:
            continue
        regions = regions_by_image.setdefault(image_item.value.picture, [])
        if item.parent and item.parent.type == "SCOORD":
            regions.append(item.parent)
    return regions_by_image


def count_missing_pictures(document: SrDocument, find: FindImage) -> int:
    """Count the key images that cannot be found, and so get no figure."""
    return len([picture for picture in key_pictures(document) if find(picture.uid) is None])


def caption(document: SrDocument, picture: ImageReference, regions: list[ContentItem]) -> str:
    """Return the caption of a key image, such as "Image 1, frame 3; Diameter: 8 mm"."""
    image = numbered(document)[picture.uid]
    if picture.frames:
        image += f", frame {picture.frames[0]}"
    parts = [image]
    for region in regions:
        finding = region.parent
        if finding and finding.worded:
            parts.append(f"{finding.name}: {finding.worded}")
    return "; ".join(parts)


def figure(picture: ImageReference, regions: list[ContentItem], source: Source) -> bytes:
    """Draw a key image with the outlines of its regions, as a PNG. Raises FileError.

    The outlines are not measured again, since they might then disagree with the report's numbers.
    """
    frame_number = picture.frames[0] if picture.frames else 1
    frame = FrameCache(budget_bytes=0).get(FrameRef(source, frame_number))
    outlines = (_outline(region.value) for region in regions)
    frame = replace(frame, graphics=tuple(outline for outline in outlines if outline))

    scene = Scene()
    view = view_of(scene, frame, _FIGURE_SIZE)
    bitmap = render.picture(scene, frame, view)
    pen = Pen(bitmap)
    draw_graphics(pen, frame.graphics, view)
    place_edges(pen, scene, frame, view).draw(pen)
    return render.png(bitmap.flat())


def _outline(region: Value) -> GraphicObject | None:
    """Return the graphic for an SCOORD's value, or None if it cannot be drawn."""
    graphic_type = region.text
    points = tuple(zip(region.points[::2], region.points[1::2], strict=False))
    if graphic_type not in _FEWEST_POINTS or len(points) < _FEWEST_POINTS[graphic_type]:
        return None
    return GraphicObject(graphic_type, GraphicPoints(points, on_image=True), filled=False)


def figures(document: SrDocument, find: FindImage) -> Iterator[Figure]:
    """Yield a figure for each key image that can be found and read."""
    for picture, regions in key_pictures(document).items():
        with suppress(InputError):
            source = find(picture.uid)
            if source:
                yield Figure(caption(document, picture, regions), figure(picture, regions, source))
