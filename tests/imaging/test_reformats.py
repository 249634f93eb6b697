"""A reformat is true to the millimetre, however its slices were taken."""

import math

import numpy as np
import pydicom
import pytest

import readout
from readout import limits
from readout.analysis.measure import measure
from readout.analysis.statistics import statistics
from readout.imaging.scan import scan
from readout.rendering.corner_text import corner_text
from readout.rendering.frames import FrameProvider
from readout.scene.scene import Scene, apply, stack_of
from support import files
from support.phantoms import BALL, BEAD, INSIDE, OUTSIDE, RADIUS_MM, write_phantom
from support.series import tilted

UNEVEN = np.cumsum([-42, *[1.5, 2.5, 1.2, 2, 1.8] * 9])
PHANTOMS = {
    "plain": {},
    "feet first": {"depths_mm": range(40, -41, -2), "cosines": (-1, 0, 0, 0, 1, 0)},
    "tilted": {"cosines": tilted(22), "table": (0, 0, 1)},
    "tilted and uneven": {"cosines": tilted(-17), "table": (0, 0, 1), "depths_mm": UNEVEN},
    "two intervals": {"depths_mm": [*range(-40, 4, 1), *range(4, 41, 3)]},
    "sagittal": {"cosines": (0, 1, 0, 0, 0, -1)},
    "own slopes": {"per_slice": lambda index: {"RescaleSlope": 0.25 + index / 64}},
    "padded": {"PixelPaddingValue": -2000},
}
OBLIQUE = {"across": (2, 1, 0.5), "down": (0.4, 0.2, -2)}
PLANES = [("axial", {}), ("coronal", {}), ("sagittal", {}), ("coronal", OBLIQUE)]


class Viewer:
    """Cuts one series, and gives its frames."""

    def __init__(self, folder):
        (series,) = scan(folder).series
        self.stacks = {"ct": series.stack()}
        self.provider = FrameProvider(self.stacks, {})

    def cut(self, plane, through=BALL, **keys):
        self.scene = apply(Scene("ct"), readout.Reformat(plane, through, **keys), self.stacks)
        self.stack = stack_of(self.scene, self.stacks)
        self.place = self.stack.places[self.scene.frame - 1]
        self.frame = self.provider.frame(self.scene)
        values = self.frame.greyscale.modality(self.frame.pixels.astype(float))
        return np.where(self.frame.greyscale.meaningful(self.frame.pixels), values, np.nan)

    def radii_mm(self, values, middle):
        """Return how far the edge is from a place, in 24 directions within the plane."""
        pixel_mm = self.frame.calibration.whole.x
        x, y = self.place.to_image(middle)
        radii = []
        for angle in np.linspace(0, 2 * math.pi, 24, endpoint=False):
            steps = np.arange(0, 17 / pixel_mm, 0.05)
            along = bilinear(values, x + steps * math.cos(angle), y + steps * math.sin(angle))
            radii.append(steps[np.argmax(along < 0)] * pixel_mm)
        return np.array(radii)

    def corners(self):
        text = corner_text(self.scene, self.frame, self.stack, show_identity=True)
        return [line for corner in text for line in corner]


def bilinear(values, xs, ys):
    (left, right_share), (top, lower_share) = (np.divmod(each - 0.5, 1) for each in (xs, ys))
    left, top = left.astype(int), top.astype(int)
    upper, lower = (
        values[row, left] * (1 - right_share) + values[row, left + 1] * right_share
        for row in (top, top + 1)
    )
    return upper * (1 - lower_share) + lower * lower_share


@pytest.fixture(scope="module", params=PHANTOMS)
def viewer(request, tmp_path_factory):
    return Viewer(write_phantom(tmp_path_factory.mktemp("ct"), **PHANTOMS[request.param]))


@pytest.mark.parametrize(("plane", "keys"), PLANES)
def test_a_ball_is_round_and_its_diameter_true_within_half_a_pixel(viewer, plane, keys):
    values = viewer.cut(plane, **keys)
    true_mm = math.sqrt(RADIUS_MM**2 - viewer.place.height_mm(BALL) ** 2)
    radii_mm = viewer.radii_mm(values, BALL)
    assert np.abs(radii_mm - true_mm).max() < 0.5
    ends = [viewer.place.to_image(np.add(BALL, np.multiply(viewer.place.down, k))) for k in (0, 20)]
    length = measure(readout.Length(ends), viewer.frame.calibration)
    assert length.value == pytest.approx(20 * np.linalg.norm(viewer.place.down))


