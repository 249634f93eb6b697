"""What an author can do to a screen. Each action is plain data, checked when it is made.

Points are image pixels as in DICOM SCOORD: (0, 0) is the top left corner of the top left pixel.
A region is two opposite corners of a rectangle. Frames count from 1, in display order. Making an
action with a wrong value raises InputError.

A class here is the only description of its action. Its tag is the "do" of a cue and of a stored
report, and its fields are the keys of both, so neither may be renamed. What stands in `Annotated`
concerns cue sheets alone; see `files.toml_fields`.

To add an action, write its class, list it in `Action`, and give it a case in `scene.apply`.
"""

import math
from typing import Annotated, Literal, get_args

import msgspec
from msgspec.structs import force_setattr

from readout import limits
from readout.errors import InputError
from readout.files.textfile import TomlTable
from readout.files.toml_fields import STRIPPED, Between, IfMissing, Named, NotAKey, ReadWith, Words
from readout.geometry import Point
from readout.imaging.volume.reformat import PLANES, Blend, Cut
from readout.vectors import Vector, cross, dot, unit

Algorithm = Literal["stretch", "equalize", "clahe"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
Filter = Literal["adaptive", "median", "edges", "contrast"]
FILTERS: tuple[Filter, ...] = get_args(Filter)
Bounds = tuple[int, int]  # a first and a last frame
Side = Literal["left", "right"]
PlaneName = Literal["axial", "coronal", "sagittal", "original"]
PLANE_NAMES: tuple[PlaneName, ...] = get_args(PlaneName)
BLENDS: tuple[Blend, ...] = get_args(Blend)
ColourScale = Literal["hot", "pet", "rainbow"]
COLOUR_SCALES: tuple[ColourScale, ...] = get_args(ColourScale)

MIN_ZOOM = 0.05
MAX_ZOOM = 100.0
MAX_LENS = 16.0
MAX_CINE_RATE = 1000.0

# These bounds are far from any real value. They are there to refuse infinity and NaN.
_MAX_COORDINATE = 1e6
_MAX_PIXEL_VALUE = 1e30
_MAX_CINE_SECONDS = 1e12
_MOST_SKEW = 0.02  # the cosine between two directions that count as being at right angles

_ALGORITHM_WORDS = Words({name: name for name in ALGORITHMS} | {"equalise": "equalize"})
_COLOUR_WORDS = Words(
    {name: name for name in COLOUR_SCALES}
    | dict.fromkeys(("hot iron", "hot_iron", "hot-iron", "hotiron", "hot metal"), "hot")
    | dict.fromkeys(("jet", "spectrum"), "rainbow")
)
_SIDE_WORDS = Words({"left": "left", "right": "right", "middle": None})
_FILTER_WORDS = Words({"none": None} | {name: name for name in FILTERS})


class NodeKind(
    msgspec.Struct,
    frozen=True,
    tag_field="do",
    omit_defaults=True,
    forbid_unknown_fields=True,
    gc=False,
):
    """Anything that a node of a network can stand for."""

    @property
    def kind(self) -> str:
        """The word for it in cue sheets and stored reports, such as "zoom"."""
        return str(self.__struct_config__.tag)


class Load(NodeKind, frozen=True, tag="load"):
    """Replace all that is on the screen by an image.

    Attributes:
        image: The name that `Builder.image` returned.
        frame: The frame to show first.
        state: The name that `Builder.state` returned, to show it under a presentation state.
    """

    image: str
    frame: int = 1
    state: str | None = None

    def __post_init__(self) -> None:
        require(self.frame >= 1, "frames count from 1.")


class Restore(NodeKind, frozen=True, tag="restore"):
    """Undo everything since the Load, but stay on the current frame."""


class Clear(NodeKind, frozen=True, tag="clear"):
    """Leave the screen empty."""


class Zoom(NodeKind, frozen=True, tag="zoom"):
    """Magnify the picture, by a factor or to a region.

    A recording gives both. The factor is then used on any screen where it leaves all of the region
    in view. On other screens, the view is widened until the region fits.

    Attributes:
        factor: The magnification, from 0.05 to 100. At 1, the image fits the screen.
        center: The point to put in the middle of the screen. It needs a factor. Without it, a
            factor above 1 keeps the present center.
        region: What must be in view, on a screen of any shape.
    """

    factor: float | None = None
    center: Point | None = None
    region: tuple[Point, ...] | None = None

    def __post_init__(self) -> None:
        if self.factor is None:
            require(self.region is not None, "zoom needs a factor or a region.")
            require(self.center is None, "a center goes with a factor. A region has its own.")
        else:
            require(
                MIN_ZOOM <= self.factor <= MAX_ZOOM,
                f"the zoom factor must be between {MIN_ZOOM:g} and {MAX_ZOOM:g}.",
            )
        if self.center is not None:
            force_setattr(self, "center", _checked_point(self.center))
        _check_region(self)


class Contrast(NodeKind, frozen=True, tag="contrast"):
    """Set the contrast in one of three ways: by a window, by a preset or by an algorithm.

    Attributes:
        level: The middle of the window, in the modality's units, such as Hounsfield's.
        width: The width of the window. It goes with `level`.
        preset: A window's name, such as "lung", "auto" or one that the file gives.
        algorithm: "stretch", "equalize" or "clahe".
        region: The part to change, which then counts as a mark. None is the whole image.
    """

    level: float | None = None
    width: float | None = None
    preset: Annotated[str | None, STRIPPED] = None
    algorithm: Annotated[Algorithm | None, _ALGORITHM_WORDS] = None
    region: tuple[Point, ...] | None = None

    def __post_init__(self) -> None:
        require((self.level is None) == (self.width is None), "give level and width together.")
        ways = [way for way in (self.width, self.preset, self.algorithm) if way is not None]
        require(
            len(ways) == 1, "contrast needs one of: level and width, a preset, or an algorithm."
        )
        if self.level is not None and self.width is not None:
            require(0 < self.width < _MAX_PIXEL_VALUE, "the width must be above 0.")
            require(abs(self.level) < _MAX_PIXEL_VALUE, "the level must be a number.")
        require(
            self.algorithm is None or self.algorithm in ALGORITHMS,
            f"the algorithm must be one of: {', '.join(ALGORITHMS)}.",
        )
        _check_region(self)


class Lens(NodeKind, frozen=True, tag="lens"):
    """Magnify or filter a part of the image, in its place. A screen has one lens at most.

    Attributes:
        region: Where the lens is. None puts it away.
        factor: The magnification, from 1 to 16. In a cue with a filter, the default is 1.
        filter: "adaptive", "median", "edges" or "contrast"; or None for the pixels as they are.
    """

    region: tuple[Point, ...] | None = None
    factor: float = 2.0
    filter: Annotated[Filter | None, _FILTER_WORDS] = None

    def __post_init__(self) -> None:
        require(1 <= self.factor <= MAX_LENS, f"a lens magnifies by 1 to {MAX_LENS:g}.")
        require(
            self.filter is None or self.filter in FILTERS,
            f"the filter must be one of: {', '.join(FILTERS)}.",
        )
        _check_region(self)


class Crop(NodeKind, frozen=True, tag="crop"):
    """Show only a part of the image, fitted to the screen. This ends any zoom.

    Attributes:
        region: The part to show. None shows all of the image again.
    """

    region: tuple[Point, ...] | None = None

    def __post_init__(self) -> None:
        _check_region(self)


class Toggle(NodeKind, frozen=True, tag="toggle"):
    """Swap positive and negative."""


class Rotate(NodeKind, frozen=True, tag="rotate"):
    """Turn the picture, as it is seen on the screen.

    Attributes:
        degrees: A multiple of 90, clockwise. A negative number turns the other way.
    """

    degrees: Annotated[int, Between(-360, 360)] = 90

    def __post_init__(self) -> None:
        require(self.degrees % 90 == 0, "rotation goes by multiples of 90 degrees.")


class Flip(NodeKind, frozen=True, tag="flip"):
    """Mirror the picture, as it is seen on the screen.

    Attributes:
        axis: "horizontal" swaps left and right, and "vertical" swaps top and bottom.
    """

    axis: Literal["horizontal", "vertical"] = "horizontal"

    def __post_init__(self) -> None:
        require(self.axis in ("horizontal", "vertical"), "a flip is horizontal or vertical.")


class Overlays(NodeKind, frozen=True, tag="overlays"):
    """Show or hide the overlay planes that the image carries.

    Attributes:
        show: Whether they are drawn. After a Load, they are.
    """

    show: Annotated[bool, IfMissing(True)]


class Subtraction(NodeKind, frozen=True, tag="subtraction"):
    """Show an angiographic run less its mask, or as it was taken. Other images have no mask.

    Attributes:
        show: Whether the mask is subtracted. After a Load, that is as the file recommends.
    """

    show: Annotated[bool, IfMissing(True)]


class Align(NodeKind, frozen=True, tag="align"):
    """Put the image against one side of its screen, as mammograms hang back to back.

    It holds until the view is given a center.

    Attributes:
        side: "left" or "right". None puts the image in the middle again.
    """

    side: Annotated[Side | None, _SIDE_WORDS] = None

    def __post_init__(self) -> None:
        require(self.side in (None, "left", "right"), "the side is left or right.")


class ReferenceLines(NodeKind, frozen=True, tag="reference_lines"):
    """Show or hide the lines along which the other screens' slices cut this screen's.

    Attributes:
        show: Whether they are drawn. This lasts through a Load.
    """

    show: Annotated[bool, IfMissing(True)]


class Crosshair(NodeKind, frozen=True, tag="crosshair"):
    """Mark a place in the patient, on the frame that passes through it.

    Attributes:
        through: The place, in millimetres. None takes the crosshair away.
    """

    through: Vector | None = None

    def __post_init__(self) -> None:
        if self.through is not None:
            force_setattr(self, "through", _checked_place(self.through))


class Prior(NodeKind, frozen=True, tag="prior"):
    """Say on the picture that it is of an earlier study, so that nobody takes it for today's.

    Attributes:
        show: Whether it says so. After a Load, it does not.
    """

    show: Annotated[bool, IfMissing(True)]


class LinkByHand(NodeKind, frozen=True, tag="link"):
    """Note how the image's slices match another's, for a listener who scrolls them.

    Attributes:
        space: The other image's `Stack.space`. If it is empty, the link is undone.
        shift: The way from a place in this image to the matching one in the other, in millimetres.
    """

    space: str = ""
    shift: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        force_setattr(self, "shift", _checked_place(self.shift))


class KeySegments(NodeKind, frozen=True, tag="key_segments"):
    """Note the author's own bounds of the image's key segments, for packing. Nothing is shown.

    Attributes:
        frames: The first and the last frame of each segment. They last until the next Load.
    """

    frames: Annotated[tuple[Bounds, ...], ReadWith(TomlTable.pairs)] = ()

    def __post_init__(self) -> None:
        for first, last in self.frames:
            is_sound = 1 <= first <= last <= limits.FRAMES and first % 1 == last % 1 == 0
            require(is_sound, "each segment must be [first, last], in whole frames from 1.")
        force_setattr(self, "frames", tuple((int(first), int(last)) for first, last in self.frames))


class GridCell(NodeKind, frozen=True, tag="cell"):
    """Give the screen a cell in a grid of screens. This lasts through a Load.

    Attributes:
        grid: The number of rows and of columns. None lets the player arrange the screens.
        number: Which cell, row by row from 1.
        monitor: Which of the author's monitors the grid is on, from 1.
    """

    grid: Annotated[tuple[int, int] | None, Between(1, limits.SCREENS)] = None
    number: int = 1
    monitor: int = 1

    def __post_init__(self) -> None:
        require(1 <= self.monitor <= limits.SCREENS, f"monitors go from 1 to {limits.SCREENS}.")
        if self.grid is not None:
            rows, columns = self.grid
            is_grid = rows >= 1 and columns >= 1 and rows * columns <= limits.SCREENS
            require(is_grid, f"a grid has from 1 to {limits.SCREENS} cells.")
            require(1 <= self.number <= rows * columns, f"the grid has no cell {self.number}.")
            force_setattr(self, "grid", (rows, columns))


class Reformat(NodeKind, frozen=True, tag="reformat"):
    """Show another plane through the volume that the image's slices make up.

    Frames and points are then those of that plane. Marks stay with the plane that they are on.

    Attributes:
        plane: "axial", "coronal" or "sagittal"; or "original" for the slices as they are stored.
        through: A place in the patient that the plane goes through. None is the volume's middle.
        slab_mm: How thick a slab is blended into each frame. At 0 there is no slab.
        blend: Whether a slab shows its "max", its "min" or its "mean".
        across: For an oblique plane, the direction of its rows. `plane` then only names it.
        down: The direction of its columns, at right angles to `across`.
    """

    plane: PlaneName
    through: Vector | None = None
    slab_mm: float = 0.0
    blend: Blend = "max"
    across: Vector | None = None
    down: Vector | None = None

    def __post_init__(self) -> None:
        require(self.plane in PLANE_NAMES, f"the plane must be one of: {', '.join(PLANE_NAMES)}.")
        require(self.blend in BLENDS, f"the blend must be one of: {', '.join(BLENDS)}.")
        require(0 <= self.slab_mm <= limits.SLAB_MM, f"a slab is 0 to {limits.SLAB_MM:g} mm thick.")
        if self.through is not None:
            force_setattr(self, "through", _checked_place(self.through))
        require((self.across is None) == (self.down is None), "give across and down together.")
        if self.across is not None and self.down is not None:
            require(self.plane != "original", "the original plane cannot be turned.")
            force_setattr(self, "across", _checked_place(self.across))
            force_setattr(self, "down", _checked_place(self.down))
            lengths = math.hypot(*self.across) * math.hypot(*self.down)
            is_square = abs(dot(self.across, self.down)) < _MOST_SKEW * lengths and lengths > 1e-9
            require(is_square, "across and down must be two directions at right angles.")

    @property
    def cut(self) -> Cut | None:
        """How the volume is cut, or None if the slices are shown as they are stored."""
        directions = PLANES.get(self.plane)
        if self.across and self.down:
            across = unit(self.across)
            directions = across, unit(cross(cross(across, self.down), across))
        if directions is None and not self.slab_mm:
            return None
        return Cut(directions, self.slab_mm, self.blend)


class Fuse(NodeKind, frozen=True, tag="fuse"):
    """Lay another series over the image in colour, such as a PET over a CT.

    Attributes:
        image: The name that `Builder.image` returned. None takes the layer off.
        opacity: How much the layer's highest colour covers the image, from 0 to 1.
        colours: The name of the colour scale.
        window: The layer's values at the two ends of that scale, in SUV if it has any. None is a
            window that suits the layer.
    """

    image: str | None = None
    opacity: float = 0.5
    colours: Annotated[ColourScale, _COLOUR_WORDS] = "hot"
    window: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require(0 <= self.opacity <= 1, "the opacity must be from 0 to 1.")
        require(
            self.colours in COLOUR_SCALES,
            f"the colours must be one of: {', '.join(COLOUR_SCALES)}.",
        )
        if self.window is not None:
            low, high = self.window
            is_sound = -_MAX_PIXEL_VALUE < low < high < _MAX_PIXEL_VALUE
            require(is_sound, "the window must be [low, high], with the lower value first.")
            force_setattr(self, "window", (float(low), float(high)))


class Length(NodeKind, frozen=True, tag="length"):
    """Measure a distance on the current frame. This stops a running cine.

    Attributes:
        points: The two ends of the line.
        label: Words to show with the figure.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=2, most=2, wanted="two points")


class Angle(NodeKind, frozen=True, tag="angle"):
    """Measure an angle on the current frame. This stops a running cine.

    Attributes:
        points: The end of one arm, the vertex, and the end of the other arm.
        label: Words to show with the figure.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=3, most=3, wanted="three points, with the vertex in the middle")
        start, vertex, end = self.points
        require(vertex not in (start, end), "an angle's arms must have a length.")


