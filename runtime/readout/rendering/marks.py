"""Draw a scene's marks. They are held in image pixels, so they stay on their anatomy.

Points on screen are worked with as complex numbers here. Multiplying by 1j is a quarter turn.
"""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from weakref import ref

from readout import geometry
from readout.analysis.measure import MeasurableShape, measure
from readout.analysis.statistics import image_name, layer_name, layer_statistics, statistics
from readout.drawing import colours
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.errors import InputError
from readout.geometry import Point, Rect
from readout.imaging.frame import Frame
from readout.imaging.stack import FIRST_EDITION
from readout.rendering.first_edition_labels import FirstEditionPlacer
from readout.rendering.label_writer import LabelWriter
from readout.rendering.mark_labels import LabelPlacer
from readout.rendering.transform import View
from readout.scene.actions import (
    Angle,
    Axes,
    Cobb,
    Contrast,
    Ellipse,
    Length,
    Marker,
    Polygon,
    Text,
)
from readout.scene.scene import Mark, Scene

# The outline of the author's pointer, in units of the text size, from its tip.
_POINTER = ((0, 0), (0, 1.5), (0.36, 1.17), (0.62, 1.75), (0.85, 1.65), (0.6, 1.08), (1.08, 1.06))
_ARC_STEPS = 24


def draw_marks(
    pen: Pen,
    scene: Scene,
    frame: Frame,
    view: View,
    *,
    lens: Rect | None = None,
    other_text: Sequence[Rect] = (),
) -> None:
    """Draw the marks of the scene's frame, their labels, and the pointer.

    Labels avoid `lens` and `other_text`, where a lens and text will be drawn over the marks.
    """
    marks = dict.fromkeys(scene.visible_marks())  # A mark that was made twice is drawn once.
    outlines = {mark: draw_shape(pen, mark, view) for mark in marks}
    placer: LabelWriter
    if frame.edition == FIRST_EDITION:
        placer = FirstEditionPlacer(pen, outlines.values(), lens)
        in_turn = list(marks)
    else:
        placer = LabelPlacer(pen, outlines.values(), lens, other_text)
        # A text's place is its author's choice, so texts come first and other labels make way.
        in_turn = sorted(marks, key=lambda mark: not isinstance(mark.what, Text))
    if scene.lines:  # A line that showed through a label would strike out its figure.
        placer.panel_opacity = 1
    for mark in in_turn:
        what = mark.what
        outline = outlines[mark]
        if isinstance(what, Text):
            placer.write_text(what.text, outline, _colour(mark))
        elif not isinstance(what, Contrast):
            lines = [*placer.wrap(what.label), *figures(what, frame, is_listeners=mark.own)]
            placer.write_label(lines, outline, _colour(mark))
    if scene.pointer:
        (tip,) = view.to_screen([scene.pointer])
        _draw_pointer(pen, tip)


def _draw_pointer(pen: Pen, tip: Point) -> None:
    outline = [(tip[0] + across * pen.em, tip[1] + down * pen.em) for across, down in _POINTER]
    pen.lines([outline], colours.AUTHOR, closed=True, thin=True)
    pen.fill(outline, colours.AUTHOR)


def _colour(mark: Mark) -> Colour:
    return colours.LISTENER if mark.own else colours.AUTHOR


def draw_shape(pen: Pen, mark: Mark, view: View) -> list[Point]:
    """Draw a mark without its label, and return the path on screen that the label belongs to."""
    what = mark.what
    if isinstance(what, Contrast):
        (x0, y0), (x1, y1) = view.to_screen(what.region or ())
        pen.lines([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)]], colours.DIM, closed=True, thin=True)
        return []
    colour = _colour(mark)
    points = view.to_screen(what.points) if what.points else []
    match what:
        case Length():
            _draw_length(pen, points, colour)
        case Angle():
            _draw_angle(pen, points, colour)
        case Cobb():
            return _draw_cobb(pen, points, colour)
        case Axes():
            return _draw_axes(pen, points, colour)
        case Marker():
            return _draw_marker(pen, points[0], colour)
        case Ellipse():
            return _draw_ellipse(pen, points, colour)
        case Polygon():
            pen.lines([points], colour, closed=True)
            return [*points, points[0]]
        case Text() if len(points) == 2:
            _draw_arrow(pen, points, colour)
    return points


def _draw_length(pen: Pen, points: list[Point], colour: Colour) -> None:
    pen.lines(_with_ticks(points, 0.4 * pen.em), colour)


def _draw_axes(pen: Pen, points: list[Point], colour: Colour) -> list[Point]:
    """Draw two lines in one stroke, so that neither cuts the other. Return a path along both."""
    first = points[:2]
    second = points[2:]
    reach = 0.3 * pen.em  # Four ticks of the full size would box a small lesion in.
    pen.lines([*_with_ticks(first, reach), *_with_ticks(second, reach)], colour)
    a, b, c, d = _as_complex(points)
    return [*first, *_path((a + b) / 2, (c + d) / 2), *second]


