"""Show a frame by the rules under which reports of versions 1 and 2 were made.

A listener must see what the author saw, even after a default has been improved. So a stack
remembers the *edition* of the rules that it was shown by. The first edition differs in these ways:

- Each frame has its own automatic window (`stack_range`).
- An adjusted window is linear, and a mammogram's padding is windowed like any other value.
- A table has as many bits as it declares, and a supplemental palette is ignored.
- Overlays are always white, or black when inverted, and a presentation state's text is upright.
- An M-mode trace has no scale, and a region gives only its stored mean and deviation.
- There are no notices about any of this.
- The corners give no thickness, no MR timing and no "1:1". A line that is too long is cut short
  rather than broken, and warnings stay where they are however tall the corners grow.
- A label takes the best of eight places, and does not avoid the text in the corners or at the edges
  (`rendering.first_edition_labels`).
"""

from dataclasses import replace

from readout.imaging.frame import Frame
from readout.imaging.greyscale import Lut
from readout.imaging.presentation_graphics import TextObject
from readout.imaging.stack import FIRST_EDITION
from readout.imaging.technique import Technique


def as_first_edition(frame: Frame) -> Frame:
    """Return a frame as the first edition shows it, after any presentation state."""
    grey = frame.greyscale
    greyscale = replace(
        grey,
        vois=tuple(voi.as_declared() if isinstance(voi, Lut) else voi for voi in grey.vois),
        presentation=grey.presentation.as_declared() if grey.presentation else None,
        keeps_sigmoid=False,
        has_black_padding=False,
        palette=None,
    )
    regions = tuple(replace(region, depth=None) for region in frame.calibration.regions)
    graphics = tuple(
        replace(graphic, turns=0) if isinstance(graphic, TextObject) else graphic
        for graphic in frame.graphics
    )
    return replace(
        frame,
        greyscale=greyscale,
        calibration=replace(frame.calibration, regions=regions),
        graphics=graphics,
        technique=Technique(),
        edition=FIRST_EDITION,
    )