class Cobb(NodeKind, frozen=True, tag="cobb"):
    """Measure the angle between two lines that need not meet. This stops a running cine.

    Attributes:
        points: The two ends of one line, and then those of the other, each in either order.
        label: Words to show with the figure.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=4, most=4, wanted="four points, as two lines")
        a, b, c, d = self.points
        require(a != b and c != d, "both lines of a Cobb angle must have a length.")


class Axes(NodeKind, frozen=True, tag="axes"):
    """Measure the long and the short axis of a lesion, as a pair. This stops a running cine.

    Attributes:
        points: The two ends of one axis, and then those of the other. The longer is the long axis.
        label: Words to show with the figures.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=4, most=4, wanted="four points, as two lines")
        a, b, c, d = self.points
        require(a != b and c != d, "both axes must have a length.")


class Ellipse(NodeKind, frozen=True, tag="ellipse"):
    """Measure the area and the pixel values in an upright ellipse. This stops a running cine.

    Attributes:
        points: Two opposite corners of the rectangle around the ellipse.
        label: Words to show with the figures.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=2, most=2, wanted="two opposite corners")
        require(_spans_an_area(self.points), "an ellipse needs a width and a height.")


class Polygon(NodeKind, frozen=True, tag="polygon"):
    """Measure the area and the pixel values in an outline. This stops a running cine.

    Attributes:
        points: Three or more corners, in order. The last is joined to the first.
        label: Words to show with the figures.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        wanted = f"between 3 and {limits.POINTS:,} points"
        _check_shape(self, fewest=3, most=limits.POINTS, wanted=wanted)


