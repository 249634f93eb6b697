"""Draw one monitor into its back buffer, leaving alone the parts that have not changed."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from readout.drawing import colours
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import Rect, part_of
from readout.viewer.painter import PaintedPicture
from readout.viewer.viewport import Viewport
from readout_app.ui.widgets import BACKGROUND, Button, draw_handles, draw_outline
from readout_app.workstation import panels_drawing
from readout_app.workstation.footer import FooterPlaces, draw_surroundings, scroll_bars
from readout_app.workstation.layout import Cell, WorkstationLayout
from readout_app.workstation.pages import Page
from readout_app.workstation.panels import Panels
from readout_app.workstation.popups import Popup


class ShownView(NamedTuple):
    """A viewport, its place on the monitor, and the picture that is there."""

    viewport: Viewport
    cell: Cell
    picture: PaintedPicture | None  # None while its image is loading


class _BackBuffer:
    """Remembers what each part of the back buffer holds, so that only changes are drawn."""

    def __init__(self) -> None:
        self.has_changed = False
        self._parts: dict[Hashable, object] = {}

    @property
    def is_blank(self) -> bool:
        return not self._parts

    def forget(self) -> None:
        self._parts.clear()

    def needs_clearing(self, cells: object) -> bool:
        """Say whether the cells have moved. If so, all that was drawn is forgotten."""
        if not self.needs("cells", cells):
            return False
        self._parts = {"cells": cells}
        return True

    def needs(self, part: Hashable, value: object) -> bool:
        """Say whether a part must be drawn to hold this value, and record it as drawn."""
        is_new = part not in self._parts or self._parts[part] != value
        self._parts[part] = value
        self.has_changed |= is_new
        return is_new


class MonitorDrawing:
    """Draws the pictures of one monitor, and all that the panels say around them."""

    def __init__(self, monitor: int, panels: Panels) -> None:
        self.back = _BackBuffer()
        self.footers: dict[Viewport, FooterPlaces] = {}  # as they were last drawn
        self._monitor = monitor
        self._panels = panels

    @property
    def cine_buttons(self) -> list[Button]:
        """The buttons in all of the footers."""
        return [button for places in self.footers.values() for button in places.buttons]

    def draw(
        self,
        canvas: Canvas,
        layout: WorkstationLayout,
        page: Page | None,
        shown: Sequence[ShownView],
        detail: PaintedPicture | None,
    ) -> bool:
        """Draw what differs from the back buffer, and return whether anything did."""
        pen = Pen(canvas, edges_text=False)
        back = self.back
        back.has_changed = False
        popup = self._popup(layout, shown)
        is_covered = page is not None and page.covers
        cells_in_use = [view.cell for view in shown]

        # What a popup has covered is drawn again when it moves.
        popup_place = popup.rect if popup else None
        if back.needs_clearing((layout.stage, layout.cells, cells_in_use, popup_place)):
            pen.panel(Rect(0, 0, *layout.size), BACKGROUND, opacity=1)
        self._draw_controls(pen, canvas, layout)
        if back.needs("page", page) and page:
            page.draw(canvas, layout)
        self.footers = {}
        for view in shown:
            self._draw_view(pen, canvas, view)
        for cell in layout.cells:
            if cell not in cells_in_use and not is_covered and back.needs(cell, "empty"):
                panels_drawing.draw_message(pen, cell.whole, "Drag a series here")
                draw_outline(pen, cell.whole, colours.PANEL)
        if layout.detail and shown and back.needs("detail", detail):
            _put(canvas, layout.detail, detail, instead="What the lens sees is enlarged here.")
        back.needs("popup", popup)
        if popup and back.has_changed:
            popup.draw(pen)
        return back.has_changed

    def _popup(self, layout: WorkstationLayout, shown: Sequence[ShownView]) -> Popup | None:
        for view in shown:
            handles = self._panels.handles(view.viewport, view.picture)
            if box := self._panels.typing_box(handles, view.cell, layout):
                return box
        return self._panels.popup(layout, self.cine_buttons) if self._monitor == 0 else None

    def _draw_controls(self, pen: Pen, canvas: Canvas, layout: WorkstationLayout) -> None:
        back = self.back
        header = self._panels.header(self._monitor)
        if back.needs("header", header):
            panels_drawing.draw_header(pen, header, layout.header)
        if self._monitor != 0:
            return
        hovered = self._panels.popups.hovered(layout)
        if back.needs("toolbar", (layout.buttons, hovered)):
            panels_drawing.draw_toolbar(pen, layout, hovered)
        sides = self._panels.sides
        sides.update(layout)
        if back.needs("strip", sides.strip_picture) and sides.strip_picture:
            sides.strip_picture.draw(canvas)
        if back.needs("list", sides.list_panel) and sides.list_panel:
            sides.list_panel.draw(pen)

    def _draw_view(self, pen: Pen, canvas: Canvas, view: ShownView) -> None:
        viewport, cell, picture = view
        handles = self._panels.handles(viewport, picture)
        if self.back.needs(cell.picture, (picture, handles)):
            _put(canvas, cell, picture, instead="Loading…")
            draw_handles(Pen(part_of(canvas, cell.picture)), handles)
        footer = self._panels.footer(viewport, picture.look.actual if picture else viewport.scene)
        self.footers[viewport] = FooterPlaces.of(cell, footer, pen.em)
        bars = scroll_bars(cell, picture.geometry) if picture and picture.geometry else []
        if self.back.needs(cell.footer, (footer, bars)):
            draw_surroundings(pen, cell, footer, bars)


def _put(canvas: Canvas, cell: Cell, picture: PaintedPicture | None, *, instead: str) -> None:
    """Put a picture in its cell or, if there is none that fits, some words."""
    part = part_of(canvas, cell.picture)
    if picture and (part.shape[1], part.shape[0]) == picture.size:
        picture.bitmap.put(part)
    else:
        panels_drawing.draw_message(Pen(canvas), Rect(*cell.picture), instead)
