"""Hypothesis strategies for any action that an author might take on the images of `STACKS`."""

from contextlib import suppress

from hypothesis import strategies as st

import readout as r
from readout.files.sources import InMemory
from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import FrameRef, Stack
from readout.scene.actions import FILTERS
from readout.scene.scene import apply

_REFS = tuple(FrameRef(InMemory("none", b""), k) for k in range(1, 6))
_PLACES = tuple(
    FramePlace((0.0, 0.0, z), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), 16, 16) for z in range(5)
)
STACKS = {
    "loop": Stack(_REFS, (40, 40, 90, 130, 40), subtracted=True),
    "slices": Stack(_REFS, spatial=True, places=_PLACES, space="one"),
}

_frames = st.integers(1, 5)
_points = st.sampled_from([(1.0, 1.0), (3.0, 9.0), (12.0, 4.0)])
_regions = st.sampled_from([((1, 1), (5, 5)), ((9, 2), (3, 8))])
_two_lines = st.sampled_from([((1, 5), (9, 5), (4, 3), (4, 7)), ((1, 1), (9, 2), (5, 9), (9, 9))])
loads = st.builds(r.Load, st.sampled_from(sorted(STACKS)), _frames)
pointings = st.builds(r.PointAt, _points | st.none())
cines = st.builds(
    r.Cine,
    rate=st.sampled_from([None, 0, 7]),
    frames=st.sampled_from([None, (2, 4)]),
    backwards=st.booleans(),
    sweep=st.booleans(),
    pace=st.sampled_from([1.0, 1.7]),
    hold_s=st.sampled_from([0.0, 0.3]),
)
actions = st.one_of(
    loads,
    st.sampled_from([r.Restore(), r.Clear(), r.Toggle(), r.Rotate(), r.Flip(), r.Flip("vertical")]),
    st.builds(r.Zoom, st.sampled_from([1.0, 2.0]), st.none() | _points, st.none() | _regions),
    st.builds(r.Zoom, region=_regions),
    st.builds(r.Contrast, st.integers(0, 3), st.just(9), region=st.none() | _regions),
    st.builds(r.Overlays, st.booleans()),
    st.builds(r.Subtraction, st.booleans()),
    st.builds(r.Lens, st.none() | _regions, filter=st.sampled_from([None, *FILTERS])),
    st.builds(r.Crop, st.none() | _regions),
    pointings,
    st.builds(r.GoToFrame, _frames),
    cines,
    st.builds(r.Length, _regions),
    st.builds(r.Axes, _two_lines) | st.builds(r.Cobb, _two_lines),
    st.builds(r.Text, st.just(""), _regions),
    st.builds(r.Marker, st.tuples(_points)),
    st.builds(r.Text, st.sampled_from("ab")),
    st.builds(r.Erase, st.none() | st.integers(1, 2)),
    st.builds(r.Align, st.sampled_from([None, "left", "right"])),
    st.builds(
        r.Reformat, st.sampled_from(["original", "coronal"]), slab_mm=st.sampled_from([0, 3])
    ),
    st.just(r.Reformat("sagittal", across=(1, 1, 0), down=(0, 0, -1))),
    st.sampled_from([r.Fuse(), r.Fuse("slices"), r.Fuse("slices", 0.3, window=(0, 5))]),
    st.sampled_from([r.KeySegments(), r.KeySegments(((1, 1),))]),
    st.builds(r.Prior, st.booleans()),
    st.sampled_from([r.LinkByHand(), r.LinkByHand("other", (0, 0, 9))]),
    st.builds(r.ReferenceLines, st.booleans()),
    st.builds(r.Crosshair, st.sampled_from([None, (3.0, 4.0, 1.0)])),
    st.sampled_from([r.GridCell(), r.GridCell((1, 2), 2), r.GridCell((2, 2), 3, monitor=2)]),
)


def tried(scene, action, motion_s):
    """Return the scene after an action, or as it is if the action cannot be done to it."""
    with suppress(r.InputError):
        return apply(scene, action, STACKS, motion_s)
    return scene