class Marker(NodeKind, frozen=True, tag="marker"):
    """Mark a place on the current frame, or on all the frames of a running loop in time.

    Attributes:
        points: The one point to mark, as in `Marker(((120, 80),))`.
        label: Words to show beside it.
    """

    points: tuple[Point, ...]
    label: str = ""

    def __post_init__(self) -> None:
        _check_shape(self, fewest=1, most=1, wanted="one point")


class Text(NodeKind, frozen=True, tag="text"):
    """Write words on the image, or at the head of the screen.

    Attributes:
        text: The words.
        points: Where the words are, and perhaps a second point, which gets an arrow. With no
            point they head the screen on every frame, in place of any earlier heading.
    """

    text: str
    points: tuple[Point, ...] = ()

    def __post_init__(self) -> None:
        _check_shape(self, fewest=0, most=2, wanted="at most two points")


class Erase(NodeKind, frozen=True, tag="erase"):
    """Remove a mark: a measurement, a marker, a text or the contrast of a region.

    Attributes:
        mark: Which of the present marks, from 1 in the order of their making. None is the latest.
    """

    mark: int | None = None

    def __post_init__(self) -> None:
        require(self.mark is None or self.mark >= 1, "marks count from 1.")


class PointAt(NodeKind, frozen=True, tag="point"):
    """Move the author's pointer.

    Attributes:
        point: Where the pointer is. None hides it.
        then: Where it goes afterwards, so that a whole gesture is one action. Each step is
            (seconds after this action, x, y).
    """

    point: Annotated[Point | None, Named("points")] = None
    then: Annotated[tuple[tuple[float, float, float], ...], NotAKey()] = ()

    def __post_init__(self) -> None:
        if self.then:
            delays = [0.0, *(step[0] for step in self.then), limits.SECONDS]
            has_no_nan = sum(delays) > 0  # sorting would not notice one
            require(
                delays == sorted(delays) and has_no_nan, "the pointer's times must rise from 0."
            )
            _checked_points(tuple(step[1:] for step in self.then))
        if self.point is not None:
            force_setattr(self, "point", _checked_point(self.point))


