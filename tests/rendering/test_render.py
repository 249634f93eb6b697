"""A scene is rendered with its view, its marks, its corner text and its presentation state."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid

import readout
from readout import (
    Angle,
    Flip,
    GoToFrame,
    Length,
    Load,
    Marker,
    Restore,
    Rotate,
    Text,
    Toggle,
    Zoom,
    geometry,
)
from readout.drawing import colours
from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen
from readout.files.sources import DiskFile
from readout.imaging.scan import scan
from readout.rendering import corner_text, edge_text, marks
from readout.rendering.frames import FrameProvider
from readout.rendering.transform import view_of
from readout.scene.scene import Scene, apply
from support.files import cue, image, item, ramp, save, sheet, slices, with_meta

SIZE = (190, 160)  # too small for corner text


class ImageRenderer:
    """Renders one image, perhaps with a presentation state, after any actions."""

    def __init__(self, path, state=None):
        states = {"s": DiskFile(state)} if state else {}
        self.frame_provider = FrameProvider({"a": scan(path).choose_series().stack()}, states)
        self.loaded = Load("a", state="s" if state else None)

    def scene(self, *actions):
        scene = Scene()
        for action in (self.loaded, *actions):
            scene = apply(scene, action, self.frame_provider.stacks)
        return scene

    def draw(self, *actions, size=SIZE):
        """Return the picture after these actions, in RGB."""
        return self.frame_provider.render(self.scene(*actions), size)[..., 2::-1].astype(int)


def centre_of(mask):
    """Return the x and y of a mask's centre."""
    return np.argwhere(mask).mean(axis=0)[::-1] + 0.5


def has_mark_colour(picture):
    """Return the mask of the pixels that have the colour of the author's marks."""
    return picture[..., 0] - picture[..., 2] > 80


@pytest.fixture(scope="module")
def speck(tmp_path_factory):
    """Return a renderer of a black image with one white pixel."""
    pixels = np.zeros((64, 64), np.uint8)
    pixels[28, 36] = 255
    return ImageRenderer(
        image(tmp_path_factory.mktemp("speck") / "a", pixels, PixelSpacing=[0.5, 0.4])
    )


moves = st.lists(
    st.sampled_from(
        [Rotate(), Rotate(-90), Flip(), Flip("vertical"), Zoom(2, (33, 30)), Zoom(3.7, (35, 30))]
    ),
    max_size=4,
)


@given(moves)
def test_a_marker_stays_on_its_anatomy(speck, moves):
    marked = speck.draw(Marker(((36.5, 28.5),)), *moves)
    plain = speck.draw(*moves)
    assert centre_of(has_mark_colour(marked)) == pytest.approx(centre_of(plain[..., 1] > 60), abs=1)


@given(moves)
def test_a_measurement_is_the_same_in_any_view(speck, moves):
    scene = speck.scene(Length(((30, 30), (36, 34))), *moves)
    assert marks.figures(scene.marks[0].what, speck.frame_provider.frame(scene)) == ["3.12 mm"]


def test_rotation_and_flips_are_as_seen_on_screen(tmp_path):
    renderer = ImageRenderer(image(tmp_path / "a"))
    size = (16, 16)
    plain = renderer.draw(size=size)
    assert (renderer.draw(Rotate(), size=size) == np.rot90(plain, -1)).all()
    assert (renderer.draw(Rotate(), Flip(), size=size) == np.rot90(plain, -1)[:, ::-1]).all()
    assert (renderer.draw(Flip("vertical"), Rotate(), size=size) == np.rot90(plain[::-1], -1)).all()


def test_the_image_is_centred_with_its_true_aspect(tmp_path):
    renderer = ImageRenderer(
        image(tmp_path / "a", np.full((20, 20), 200, np.uint8), PixelSpacing=[0.5, 0.25])
    )
    lit = np.argwhere(renderer.draw()[..., 0])
    assert lit.min(axis=0).tolist() == [0, 55]
    assert lit.max(axis=0).tolist() == [159, 134]


def test_a_speck_survives_any_reduction(tmp_path):
    for x in range(500, 508):
        pixels = np.zeros((1024, 1024), np.uint8)
        pixels[x, x] = 255
        assert ImageRenderer(image(tmp_path / "a", pixels)).draw().any()


