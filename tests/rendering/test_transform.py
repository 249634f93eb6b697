"""On a screen of any shape, the listener sees all that the author saw."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import readout
from readout.geometry import Orientation, contains, edges, grown, intersection
from readout.imaging.presentation_graphics import DisplayedArea
from readout.rendering.transform import (
    FrameGeometry,
    view_in,
    with_plain_zoom,
    with_region,
    within_reach,
)
from readout.scene.scene import Scene, apply
from support.actions import STACKS

sizes = st.tuples(st.integers(16, 4000), st.integers(16, 4000))
orientations = st.builds(Orientation, st.integers(0, 3), st.booleans())
fractions = st.floats(0, 1)


@st.composite
def geometries(draw):
    columns, rows = draw(sizes)
    aspect = draw(st.sampled_from([1.0, 0.4, 2.5]))
    return FrameGeometry(
        columns, rows, DisplayedArea(0, 0, columns, rows), aspect, draw(orientations)
    )


@st.composite
def zoomed_images(draw):
    geometry = draw(geometries())
    center = geometry.columns * draw(fractions), geometry.rows * draw(fractions)
    crop = ((2, 3), (geometry.columns - 5, geometry.rows - 1))
    scene = Scene(
        "slices",
        zoom=draw(st.floats(0.05, 100)),
        center=draw(st.sampled_from([None, center])),
        orientation=draw(orientations),
        crop=draw(st.sampled_from([None, crop])),
        side=draw(st.sampled_from([None, "left", "right"])),
    )
    return geometry, scene


@given(zoomed_images(), sizes, sizes)
def test_what_the_author_could_see_is_in_view_on_any_screen(image, author_size, listener_size):
    geometry, scene = image
    author = view_in(scene, geometry, author_size)
    seen = intersection(author.visible, geometry.cropped_area(scene))
    listener = view_in(with_region(scene, author), geometry, listener_size)
    half_a_screen_pixel = 0.5 / min(listener.magnification)
    is_a_sliver = seen is None or min(seen[2] - seen[0], seen[3] - seen[1]) < 0.03
    assert is_a_sliver or contains(grown(listener.visible, 0.011 + half_a_screen_pixel), seen)


@given(zoomed_images(), sizes)
def test_the_authors_own_screen_shows_just_what_it_did(image, size):
    geometry, scene = image
    author = view_in(scene, geometry, size)
    assert view_in(with_region(scene, author), geometry, size).visible == author.visible


@given(geometries(), orientations, fractions, fractions, sizes)
def test_a_region_is_all_in_view_and_fills_the_screen_one_way(geometry, orientation, x, y, size):
    left = x * geometry.columns / 2
    top = y * geometry.rows / 2
    region = ((left + geometry.columns / 3, top), (left, top + geometry.rows / 4))
    scene = apply(Scene("slices", orientation=orientation), readout.Zoom(region=region), STACKS)
    view = view_in(scene, geometry, size)
    (x0, y0), (x1, y1) = view.extent(*edges(region))
    assert contains(view.visible, edges(region))
    assert max((x1 - x0) / size[0], (y1 - y0) / size[1]) == pytest.approx(1) or view.zoom == 100


def test_a_gesture_starts_from_the_picture_that_is_on_the_screen():
    geometry = FrameGeometry(512, 512, DisplayedArea(0, 0, 512, 512), 1.0, Orientation())
    scene = apply(Scene("slices"), readout.Zoom(region=((10, 100), (310, 200))), STACKS)
    view = view_in(scene, geometry, (700, 900))
    plain = with_plain_zoom(scene, view)
    assert plain.region is None
    assert view.for_scene(plain).visible == pytest.approx(view.visible)


@pytest.mark.parametrize(
    "keys", [{}, {"region": ((1, 1), (1, 9))}, {"region": ((1, 1), (5, 9)), "center": (2, 2)}]
)
def test_a_zoom_that_names_no_view_is_refused(keys):
    with pytest.raises(readout.InputError):
        readout.Zoom(**keys)


@given(geometries(), orientations, sizes, st.sampled_from([0.5, 1, 3]))
def test_an_aligned_image_lies_against_its_side(geometry, orientation, size, zoom):
    scene = Scene("slices", zoom=zoom, orientation=orientation)
    whole = 0, 0, geometry.columns, geometry.rows
    (left, _), _ = view_in(replace(scene, side="left"), geometry, size).extent(*whole)
    _, (right, _) = view_in(replace(scene, side="right"), geometry, size).extent(*whole)
    assert left == pytest.approx(0, abs=0.01)
    assert right == pytest.approx(size[0], abs=0.01)


def test_the_first_gesture_does_not_move_an_aligned_image():
    geometry = FrameGeometry(300, 400, DisplayedArea(0, 0, 300, 400), 1.0, Orientation())
    scene = Scene("slices", side="right")
    view = view_in(scene, geometry, (1920, 1080))
    plain = with_plain_zoom(scene, view)
    assert plain.center[0] < 0  # The screen's middle is beside the image.
    assert view.for_scene(plain).visible == pytest.approx(view.visible)
    assert within_reach(plain.center, plain, view) == plain.center
    assert within_reach((-5000, -5000), plain, view) == (plain.center[0], 0)


def test_an_aligned_image_is_recorded_as_aligned_for_any_screen():
    geometry = FrameGeometry(300, 400, DisplayedArea(0, 0, 300, 400), 1.0, Orientation())
    scene = Scene("slices", side="left")
    assert with_region(scene, view_in(scene, geometry, (1920, 1080))) == scene