class GoToFrame(NodeKind, frozen=True, tag="frame"):
    """Show another frame of the image. This stops a running cine.

    Attributes:
        frame: Its number, from 1.
    """

    frame: int

    def __post_init__(self) -> None:
        require(self.frame >= 1, "frames count from 1.")


class Cine(NodeKind, frozen=True, tag="cine"):
    """Start, change or stop a loop over the frames.

    `pace`, `hold_s` and `into_s` keep the loops of several screens together.

    Attributes:
        rate: Frames a second. None is the file's own timing, and 0 stops the loop.
        frames: The first and the last frame. None is those of the running loop, or else all.
        backwards: Whether it runs from the last frame to the first.
        sweep: Whether it goes to and fro, in place of wrapping around.
        pace: The factor by which the rate, or the file's own timing, is quickened.
        hold_s: How much longer the last frame stays.
        into_s: For how long the current frame counts as shown already.
    """

    rate: float | None = None
    frames: Annotated[tuple[int, int] | None, Between(1, limits.FRAMES)] = None
    backwards: bool = False
    sweep: bool = False
    pace: Annotated[float, NotAKey()] = 1.0
    hold_s: Annotated[float, NotAKey()] = 0.0
    into_s: Annotated[float, NotAKey()] = 0.0

    def __post_init__(self) -> None:
        require(1e-9 <= self.pace <= 1e9, "the pace must be above 0.")
        for seconds in (self.hold_s, self.into_s):
            require(0 <= seconds < _MAX_CINE_SECONDS, "times cannot be negative.")
        require(
            self.rate is None or self.rate == 0 or 0.01 <= self.rate <= MAX_CINE_RATE,
            f"the rate must be 0 to stop, or from 0.01 to {MAX_CINE_RATE:g} frames a second.",
        )
        if self.frames is not None:
            first, last = self.frames
            require(1 <= first <= last, "frames must be [first, last], counted from 1.")
            force_setattr(self, "frames", (first, last))