@pytest.mark.parametrize("grey", [0, 255])
@pytest.mark.parametrize(
    "mark", [Length(((2, 3), (14, 9))), Angle(((2, 2), (8, 9), (14, 2))), Text("Here", ((4, 4),))]
)
def test_marks_are_smooth_and_read_on_black_and_white(tmp_path, grey, mark):
    renderer = ImageRenderer(image(tmp_path / "a", np.full((16, 16), grey, np.uint8)))
    picture = renderer.draw(mark, size=(160, 160))
    assert has_mark_colour(picture).sum() > 20
    assert (picture.max(axis=2) < 110).sum() > 20
    assert len(np.unique(picture[..., 0])) > 20


def test_a_mark_stays_on_its_slice(tmp_path):
    renderer = ImageRenderer(slices(tmp_path, [0, 1, 2]))
    line = Length(((2, 2), (9, 9)))
    assert not has_mark_colour(renderer.draw(line, GoToFrame(2))).any()
    assert has_mark_colour(renderer.draw(line, GoToFrame(2), GoToFrame(1))).any()


def test_restore_undoes_all_but_the_frame(tmp_path):
    renderer = ImageRenderer(image(tmp_path / "a", ramp(3)))
    worked = (GoToFrame(2), Toggle(), Zoom(2), Marker(((1, 1),)), Rotate())
    assert renderer.scene(*worked, Restore()) == renderer.scene(GoToFrame(2))


def test_corner_text_describes_the_image_and_can_hide_the_patient(tmp_path):
    who = {"PatientName": "Test^Alpha", "SeriesDescription": "Chest", "Modality": "CT"}
    renderer = ImageRenderer(slices(tmp_path, [0, 3], **who))
    scene = renderer.scene(GoToFrame(2), readout.Contrast(preset="Lung"))
    frame = renderer.frame_provider.frame(scene)
    stack = renderer.frame_provider.stacks["a"]
    corners = corner_text.corner_text(scene, frame, stack, show_identity=True)
    words = [line for corner in corners for line in corner]
    assert {"Test, Alpha", "Chest", "Slice 2 / 2 · 3.0 mm", "Lung  L -600  W 1500"} <= set(words)
    assert corner_text.corner_text(scene, frame, stack, show_identity=False).top_left == []


def test_the_scale_bar_has_its_length(speck):
    scene = speck.scene(Zoom(2))
    frame = speck.frame_provider.frame(scene)
    millimetres, pixels = edge_text.scale_bar(frame, view_of(scene, frame, (640, 640)))
    assert pixels / millimetres == pytest.approx(2 * 640 / 32)


def write_image_and_state(folder, pixels=None, image_attributes=(), names="1.2.9", **attributes):
    """Write an image, and a presentation state for the image whose UID is `names`."""
    path = image(folder / "a", pixels, SOPInstanceUID="1.2.9", **dict(image_attributes))
    series = item(ReferencedImageSequence=[item(ReferencedSOPInstanceUID=names)])
    head = {
        "SOPClassUID": uid.GrayscaleSoftcopyPresentationStateStorage,
        "SOPInstanceUID": "1.2.10",
    }
    state = with_meta(item(ReferencedSeriesSequence=[series], **head, **attributes))
    return path, save(state, folder / "pr")


@pytest.mark.parametrize(("shape", "levels"), [("IDENTITY", [0, 55]), ("INVERSE", [255, 200])])
def test_a_state_alone_decides_polarity_and_window(tmp_path, shape, levels):
    own = {"PhotometricInterpretation": "MONOCHROME1", "WindowCenter": 5, "WindowWidth": 2}
    voi = [item(WindowCenter=128, WindowWidth=256)]
    renderer = ImageRenderer(
        *write_image_and_state(
            tmp_path, [[0, 55]], own, PresentationLUTShape=shape, SoftcopyVOILUTSequence=voi
        )
    )
    assert renderer.draw(size=(2, 1))[0, :, 0].tolist() == levels


def test_a_state_rotates_then_flips_its_displayed_area(tmp_path):
    area = item(DisplayedAreaTopLeftHandCorner=[5, 9], DisplayedAreaBottomRightHandCorner=[8, 12])
    spatial = {
        "ImageRotation": 90,
        "ImageHorizontalFlip": "Y",
        "DisplayedAreaSelectionSequence": [area],
    }
    pixels = ramp().astype(np.uint8)
    picture = ImageRenderer(*write_image_and_state(tmp_path, pixels, **spatial)).draw(size=(4, 4))
    assert (picture[..., 0] == np.rot90(pixels[8:12, 4:8], -1)[:, ::-1]).all()


