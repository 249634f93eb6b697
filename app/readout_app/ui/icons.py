"""The icons of buttons. Most are Lucide's, by their names there, and a few are our own."""

from functools import cache, lru_cache
from importlib.resources import files
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout_drivers.display.svg import svg_coverage

# The icon of each command that has one, so that it looks the same in every window.
ICONS = {
    "studies": "folder-open",
    "previous_case": "chevron-left",
    "next_case": "chevron-right",
    "strip": "panel-left",
    "single": "maximize-2",
    "notebook": "book-marked",
    "window": "contrast",
    "zoom": "zoom-in",
    "pan": "hand",
    "scroll": "layers",
    "lens": "search",
    "region": "scan-search",
    "crosshair": "crosshair",
    "planes": "box",
    "fuse": "blend",
    "fusion_window": "flame",
    "reference_lines": "reference-lines",
    "scroll_together": "link",
    "link_by_hand": "anchor",
    "length": "ruler",
    "axes": "axes",
    "angle": "angle",
    "cobb": "cobb",
    "ellipse": "ellipse",
    "polygon": "pentagon",
    "marker": "map-pin",
    "arrow": "move-up-right",
    "text": "type",
    "label": "tag",
    "undo": "trash-2",
    "revert": "undo-2",
    "redo": "redo-2",
    "measurements": "list",
    "select": "bookmark-plus",
    "remove": "bookmark-minus",
    "put_back": "archive-restore",
    "save_study": "save",
    "save_report": "clapperboard",
    "reset": "refresh-ccw",
    "help": "circle-question-mark",
    "layout_1x1": "square",
    "layout_1x2": "columns-2",
    "layout_1x3": "columns-3",
    "layout_2x1": "rows-2",
    "layout_2x2": "grid-2x2",
    "layout_2x3": "grid-3x2",
    "save_layout": "save",
    "invert": "sun-moon",
    "rotate": "rotate-cw",
    "flip": "flip-horizontal-2",
    "actual_size": "scan",
    "crop": "crop",
    "presets": "sliders-horizontal",
    "beside": "columns-2",
    "enlarge": "maximize-2",
}

# Lucide has no icon for these. They are paths on its grid of 24 by 24.
_OWN_PATHS = {
    "angle": "M17 4 3 20h18M12 20a9 9 0 0 0-3-6.8",
    "cobb": "M3 8 21 3M3 16l18 5M15 8.5v7",
    "axes": "M4 20 20 4M8 8l8 8M2.5 18.5l3 3M18.5 2.5l3 3",
    "reference-lines": "M3 3h18v18H3zM3 15l18-6",
}
_OWN_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="24" height="24" viewBox="0 0 24 24"'
    ' fill="none" stroke="currentColor" stroke-width="2" stroke-linecap="round"'
    ' stroke-linejoin="round"><path d="{}"/></svg>'
)
_STROKE_WIDTH = 1.7  # a little finer than Lucide's own


def draw_icon(pen: Pen, name: str, rect: Rect, colour: Colour) -> None:
    """Draw an icon as large as fits, in the middle of a rectangle."""
    side = max(round(min(rect.width, rect.height)), 1)
    corner = round(rect.x + (rect.width - side) / 2), round(rect.y + (rect.height - side) / 2)
    pen.stencil(_coverage(name, side), corner, colour)


@lru_cache(maxsize=256)
def _coverage(name: str, side: int) -> NDArray[np.uint8]:
    if name in _OWN_PATHS:
        svg = _OWN_SVG.format(_OWN_PATHS[name])
    else:
        svg = _lucide().read(f"{name}.svg").decode()
    svg = svg.replace("currentColor", "white")
    return svg_coverage(svg.replace('stroke-width="2"', f'stroke-width="{_STROKE_WIDTH}"'), side)


@cache
def _lucide() -> ZipFile:
    return ZipFile(files("lucide").joinpath("lucide.zip").open("rb"))
