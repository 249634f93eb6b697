"""Turn a drawing in SVG into pixels, through SDL."""

import io

import numpy as np
from numpy.typing import NDArray

from readout_drivers.sdl import pygame


def svg_coverage(svg: str, side: int) -> NDArray[np.uint8]:
    """Return how much of each pixel of a square the drawing covers, from 0 to 255."""
    surface = pygame.image.load_sized_svg(io.BytesIO(svg.encode()), (side, side))
    return np.ascontiguousarray(pygame.surfarray.array_alpha(surface).T)