def _with_ticks(line: list[Point], reach: float) -> list[list[Point]]:
    """Return a line, and a tick across each of its ends that reaches so far to either side."""
    start, end = _as_complex(line)
    tick = _unit(end - start) * 1j * reach
    return [line, _path(start - tick, start + tick), _path(end - tick, end + tick)]


def _draw_angle(pen: Pen, points: list[Point], colour: Colour) -> None:
    """Draw two arms, and an arc between them."""
    first_end, vertex, second_end = _as_complex(points)
    first_arm = first_end - vertex
    second_arm = second_end - vertex
    radius = min(1.8 * pen.em, abs(first_arm) / 2, abs(second_arm) / 2)
    arc_start = _unit(first_arm) * radius
    sweep = cmath.phase(second_arm * first_arm.conjugate())
    turns = (cmath.exp(1j * sweep * step / _ARC_STEPS) for step in range(_ARC_STEPS + 1))
    pen.lines([_path(*(vertex + arc_start * turn for turn in turns))], colour, thin=True)
    pen.lines([points], colour)


def _draw_cobb(pen: Pen, points: list[Point], colour: Colour) -> list[Point]:
    """Draw two lines, and a thin one between their middles. Return a path along all three."""
    a, b, c, d = _as_complex(points)
    link = _path((a + b) / 2, (c + d) / 2)
    pen.lines([link], colour, thin=True)
    pen.lines([points[:2], points[2:]], colour)
    return [*points[:2], *link, *points[2:]]


def _draw_marker(pen: Pen, at: Point, colour: Colour) -> list[Point]:
    """Draw a ring with four rays, which leaves the point itself in sight. Return the rays' tips."""
    centre = complex(*at)
    radius = 0.75 * pen.em
    ring = geometry.ellipse_outline(at, (radius, 0), (0, radius))
    rays = [
        _path(centre + radius * direction, centre + 1.15 * pen.em * direction)
        for direction in (1, -1, 1j, -1j)
    ]
    pen.lines([ring, *rays], colour, closed=True)
    return [tip for _, tip in rays]


def _draw_ellipse(pen: Pen, corners: list[Point], colour: Colour) -> list[Point]:
    """Draw the ellipse within two opposite corners, and return its outline."""
    first, second = _as_complex(corners)
    (centre,) = _path((first + second) / 2)
    half = (second - first) / 2
    outline = geometry.ellipse_outline(centre, (half.real, 0), (0, half.imag))
    pen.lines([outline], colour, closed=True)
    return outline


def _draw_arrow(pen: Pen, points: list[Point], colour: Colour) -> None:
    tail, tip = _as_complex(points)
    barb = _unit(tail - tip) * 0.7 * pen.em
    head = _path(tip + barb * (1 + 0.45j), tip, tip + barb * (1 - 0.45j))
    pen.lines([points, head], colour)


def _as_complex(points: list[Point]) -> list[complex]:
    return [complex(*point) for point in points]


def _path(*points: complex) -> list[Point]:
    return [(point.real, point.imag) for point in points]


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def figures(
    shape: MeasurableShape | Marker, frame: Frame, *, is_listeners: bool = False
) -> list[str]:
    """Return the lines that give a shape's size and, for a region, the values inside it."""
    if isinstance(shape, Marker):
        return []
    try:
        lines = [str(measure(shape, frame.calibration))]
    except InputError:
        return ["no area: the outline crosses itself"]
    if isinstance(shape, Ellipse | Polygon):
        # The author's regions say what the author saw.
        is_brief = frame.edition == FIRST_EDITION and not is_listeners
        lines += _value_lines(shape, ref(frame), is_brief)
    return lines


@lru_cache(maxsize=256)
def _value_lines(shape: Ellipse | Polygon, weak_frame: "ref[Frame]", is_brief: bool) -> list[str]:
    # A strong reference here would keep frames in memory that the frame cache has dropped.
    frame = weak_frame()
    if frame and is_brief:
        frame = replace(frame, value_map=None)
    if frame and frame.layer:
        return _fused_value_lines(shape, frame)
    found = statistics(shape, frame) if frame else None
    if found is None:
        return []
    return [str(found)] if is_brief else found.lines


def _fused_value_lines(shape: Ellipse | Polygon, frame: Frame) -> list[str]:
    """Return the values of the image and then of its layer, each line with its series' name."""
    of_image = statistics(shape, frame)
    of_layer = layer_statistics(shape, frame)
    lines = []
    if of_image:
        lines += [f"{image_name(frame)} {line}" for line in of_image.lines]
    name = layer_name(frame)
    if of_layer is None:
        return [*lines, f"{name}: no data here"]
    layer_lines = [of_layer.uptake] if of_layer.uptake else of_layer.lines
    lines += [f"{name} {line}" for line in layer_lines]
    if of_image and of_layer.pixels < of_image.pixels:
        lines.append(f"{name} covers only part of the region")
    return lines