@pytest.mark.parametrize(
    ("plane", "letters", "towards"),
    [
        ("coronal", ("L", "F"), (1, -1)),
        ("sagittal", ("P", "F"), (0, -1)),
        ("axial", ("L", "P"), (1, 0)),
    ],
)
def test_left_is_left_and_the_head_is_up(viewer, plane, letters, towards):
    values = viewer.cut(plane, through=BEAD)
    assert (viewer.frame.labels.right, viewer.frame.labels.down) == letters
    ball = viewer.place.to_image(BALL)
    rows, columns = np.nonzero(values > 0)
    from_ball_mm = np.hypot(columns - ball[0], rows - ball[1]) * viewer.frame.calibration.whole.x
    is_bead = from_ball_mm > RADIUS_MM + 3
    rows, columns = rows[is_bead], columns[is_bead]
    offset_mm = (
        np.array([columns.mean(), rows.mean()]) + 0.5 - ball
    ) * viewer.frame.calibration.whole.x
    assert offset_mm == pytest.approx(np.multiply(towards, (22, 20)), abs=0.5)


@pytest.mark.parametrize(("plane", "keys"), PLANES)
def test_a_slab_blends_all_that_lies_within_it(viewer, plane, keys):
    viewer.cut(plane, **keys)
    beside = tuple(np.add(BALL, np.multiply(viewer.place.normal, -9)))
    maximum = viewer.cut(plane, beside, slab_mm=24, **keys)
    assert np.abs(viewer.radii_mm(maximum, BALL) - RADIUS_MM).min() < 0.3
    assert np.median(viewer.radii_mm(maximum, BALL)) == pytest.approx(RADIUS_MM, abs=0.5)
    x, y = map(int, viewer.place.to_image(BALL))
    assert viewer.cut(plane, beside, slab_mm=24, blend="min", **keys)[y, x] < OUTSIDE + 2
    mean = viewer.cut(plane, slab_mm=56, blend="mean", **keys)[y, x]
    assert mean == pytest.approx((INSIDE + OUTSIDE) / 2, abs=30)


def test_a_region_has_the_slices_values_and_none_from_outside(viewer):
    viewer.cut("coronal")
    x, y = viewer.place.to_image(BALL)
    inside = statistics(readout.Ellipse(((x - 8, y - 8), (x + 8, y + 8))), viewer.frame)
    assert inside.mean == pytest.approx(INSIDE, abs=0.5)
    assert inside.unit == "HU"
    everything = readout.Ellipse(((-999, -999), (999, 999)))
    assert statistics(everything, viewer.frame).minimum == pytest.approx(OUTSIDE, abs=0.5)
    assert viewer.frame.warnings == ()


def test_the_corner_says_the_plane_and_the_thickness(tmp_path):
    viewer = Viewer(write_phantom(tmp_path))
    viewer.cut("sagittal")
    assert {"Reformatted: sagittal", "0.8 mm thick"} <= set(viewer.corners())
    viewer.cut("coronal", slab_mm=20, **OBLIQUE)
    assert {"Reformatted: oblique coronal", "MIP, 20 mm thick"} <= set(viewer.corners())


@pytest.mark.parametrize(
    ("phantom", "gap_mm"),
    [
        ({"depths_mm": [z for z in range(-40, 41, 2) if z != 4]}, 2),
        ({"depths_mm": [z for z in range(-40, 41, 2) if not 0 < z < 10]}, 8),
        ({"depths_mm": range(-40, 41, 10), "SliceThickness": 1}, 72),
    ],
)
@pytest.mark.parametrize("slab_mm", [0, 10])
def test_a_gap_is_shown_as_a_gap_and_is_not_measured(tmp_path, phantom, gap_mm, slab_mm):
    viewer = Viewer(write_phantom(tmp_path, **phantom))
    values = viewer.cut("coronal", slab_mm=slab_mm)
    x, y = map(int, viewer.place.to_image(BALL))
    assert np.isnan(values[y, x])
    gaps = np.count_nonzero(np.diff(np.isnan(values[:, x]).astype(int)) == 1)
    a_row_for_each_end_mm = 2 * gaps * 0.8
    assert np.isnan(values[:, x]).sum() * 0.8 == pytest.approx(gap_mm, abs=a_row_for_each_end_mm)
    assert viewer.frame.overlays[0].mask[y].any()
    assert "gap" in viewer.frame.notices[0]