Shape = Length | Angle | Cobb | Axes | Marker | Ellipse | Polygon | Text

# Each of these is a cue too. A message that lists the cues has them in this order.
Action = (
    Load
    | Restore
    | Toggle
    | Zoom
    | Contrast
    | Shape
    | GoToFrame
    | Cine
    | Lens
    | Crop
    | PointAt
    | Erase
    | Clear
    | Rotate
    | Flip
    | Overlays
    | Subtraction
    | Align
    | ReferenceLines
    | Crosshair
    | GridCell
    | Prior
    | LinkByHand
    | KeySegments
    | Reformat
    | Fuse
)


def require(condition: bool, complaint: str) -> None:
    """Raise InputError with this complaint, unless the condition holds."""
    if not condition:
        raise InputError(complaint)


# Callers may give points as lists, integers or numpy's numbers. The checks below store them as
# tuples of floats, so that equal actions hash alike and are stored alike.


def _check_shape(shape: Shape, *, fewest: int, most: int, wanted: str) -> None:
    count = len(shape.points)
    require(fewest <= count <= most, f"{shape.kind} needs {wanted}, not {count}.")
    force_setattr(shape, "points", _checked_points(shape.points))
    words = shape.text if isinstance(shape, Text) else shape.label
    require(
        len(words) <= limits.TEXT_CHARACTERS,
        f"the text is longer than Readout's limit of {limits.TEXT_CHARACTERS:,} characters.",
    )


def _check_region(action: Zoom | Contrast | Lens | Crop) -> None:
    if action.region is None:
        return
    corners = _checked_points(action.region)
    require(_spans_an_area(corners), "a region is two opposite corners of a rectangle.")
    force_setattr(action, "region", corners)


def _checked_points(points: tuple[Point, ...]) -> tuple[Point, ...]:
    return tuple(map(_checked_point, points))


def _checked_point(point: Point) -> Point:
    if len(point) == 2:
        x, y = point
        if abs(x) < _MAX_COORDINATE and abs(y) < _MAX_COORDINATE:
            return float(x), float(y)
    raise InputError("each point must be an [x, y] on the image.")


def _checked_place(place: Vector) -> Vector:
    if len(place) == 3 and all(abs(coordinate) < _MAX_COORDINATE for coordinate in place):
        x, y, z = place
        return float(x), float(y), float(z)
    raise InputError("a place in the patient must be an [x, y, z] in millimetres.")


def _spans_an_area(corners: tuple[Point, ...]) -> bool:
    if len(corners) != 2:
        return False
    (x0, y0), (x1, y1) = corners
    return x0 != x1 and y0 != y1


STORED_SLICES = Reformat("original")  # It takes a view back from any other plane or slab.
