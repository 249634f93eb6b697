"""The text in a picture's four corners: the patient, the series, the slice and the display."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from readout.analysis.pixel_value import value_words
from readout.drawing import fonts
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Lut
from readout.imaging.stack import EDITION, FIRST_EDITION, Stack
from readout.imaging.volume.reformat import ReformatStack
from readout.rendering.layer_words import layer_lines
from readout.rendering.text_block import TextBlock
from readout.rendering.transform import View
from readout.rendering.windowing import voi_of
from readout.scene.actions import Side
from readout.scene.scene import Scene

_INSET_EM = 0.8
_SMALLEST_SIDE_FOR_WORDS = 200
_BETWEEN_FACTS = re.compile(r"( · |  (?=[LW] ))")  # where a long line may be broken


class CornerText(NamedTuple):
    """The lines of each corner. An empty line is not drawn."""

    top_left: list[str]
    top_right: list[str]
    bottom_left: list[str]
    bottom_right: list[str]


def has_room_for_words(pen: Pen) -> bool:
    """Say whether a picture is large enough for text. In a thumbnail it would hide the image."""
    return min(pen.width, pen.height) >= _SMALLEST_SIDE_FOR_WORDS


def inset_of(pen: Pen) -> int:
    """Return how many pixels text keeps from the edge of the picture."""
    return round(_INSET_EM * pen.em)


def corner_text(
    scene: Scene, frame: Frame, stack: Stack, show_identity: bool, view: View | None = None
) -> CornerText:
    """Return what the corners say. Without `show_identity`, nothing in them names the patient.

    With a `view`, the zoom is the one in force on its screen.
    """
    labels = frame.labels
    timing = frame.technique.timing
    may_name_series = show_identity or not labels.series_identifies
    text = CornerText(
        top_left=list(labels.patient) if show_identity else [],
        top_right=[
            labels.modality,
            labels.series if may_name_series else "",
            "" if stack.label in timing else stack.label,
            " · ".join(timing),
            "Subtracted" if frame.is_subtracted else "",
            labels.laterality,
            *layer_lines(scene, frame, show_identity),
        ],
        bottom_left=[
            "Lossy compression" if labels.lossy else "",
            _subset_line(stack),
            _cine_line(scene, stack),
            f"Reformatted: {stack.plane_name}" if isinstance(stack, ReformatStack) else "",
            frame.technique.thickness,
            _position_line(scene, frame, stack),
        ],
        bottom_right=[
            _value_line(scene, frame),
            _view_line(scene, frame, view),
            _window_line(scene, frame),
        ],
    )
    return _away_from(scene.side, text) if scene.side else text


def _away_from(side: Side, text: CornerText) -> CornerText:
    """Move all of the text off the side against which the image lies, such as a chest wall."""
    top = [*text.top_right, *text.top_left]
    bottom = [*text.bottom_left, *text.bottom_right]
    return CornerText([], top, [], bottom) if side == "left" else CornerText(top, [], bottom, [])


def _subset_line(stack: Stack) -> str:
    if stack.subset is None:
        return ""
    noun = "slices" if stack.spatial else "frames"
    return f"Subset: {len(stack)} of {stack.subset.series_length} {noun}"


def _position_line(scene: Scene, frame: Frame, stack: Stack) -> str:
    """Return the frame's place in the whole series, even where the report holds only a part."""
    noun = "Slice" if stack.spatial else "Frame"
    total = stack.subset.series_length if stack.subset else len(stack)
    line = f"{noun} {stack.original(scene.frame)} / {total}"
    if frame.plane and stack.spatial and len(stack) > 1:
        line += f" · {frame.plane.depth_mm(frame.plane.normal):.1f} mm"
    return line


def _cine_line(scene: Scene, stack: Stack) -> str:
    loop = scene.loop
    if loop is None:
        return ""
    seconds = stack.starts_s[loop.last] - stack.starts_s[loop.first - 1]
    own_rate = (loop.last - loop.first + 1) / seconds
    rate = (loop.rate or own_rate) * loop.pace
    three_digits = float(f"{rate:.3g}")
    if loop.sweep:
        kind = "Sweep"
    elif loop.backwards:
        kind = "Backwards"
    else:
        kind = "Cine"
    line = f"{kind} {three_digits:g} frames/s"
    return line if loop.rate or stack.frame_ms else f"{line} (default rate)"


def _value_line(scene: Scene, frame: Frame) -> str:
    """Return the value under the author's pointer, which the author saw beside the slider."""
    if scene.pointer is None or frame.edition == FIRST_EDITION or frame.is_colour:
        return ""
    words = value_words(frame, scene.pointer)
    return f"At the pointer: {words}" if words else ""