@pytest.mark.parametrize("slab_mm", [0, 10])
def test_padding_does_not_bleed_into_the_values(tmp_path, slab_mm):
    for path in write_phantom(tmp_path, PixelPaddingValue=-2000).iterdir():
        data = pydicom.dcmread(path)
        pixels = data.pixel_array.copy()
        pixels[np.hypot(*np.ogrid[-48:48, -60:60]) > 45] = -2000
        data.PixelData = pixels.tobytes()
        data.save_as(path)
    viewer = Viewer(tmp_path)
    for plane, keys in PLANES:
        assert np.nanmin(viewer.cut(plane, slab_mm=slab_mm, blend="min", **keys)) == OUTSIDE


def test_a_plane_across_more_slices_than_opencv_takes_at_once(tmp_path):
    viewer = Viewer(
        write_phantom(tmp_path, np.arange(-20, 25, 0.5), spacing=(0.1, 2), shape=(500, 32))
    )
    for plane, keys in PLANES[2:]:
        radii_mm = viewer.radii_mm(viewer.cut(plane, **keys), BALL)
        assert np.abs(radii_mm - RADIUS_MM).max() < 0.5


def test_the_original_slices_come_from_the_volume_unchanged(tmp_path):
    viewer = Viewer(write_phantom(tmp_path))
    before = viewer.provider.frame(Scene("ct", 20))
    viewer.cut("coronal")
    after = viewer.provider.frame(Scene("ct", 20))
    assert viewer.provider.cache.used_bytes == 0
    assert after.pixels.dtype == before.pixels.dtype
    assert (after.pixels == before.pixels).all()
    assert after.uid == before.uid


def angled(index):
    return {"ImageOrientationPatient": tilted(10 * (index // 3))}


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        (lambda folder: files.image(folder / "a", files.ramp(5), FrameTime=40), "a loop in time"),
        (lambda folder: write_phantom(folder, [0, 2]), "fewer than 3 slices"),
        (lambda folder: write_phantom(folder, [0, 2, 4], PixelSpacing=...), "is not known"),
        (
            lambda folder: [
                files.image(
                    folder / f"{k}",
                    ImagePositionPatient=[0, 0, 9 * k],
                    PixelSpacing=[1, 1],
                    **angled(k),
                )
                for k in range(6)
            ],
            "not parallel",
        ),
    ],
)
def test_a_stack_that_is_no_volume_is_refused_with_the_reason(tmp_path, write, reason):
    write(tmp_path)
    with pytest.raises(readout.InputError, match=reason):
        Viewer(tmp_path).cut("coronal")


def test_a_volume_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VOXELS", 100_000)
    with pytest.raises(readout.InputError, match="472,320 voxels, over Readout's limit of 100,000"):
        Viewer(write_phantom(tmp_path)).cut("coronal")


def test_a_place_outside_the_volume_is_refused(tmp_path):
    with pytest.raises(readout.InputError, match="no plane of this series"):
        Viewer(write_phantom(tmp_path)).cut("coronal", through=(0, 300, 0))


def test_a_dose_grid_of_32_bits_is_measured_in_gray_in_any_plane(tmp_path):
    for path in write_phantom(tmp_path).iterdir():
        data = pydicom.dcmread(path)
        pixels = np.where(data.pixel_array > 0, 600_000, 1000).astype(np.uint32)
        data.BitsAllocated = data.BitsStored = 32
        data.HighBit = 31
        data.PixelRepresentation = 0
        data.PixelData = pixels.tobytes()
        data.Modality = "RTDOSE"
        data.DoseGridScaling = 0.0001
        data.DoseUnits = "GY"
        data.save_as(path)
    viewer = Viewer(tmp_path)
    viewer.cut("coronal")
    x, y = viewer.place.to_image(BALL)
    inside = statistics(readout.Ellipse(((x - 8, y - 8), (x + 8, y + 8))), viewer.frame)
    assert inside.mean == pytest.approx(60)
    assert inside.unit == "Gy"


def test_a_map_of_only_some_values_is_not_stretched_over_all(tmp_path):
    item = pydicom.Dataset()
    item.RealWorldValueSlope = 2.0
    item.DoubleFloatRealWorldValueFirstValueMapped = 0.0
    item.DoubleFloatRealWorldValueLastValueMapped = 10.0
    own_slopes = PHANTOMS["own slopes"]
    viewer = Viewer(write_phantom(tmp_path, RealWorldValueMappingSequence=[item], **own_slopes))
    viewer.cut("coronal")
    assert viewer.frame.value_map is None
