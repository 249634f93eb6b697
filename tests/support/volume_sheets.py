"""Cue sheets on the phantom, with a second series that can be fused with it."""

import readout
from readout.scene.scene import stack_of
from support.files import cue, sheet
from support.phantoms import BALL, RADIUS_MM, write_phantom

CORONAL = cue(0, "reformat", plane="coronal", through=BALL)
LOAD = cue(0, "load", image="case", series=1)
FUSE = cue(0, "fuse", image="case", series=2)


def write_case(folder, **attributes):
    """Write the phantom as series 1, and a coarser one as series 2. Return their folder."""
    write_phantom(folder, **attributes)
    coarse = {"SeriesInstanceUID": "1.2.1.2", "SeriesNumber": 2, "spacing": (4, 4)}
    return write_phantom(folder, range(-40, 41, 8), shape=(24, 24), **coarse | attributes)


def volume_sheet(folder, *cues, seconds=None, **attributes):
    """Write a sheet that loads the phantom and then has these cues. Return its path."""
    if not (folder / "case").exists():
        write_case(folder / "case", **attributes)
    return sheet(folder, [LOAD, *cues], seconds)


def poles_of_the_ball(folder, reformat=CORONAL, **attributes):
    """Return the points, on a reformat through the ball, of its top and its bottom."""
    report = readout.load(volume_sheet(folder, reformat, **attributes))
    scene = report.storyboard.scene_at(1, 0)
    place = stack_of(scene, report.images).places[scene.frame - 1]
    x, y, z = BALL
    return [place.to_image((x, y, z + RADIUS_MM)), place.to_image((x, y, z - RADIUS_MM))]
