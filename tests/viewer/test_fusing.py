"""One key lays the likeliest series over every view of an image, and others adjust it."""

import pytest

from readout.rendering.view_geometry import view_geometry_of
from readout.scene.actions import Fuse, Reformat
from readout.scene.scene import Scene, apply
from readout.viewer.fusing import FUSION, window_by_drag
from readout.viewer.position_links import PositionLinks
from readout.viewer.tool_target import ToolTarget
from support.fusion import ct_scene, provider_of, write_layer, write_pet
from support.phantoms import BEAD, write_phantom

CT, MR, UNCORRECTED, SAID_UNCORRECTED, PET, ELSEWHERE, SHORT = "1234567"


class Views(ToolTarget):
    """Some scenes side by side, with some of a provider's series at hand."""

    is_listeners = False

    def __init__(self, provider, *scenes, images=None):
        self.links = PositionLinks(provider.stacks)
        self.scenes = list(scenes)
        self.notices = []
        self._stacks = provider.stacks
        self._images = images or sorted(provider.stacks)

    @property
    def stacks(self):
        return self._stacks

    def scene(self, screen):
        return self.scenes[screen - 1]

    def geometry(self, screen):
        return None

    def change(self, screen, edit):
        self.scenes[screen - 1] = edit(self.scene(screen))

    def in_sight(self):
        return range(1, len(self.scenes) + 1)

    def images(self):
        return self._images

    def show_image(self, screen, image):
        self.scenes[screen - 1] = Scene(image)

    def tell(self, notice):
        self.notices.append(notice)

    def press(self, *commands):
        """Do some commands to the first view, and return its fusion."""
        for command in commands:
            FUSION[command](self, 1)
        return self.scene(1).fusion


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    folder = write_phantom(tmp_path_factory.mktemp("fusion"))
    write_layer(folder, MR, Modality="MR")
    write_pet(folder, UNCORRECTED, CorrectedImage="DECY")
    write_pet(folder, SAID_UNCORRECTED, SeriesDescription="WB_NAC")
    write_pet(folder, PET)
    write_pet(folder, ELSEWHERE, FrameOfReferenceUID="1.2.1.98")
    write_pet(folder, SHORT, depths_mm=[0, 3])
    return provider_of(folder)


def test_the_corrected_pet_comes_first_then_all_that_fit_and_then_none(provider):
    views = Views(provider, Scene(CT))
    layers = [views.press("fuse") for _ in range(5)]
    assert layers == [Fuse(PET), Fuse(UNCORRECTED), Fuse(SAID_UNCORRECTED), Fuse(MR), None]


def test_every_view_of_the_image_is_fused_and_adjusted_and_no_other(provider):
    views = Views(provider, Scene(CT), ct_scene(provider, Reformat("coronal")), Scene(MR))
    views.press("fuse", "stronger", "colours")
    wanted = Fuse(PET, opacity=0.6, colours="pet")
    assert [scene.fusion for scene in views.scenes] == [wanted, wanted, None]


def test_adjusting_does_not_fuse_a_plain_view(provider):
    views = Views(provider, ct_scene(provider, Fuse(PET)), Scene(CT))
    views.press("fainter")
    assert views.scene(2).fusion is None


def test_the_next_layer_does_not_inherit_a_window_in_another_unit(provider):
    views = Views(provider, ct_scene(provider, Fuse(PET, window=(0, 9))))
    assert views.press("fuse").window is None


@pytest.mark.parametrize("plane", ["original", "coronal"])
def test_on_a_pet_the_ct_goes_underneath_at_the_same_place(provider, plane):
    views = Views(provider, apply(Scene(PET), Reformat(plane, BEAD), provider.stacks))
    views.press("fuse")
    scene = views.scene(1)
    assert scene.image == CT
    assert scene.fusion == Fuse(PET)
    assert abs(views.stack_of(scene).places[scene.frame - 1].height_mm(BEAD)) <= 1.5


@pytest.mark.parametrize(
    ("images", "reason"),
    [
        ([CT], "no other series"),
        ([CT, ELSEWHERE], "one Frame of Reference"),
        ([CT, ELSEWHERE, SHORT], "fewer than 3 slices"),
    ],
)
def test_it_says_why_nothing_fits(provider, images, reason):
    views = Views(provider, Scene(CT), images=images)
    views.press("fuse")
    assert reason in views.notices[0]


@pytest.mark.parametrize(("command", "opacity"), [("fainter", 0), ("stronger", 1)])
def test_the_opacity_stops_at_its_ends(provider, command, opacity):
    assert Views(provider, Scene(CT)).press("fuse", *[command] * 7).opacity == opacity


def test_adjusting_a_plain_view_says_that_nothing_is_fused(provider):
    views = Views(provider, Scene(CT))
    views.press("colours")
    assert views.notices == ["Nothing is fused with this view."]


@pytest.mark.parametrize(
    ("across", "down", "window"),
    [(0.25, 0.02, (0, 13.6)), (-0.25, 0, (0, 1.84)), (0, 0.25, (1, 6)), (0, -0.5, (0, 5))],
)
def test_a_drag_changes_the_layers_window(provider, across, down, window):
    scene = ct_scene(provider, Fuse(PET))
    geometry = view_geometry_of(scene, provider.frame(scene), (400, 400))
    assert window_by_drag(scene, geometry, across, down) == [Fuse(PET, window=window)]


def test_a_drag_does_nothing_to_a_plain_view(provider):
    scene = ct_scene(provider)
    geometry = view_geometry_of(scene, provider.frame(scene), (400, 400))
    assert window_by_drag(scene, geometry, 0.2, 0.2) == []