def _view_line(scene: Scene, frame: Frame, view: View | None) -> str:
    """Return the ways in which the view differs from the image as it is stored."""
    orientation = frame.orientation.then(scene.orientation)
    changes = []
    zoom = view.zoom if view else scene.zoom
    if view and frame.edition != FIRST_EDITION and _is_pixel_for_pixel(view):
        changes.append(f"Zoom {zoom:.3g}× · 1:1")
    elif not math.isclose(zoom, 1):
        changes.append(f"Zoom {zoom:.3g}×")
    if scene.crop:
        changes.append("Cropped")
    if scene.inverted:
        changes.append("Inverted")
    if orientation.mirrored:
        changes.append("Mirrored")
    if orientation.turns:
        changes.append("Rotated")
    return " · ".join(changes)


def _is_pixel_for_pixel(view: View) -> bool:
    return all(math.isclose(scale, 1, rel_tol=1e-4) for scale in view.magnification)


def _window_line(scene: Scene, frame: Frame) -> str:
    if scene.contrast and scene.contrast.algorithm:
        return f"Contrast: {scene.contrast.algorithm}"
    voi = voi_of(scene.contrast, frame)
    if isinstance(voi, Lut):
        return f"Table {voi.name}"
    if frame.is_colour and scene.contrast is None:
        return "Colour"
    digits = max(0, 2 - math.floor(math.log10(voi.width)))  # 3 significant digits of the width
    level = round(voi.level, digits) + 0  # Adding zero turns -0.0 into 0.0.
    width = round(voi.width, digits)
    name = voi.name if scene.contrast or voi.name == "automatic" else ""
    return f"{name.capitalize()}  L {level:.9g}  W {width:.9g}".strip()


def place_corners(
    pen: Pen, text: CornerText, avoid: Sequence[Rect], edition: int = EDITION
) -> list[TextBlock]:
    """Lay out the four corners, each moved inwards if it would cover a rectangle of `avoid`."""
    top_left, top_right, bottom_left, bottom_right = (_fitted(pen, each, edition) for each in text)
    return [
        _place_corner(pen, top_left, avoid, at_right=False, at_bottom=False),
        _place_corner(pen, top_right, avoid, at_right=True, at_bottom=False),
        _place_corner(pen, bottom_left, avoid, at_right=False, at_bottom=True),
        _place_corner(pen, bottom_right, avoid, at_right=True, at_bottom=True),
    ]


def _fitted(pen: Pen, lines: Sequence[str], edition: int) -> list[str]:
    """Fit a corner's lines into its quarter of the picture, by breaking them if there is room."""
    longest = pen.width / 2 - 2.2 * pen.em  # This leaves room for the orientation letter.
    shown = [line for line in lines if line]
    if edition != FIRST_EDITION:
        broken = [part for line in shown for part in _broken(line, pen.em, longest)]
        tallest = (pen.height - fonts.line_height(pen.em)) / 2 - inset_of(pen)
        if len(broken) * fonts.line_height(pen.em) <= tallest:
            shown = broken
    return [fonts.shorten(line, pen.em, longest) for line in shown]


@lru_cache(maxsize=256)
def _broken(line: str, size: int, width: float) -> tuple[str, ...]:
    """Break a line between its facts where it is too wide, so that no figure is cut short."""
    first, *rest = _BETWEEN_FACTS.split(line)
    lines = [first]
    for separator, fact in zip(rest[::2], rest[1::2], strict=True):
        longer = lines[-1] + separator + fact
        if fonts.width_of(longer, size) <= width:
            lines[-1] = longer
        else:
            lines.append(fact)
    return tuple(lines)


def _place_corner(
    pen: Pen, lines: Sequence[str], avoid: Sequence[Rect], *, at_right: bool, at_bottom: bool
) -> TextBlock:
    inset = inset_of(pen)
    width, height = pen.extent(lines)
    anchor_x = pen.width - inset if at_right else inset
    left = anchor_x - width if at_right else anchor_x

    def place_at(distance: int) -> Rect:
        top = pen.height - distance - height if at_bottom else distance
        return Rect(left, top, width, height)

    places = map(place_at, range(inset, inset + pen.height // 3, pen.em // 2))
    clear = (place for place in places if not any(map(place.touches, avoid)))
    chosen = next(clear, place_at(inset))
    return TextBlock(lines, (anchor_x, chosen.y), align="right" if at_right else "left")
