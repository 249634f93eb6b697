"""A fused layer lies where its anatomy is, and its colours and figures mean what they say."""

import numpy as np
import pytest

from readout.analysis.pixel_value import value_words
from readout.analysis.statistics import layer_statistics
from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.rendering.colour_bar import place_colour_bar
from readout.rendering.corner_text import corner_text
from readout.rendering.edge_text import warnings
from readout.rendering.layer_colours import colours_of
from readout.rendering.layer_window import layer_window
from readout.rendering.marks import figures
from readout.rendering.render import picture
from readout.rendering.transform import view_of
from readout.scene.actions import COLOUR_SCALES, Ellipse, Fuse, GoToFrame, Lens, Reformat, Toggle
from readout.scene.scene import stack_of
from support.fusion import ct_scene, provider_of, write_layer, write_pet
from support.phantoms import BALL, BEAD, write_phantom

PET = Fuse("2")
MR = Fuse("3")
OPAQUE = Fuse("2", opacity=1)
SIZE = (480, 480)
IN_THE_BALL = (72.5, 42.0)
BESIDE_THE_BALL = (30.0, 60.0)
BEYOND_THE_LAYER = (3.0, 3.0)


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    folder = write_phantom(tmp_path_factory.mktemp("fusion"))
    write_pet(folder)
    write_layer(folder, 3, Modality="MR", WindowCenter=..., WindowWidth=...)
    write_pet(folder, 4, Units="CNTS", StudyDate="20230101", LossyImageCompression="01")
    write_pet(folder, 5, depths_mm=[*range(-30, -5, 3), *range(15, 31, 3)], SliceThickness=3)
    write_pet(folder, 6, SeriesDescription="PET of Test Alpha")
    write_layer(folder, 7)
    return provider_of(folder)


def colour_at(provider, scene, point):
    frame = provider.frame(scene)
    view = view_of(scene, frame, SIZE)
    ((x, y),) = view.to_screen([point])
    return picture(scene, frame, view).flat()[int(y), int(x), 2::-1].tolist()


def region_around(point):
    x, y = point
    return Ellipse(((x - 3, y - 3), (x + 3, y + 3)))


def top_right(provider, scene, show_identity=True):
    stack = stack_of(scene, provider.stacks)
    return corner_text(scene, provider.frame(scene), stack, show_identity).top_right


@pytest.mark.parametrize("plane", ["axial", "coronal", "sagittal"])
def test_the_colour_lies_on_the_anatomy_in_every_plane(provider, plane):
    scene = ct_scene(provider, Reformat(plane, BALL), Fuse("2", opacity=1, window=(2, 2.01)))
    frame = provider.frame(scene)
    size = frame.columns, frame.rows
    canvas = picture(scene, frame, view_of(scene, frame, size)).flat()
    is_coloured = canvas[..., 0] != canvas[..., 2]
    is_ball = frame.greyscale.meaningful(frame.pixels) & (frame.pixels > 0)
    offset = np.argwhere(is_coloured).mean(axis=0) - np.argwhere(is_ball).mean(axis=0)
    assert np.abs(offset).max() < 0.25


@pytest.mark.parametrize("colours", COLOUR_SCALES)
def test_a_value_has_the_colour_that_the_bar_gives_it(provider, colours):
    scene = ct_scene(provider, Fuse("2", opacity=1, colours=colours))
    assert colour_at(provider, scene, IN_THE_BALL) == colours_of(colours)[204].tolist()


def test_at_half_opacity_a_pixel_is_half_image_and_half_colour(provider):
    grey = colour_at(provider, ct_scene(provider), IN_THE_BALL)
    colour = colour_at(provider, ct_scene(provider, OPAQUE), IN_THE_BALL)
    mixed = colour_at(provider, ct_scene(provider, PET), IN_THE_BALL)
    assert mixed == pytest.approx(np.add(grey, colour) / 2, abs=1)


@pytest.mark.parametrize("point", [BESIDE_THE_BALL, BEYOND_THE_LAYER])
def test_the_image_is_untouched_where_there_is_no_uptake_or_no_data(provider, point):
    scene = ct_scene(provider, Toggle(), Fuse("2", opacity=1, colours="rainbow"))
    assert colour_at(provider, scene, point) == [255, 255, 255]


def test_padding_gets_no_colour_even_under_a_window_that_reaches_down_to_it(provider):
    scene = ct_scene(provider, Toggle(), Fuse("3", opacity=1, window=(-9000, -8000)))
    assert colour_at(provider, scene, BEYOND_THE_LAYER) == [255, 255, 255]


def test_inverting_leaves_the_colours_alone(provider):
    usual = colour_at(provider, ct_scene(provider, OPAQUE), IN_THE_BALL)
    assert colour_at(provider, ct_scene(provider, OPAQUE, Toggle()), IN_THE_BALL) == usual