def test_a_states_graphics_lie_on_the_image(tmp_path):
    circle = item(
        GraphicAnnotationUnits="PIXEL", GraphicType="CIRCLE", GraphicData=[4.0, 6.0, 6.0, 6.0]
    )
    graphics = [item(GraphicObjectSequence=[circle])]
    renderer = ImageRenderer(*write_image_and_state(tmp_path, GraphicAnnotationSequence=graphics))
    plain = renderer.draw(size=(160, 160))
    flipped = renderer.draw(Flip(), size=(160, 160))
    assert centre_of(has_mark_colour(plain)) == pytest.approx([40, 60], abs=0.5)
    assert centre_of(has_mark_colour(flipped)) == pytest.approx([120, 60], abs=0.5)


@pytest.mark.parametrize(
    ("corners", "rotation", "quarter", "runs_across"),
    [
        (([1, 1], [15, 15]), 0, (0, 0), True),
        (([15, 1], [1, 15]), 0, (1, 0), False),
        (([15, 15], [1, 1]), 0, (1, 1), True),
        (([1, 15], [15, 1]), 0, (0, 1), False),
        (([1, 1], [15, 15]), 90, (1, 0), False),
        (([1, 15], [15, 1]), 90, (0, 0), True),
    ],
)
def test_a_states_text_runs_from_the_corner_that_is_called_top_left(
    tmp_path, corners, rotation, quarter, runs_across
):
    text = item(
        UnformattedTextValue="Lesion",
        BoundingBoxAnnotationUnits="PIXEL",
        BoundingBoxTopLeftHandCorner=corners[0],
        BoundingBoxBottomRightHandCorner=corners[1],
    )
    state = {"GraphicAnnotationSequence": [item(TextObjectSequence=[text])]}
    renderer = ImageRenderer(*write_image_and_state(tmp_path, ImageRotation=rotation, **state))
    is_text = has_mark_colour(renderer.draw(size=(160, 160)))
    x, y = centre_of(is_text)
    assert (x // 80, y // 80) == quarter
    assert (is_text.any(axis=0).sum() > is_text.any(axis=1).sum()) == runs_across


def test_corner_text_makes_way_for_a_states_text():
    canvas = np.zeros((400, 400, 4), np.uint8)
    pen = Pen(canvas)
    text = corner_text.CornerText(["Name"], [], [], [])
    for corner in corner_text.place_corners(pen, text, [geometry.Rect(0, 0, 100, 60)]):
        corner.draw(pen)
    assert not canvas[:57].any()
    assert canvas.any()


def test_a_state_for_another_image_is_refused(cli, tmp_path):
    path, other = write_image_and_state(tmp_path, names="1.2.8")
    code, _, err = cli("render", path, "--state", other, "-o", tmp_path / "a.png")
    assert code == 1
    assert "another image" in err
    assert not (tmp_path / "a.png").exists()


def test_a_cue_loads_an_image_with_its_state(tmp_path):
    write_image_and_state(tmp_path, np.uint8([[0, 55]]), PresentationLUTShape="INVERSE")
    cues = [cue(0, "load", image="a", state="pr")]
    readout.save(readout.load(sheet(tmp_path, cues)), tmp_path / "r.mrr")
    report = readout.load(tmp_path / "r.mrr")
    scene = report.storyboard.scene_at(1, 0)
    picture = FrameProvider(report.images, report.states).render(scene, (2, 1))
    assert picture[0, :, 0].tolist() == [255, 200]


@given(st.lists(st.tuples(*[st.integers(-20, 80)] * 4), max_size=8))
def test_drawing_on_a_bitmap_gives_what_drawing_on_a_canvas_does(boxes):
    bitmap = Bitmap((60, 50), ramp(side=30).astype(np.uint8), (10, 5, 40, 35))
    canvas = bitmap.flat()
    for pen in (Pen(bitmap), Pen(canvas)):
        for x, y, width, height in boxes:
            pen.panel(geometry.Rect(x, y, width, height), colours.AUTHOR, 0.5)
            pen.lines([[(x, y), (width, height)]], colours.TEXT)
            pen.text(["a b"], (y, x))
    assert (bitmap.flat() == canvas).all()


@pytest.mark.parametrize(("center", "labelled"), [((14, 2), False), ((8, 8), True)])
def test_a_measurements_label_goes_out_of_sight_with_its_line(tmp_path, center, labelled):
    renderer = ImageRenderer(image(tmp_path / "a"))
    picture = renderer.draw(Length(((0, 0), (16, 16))), Zoom(4, center))
    is_far_from_the_line = np.abs(np.subtract.outer(range(160), range(190)) + 15) > 9
    off_the_line = has_mark_colour(picture) & is_far_from_the_line
    assert off_the_line.any() == labelled