def test_a_slab_shows_the_uptake_within_it(provider):
    scene = ct_scene(provider, Reformat("axial", BALL, slab_mm=50), PET)
    bead = stack_of(scene, provider.stacks).places[scene.frame - 1].to_image(BEAD)
    assert layer_statistics(region_around(bead), provider.frame(scene)).suv_max > 3.8


def test_the_lens_shows_the_layer(provider):
    scene = ct_scene(provider, OPAQUE, Lens(region_around(IN_THE_BALL).points, factor=4))
    ((x, y),) = view_of(scene, provider.frame(scene), SIZE).to_screen([IN_THE_BALL])
    seen = provider.render(scene, SIZE)[int(y), int(x), 2::-1]
    assert seen.tolist() == colours_of("hot")[204].tolist()


@pytest.mark.parametrize("frame", [1, 10, 23])
@pytest.mark.parametrize(
    ("image", "window"), [("2", "0 to 5 SUV"), ("3", "-500 to 500"), ("4", "0 to 2 counts")]
)
def test_the_default_window_is_the_same_on_every_slice(provider, image, window, frame):
    scene = ct_scene(provider, Fuse(image), GoToFrame(frame))
    assert str(layer_window(scene.fusion, provider.frame(scene).layer)) == window


@pytest.mark.parametrize(
    ("fusion", "layer_lines"),
    [
        (PET, ["PET SUV mean 4.00 · max 4.00"]),
        (MR, ["MR 500.0 ± 0.0", "MR min 500 · max 500"]),
        (Fuse("7"), ["Fused CT 500.0 ± 0.0 HU", "Fused CT min 500 · max 500"]),
    ],
)
def test_a_region_names_the_values_of_both_series(provider, fusion, layer_lines):
    _, *lines = figures(region_around(IN_THE_BALL), provider.frame(ct_scene(provider, fusion)))
    assert lines == ["CT 500.0 ± 0.0 HU", "CT min 500 · max 500", *layer_lines]


@pytest.mark.parametrize(
    ("point", "line"),
    [(BEYOND_THE_LAYER, "PET: no data here"), ((10, 40), "PET covers only part of the region")],
)
def test_a_region_says_where_the_layer_is_missing(provider, point, line):
    assert figures(region_around(point), provider.frame(ct_scene(provider, PET)))[-1] == line


@pytest.mark.parametrize(
    ("point", "words"), [(IN_THE_BALL, "500 HU · PET SUV 4.00"), (BEYOND_THE_LAYER, "−500 HU")]
)
def test_the_pointer_gives_both_values(provider, point, words):
    assert value_words(provider.frame(ct_scene(provider, PET)), point) == words


def test_the_corner_gives_the_series_its_window_and_its_opacity(provider):
    lines = top_right(provider, ct_scene(provider, PET))
    assert lines[-3:] == ["Fused: PT · Series 2", "WB", "0 to 5 SUV · opacity 50%"]


def test_a_description_that_names_the_patient_is_hidden_with_the_identity(provider):
    lines = top_right(provider, ct_scene(provider, Fuse("6")), show_identity=False)
    assert "Alpha" not in " ".join(lines)


@pytest.mark.parametrize(
    ("actions", "warning"),
    [
        ([Fuse("4")], "PET: from a study of another day"),
        ([Fuse("4")], "PET: no SUV"),
        ([Fuse("4")], "PET: lossy compression"),
        ([Fuse("5")], "PET: hatched: a gap"),
        ([PET, GoToFrame(1)], "PET: not scanned at this level"),
    ],
)
def test_the_layers_warnings_are_shown(provider, actions, warning):
    scene = ct_scene(provider, *actions)
    assert warning in "\n".join(warnings(scene, provider.frame(scene)))


def test_a_sound_layer_has_no_warning(provider):
    scene = ct_scene(provider, PET)
    assert warnings(scene, provider.frame(scene)) == []


def test_a_gap_in_the_layer_is_hatched_in_colour(provider):
    scene = ct_scene(provider, Fuse("5"))
    frame = provider.frame(scene)
    canvas = picture(scene, frame, view_of(scene, frame, SIZE)).flat()
    assert (canvas[..., 0] != canvas[..., 2]).any()


def test_the_colour_bar_keeps_clear_of_text(provider):
    text = [Rect(0, 0, 200, 150), Rect(0, 230, 20, 20), Rect(0, 300, 200, 180)]
    layer = provider.frame(ct_scene(provider, PET)).layer
    bar = place_colour_bar(Pen(Bitmap(SIZE)), PET, layer, text)
    assert not any(map(bar.covered.touches, text))


def test_the_colour_bar_is_left_out_where_it_has_no_room(provider):
    layer = provider.frame(ct_scene(provider, PET)).layer
    assert place_colour_bar(Pen(Bitmap(SIZE)), PET, layer, [Rect(0, 0, *SIZE)]) is None
