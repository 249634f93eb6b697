"""A listener has the whole study and the author's tools, and the controls cover no picture."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trio

import readout
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.imaging.header import read_header
from readout.imaging.scan import scan
from readout.playback.modes import PlayerMode
from readout.ports import Pointer
from readout.rendering import corner_text
from readout.report.report import Reference
from readout.station.keymap import KEYS
from readout.station.settings import Station
from readout_app.player.series_list import strip_entries
from support.files import AXIAL, cue, sheet
from support.listening import Listener
from support.playback import SAMPLE, SimulatedPlayback
from support.series import write_slice

SAGITTAL = [0, 1, 0, 0, 0, -1]
STUDY = {
    "PatientName": "Test^Alpha",
    "PatientID": "A-100",
    "StudyInstanceUID": "1.2.3",
    "StudyDate": "20240102",
    "FrameOfReferenceUID": "1.2.4",
}
CUES = [
    cue(0, "load", image="sagittal", frame=3),
    cue(0, "load", image="axial", frame=3, screen=2),
    cue(0, "marker", points=[[4, 4]], screen=2),
    cue(0, "point", points=[[8, 8]], screen=2),
]


def write_series(folder, number, description, orientation=AXIAL, **attributes):
    """Write five slices within one cube, and return their stack."""
    own = {
        "SeriesInstanceUID": f"1.2.5.{number}",
        "SeriesNumber": number,
        "SeriesDescription": description,
        "ImageOrientationPatient": orientation,
    }
    for index in range(5):
        depth = 2 + 3 * index
        own["ImagePositionPatient"] = [0, 0, depth] if orientation == AXIAL else [depth, 0, 16]
        write_slice(folder, f"a{index}", depth, index + 1, **STUDY | own | attributes)
    return scan(folder).series[0].stack()


@pytest.fixture
def listen(tmp_path):
    """Return a context manager that plays a study on one monitor, and yields a `Listener`."""
    write_series(tmp_path / "sagittal", 2, "Sag", SAGITTAL)
    write_series(tmp_path / "axial", 3, "Ax")
    prior = {"StudyInstanceUID": "1.2.6", "StudyDate": "20200102", "FrameOfReferenceUID": "1.2.7"}
    unshown = {
        "prior": write_series(tmp_path / "prior", 5, "Old", **prior),
        "scout": write_series(tmp_path / "scout", 1, "Localizer"),
        "unshown": write_series(tmp_path / "unshown", 4, "Alpha's own"),
    }

    @asynccontextmanager
    async def listening(cues=CUES, size=(1366, 768), rings=(), **settings):
        captions = [{"at": 0, "until": 2, "text": "word " * 30}]
        report = readout.load(sheet(tmp_path, cues, 20, captions=captions))
        (voice,) = report.voices
        references = tuple(Reference(voice, 0, 9, "here", *ring) for ring in rings)
        report = replace(report, images={**report.images, **unshown}, references=references)
        playback = SimulatedPlayback(report, size=size, station=Station(**settings), monitors=1)
        async with playback.running(window=True):
            await trio.sleep(1)
            yield Listener(playback)

    return listening


def in_strip(user, image):
    x, y, width, height = next(e.rect for e in user.huds[0].strip.entries if e.image == image)
    return x + width / 2, y + height / 2


async def scroll(user, screen, steps):
    await user.send(Pointer(1, "wheel", user.middle_of(screen), steps=-steps))


async def test_every_key_has_a_handler(listen, autojump_clock):
    async with listen() as user:
        assert KEYS.keys() <= user.playback.window.handlers.by_command.keys()


async def test_every_button_of_the_bar_works(listen, autojump_clock):
    async with listen() as user:
        await user.keys("space")
        for button in user.huds[0].bar.buttons:
            await user.keys("escape", "home")
            user.player.pause()
            await trio.sleep(0.3)
            await user.button(button.command)


async def test_the_pictures_have_the_whole_window_again_on_resuming(listen, autojump_clock):
    async with listen(captions=False) as user:
        await trio.sleep(3)
        undisturbed = user.playback.screens[0].front.copy()
        await user.keys("space")
        await user.click(in_strip(user, "unshown"))
        await user.keys("2", "space")
        await trio.sleep(3)
        assert (user.playback.screens[0].front == undisturbed).all()


async def test_floating_controls_leave_no_trace_and_no_gap_in_the_voice(listen, autojump_clock):
    async with listen() as user:
        await user.send(Pointer(1, "move", (9, 9)))
        await user.send(Pointer(1, "move", user.huds[0].bar.buttons[0].rect[:2]))
        assert user.huds[0].tooltip.text == "Previous segment (,)"
        await trio.sleep(4)
        shown = user.playback.screens[0].front.copy()
        user.player.stage.redraw()
        await trio.sleep(0.1)
        assert (user.playback.screens[0].front == shown).all()
        samples, times = user.playback.sound()
        heard = times[samples != 0]
        assert (heard[1:] - heard[:-1]).max() == pytest.approx(SAMPLE)


@pytest.mark.parametrize("size", [(1366, 768), (900, 900), (1536, 2048)])
async def test_the_floating_bar_and_the_caption_cover_no_corner_text(listen, size, autojump_clock):
    async with listen(size=size) as user:
        await user.send(Pointer(1, "move", (9, 9)))
        hud = user.huds[0]
        assert hud.bar.rect.x + hud.bar.rect.width / 2 == pytest.approx(size[0] / 2, abs=1)
        for screen, box in user.boxes().items():
            pen = Pen(user.shown(screen).bitmap)
            height = corner_text.inset_of(pen) + pen.extent(["line"] * 4)[1]
            for x in (box.x, box.x + box.width - 15 * pen.em):
                corner = Rect(x, box.y + box.height - height, 15 * pen.em, height)
                assert not hud.bar.rect.touches(corner)
                assert not hud.caption.rect.touches(corner)


@pytest.mark.parametrize("size", [(1366, 768), (900, 900)])
@pytest.mark.parametrize("keys", [["?"], ["space", "?"]])
async def test_the_help_fits_beside_the_pictures(listen, size, keys, autojump_clock):
    async with listen(size=size) as user:
        await user.keys(*keys)
        await trio.sleep(0.2)
        hud = user.huds[0]
        rows = max(map(len, hud.help.panels))
        assert hud.help.text_size >= 11
        assert 1.4 * rows * hud.help.text_size < hud.help.rect.height
        assert hud.bar.rect.width == size[0]
        for box in user.boxes().values():
            assert not hud.help.rect.touches(Rect(*box))
            assert not hud.bar.rect.touches(Rect(*box))


async def test_the_pictures_stay_in_place_until_a_first_drag_is_over(listen, autojump_clock):
    async with listen() as user:
        boxes = user.boxes()
        await user.send(Pointer(1, "press", (300, 300), "left"), Pointer(1, "move", (350, 300)))
        assert user.boxes() == boxes
        await user.send(Pointer(1, "release", (350, 300), "left"))
        assert user.huds[0].strip


async def test_the_strip_lists_localizers_last_and_then_the_priors(listen, autojump_clock):
    async with listen() as user:
        await user.keys("space")
        entries = user.huds[0].strip.entries
        assert [each.words[1] for each in entries] == [
            "Sag",
            "Ax",
            "Alpha's own",
            "Localizer",
            "Old",
        ]
        assert [each.words[0] for each in entries] == ["2024-01-02", "", "", "", "2020-01-02"]
        assert [each.image for each in entries if each.is_prior] == ["prior"]
        await user.keys("alt+b")
        assert user.huds[0].strip is None


def test_an_earlier_study_of_another_patient_is_no_prior(tmp_path):
    other = {"StudyInstanceUID": "1.2.6", "StudyDate": "20200102", "PatientID": "B-200"}
    stacks = {
        "own": write_series(tmp_path / "own", 1, "Ax"),
        "other": write_series(tmp_path / "other", 2, "Ax", **other),
    }
    headers = {image: read_header(stack.frames[0].source) for image, stack in stacks.items()}
    assert not any(entry.is_prior for entry in strip_entries(stacks, headers, show_identity=True))


async def test_the_strip_can_hide_the_identity(listen, autojump_clock):
    async with listen(identity=False) as user:
        await user.keys("space")
        words = str([entry.words for entry in user.huds[0].strip.entries])
        assert "Sag" in words
        assert "Alpha" not in words
        assert "2024" not in words


async def test_a_click_brings_a_series_to_the_chosen_view_and_back(listen, autojump_clock):
    async with listen() as user:
        authors = user.scene(2)
        await user.click(user.middle_of(2))
        await user.click(in_strip(user, "unshown"))
        assert user.scene(2).image == "unshown"
        assert user.scene(2).pointer is None
        await user.click(in_strip(user, authors.image))
        assert user.scene(2).marks == authors.marks
        assert not user.huds[0].own_views


async def test_a_dragged_series_scrolls_with_its_parallel_neighbour(listen, autojump_clock):
    async with listen() as user:
        await user.keys("space")
        await user.drag(in_strip(user, "unshown"), user.middle_of(1))
        await scroll(user, 1, 1)
        assert user.scene(1).image == "unshown"
        assert user.scene(2).frame == 4
        assert user.scene(2).pointer is None
        await scroll(user, 1, -1)
        assert user.scene(2).pointer == (8, 8)


async def test_a_ring_stays_on_the_authors_slice(listen, autojump_clock):
    async with listen(rings=[(2, (2, 12))]) as user:

        def has_ring():
            x, y = map(round, user.place_of((2, 12), screen=2))
            around = user.playback.screens[0].front[y - 30 : y + 30, x - 30 : x + 30].astype(int)
            return (around[..., 2] - around[..., 0] > 60).any()

        assert has_ring()
        await scroll(user, 2, 1)
        assert not has_ring()
        await scroll(user, 2, -1)
        assert has_ring()


async def test_lines_appear_on_exploring_and_follow_the_slices(listen, autojump_clock):
    async with listen() as user:
        assert not user.scene(1).lines
        await user.click(user.middle_of(2))
        lines = user.scene(1).lines
        await scroll(user, 2, 1)
        assert len(lines) == 1
        assert user.scene(1).lines != lines
        assert not user.shown(1).look.differs
        await user.keys("alt+r")
        assert not user.scene(1).lines
        await user.keys("alt+r", "backspace")
        assert not user.scene(1).lines


async def test_lines_that_the_author_turned_off_stay_off(listen, autojump_clock):
    async with listen([*CUES, cue(0, "reference_lines", show=False)]) as user:
        await scroll(user, 2, 1)
        assert not user.scene(1).lines


async def test_a_double_click_enlarges_until_the_view_is_reset(listen, autojump_clock):
    async with listen() as user:
        at = user.middle_of(2)
        await user.click(at)
        await user.click(at)
        assert list(user.boxes()) == [2]
        await user.keys("1")
        assert list(user.boxes()) == [1, 2]
        await user.keys("2", "backspace")
        assert list(user.boxes()) == [1, 2]


async def test_a_report_of_one_screen_gets_a_second_view(listen, autojump_clock):
    async with listen(CUES[:1]) as user:
        await user.keys("space")
        await user.button("beside")
        assert list(user.boxes()) == [1, 2]
        assert user.scene(2).image == "unshown"
        assert user.scene(1).lines
        await user.keys("space")
        assert list(user.boxes()) == [1]


async def test_no_change_to_another_series_is_kept(listen, autojump_clock):
    async with listen(keep=("invert",)) as user:
        await user.keys("ctrl+down", "i", "space")
        assert not user.scene(1).inverted


async def test_the_menu_chooses_a_preset(listen, autojump_clock):
    async with listen() as user:
        await user.keys("space")
        await user.button("presets")
        menu = user.huds[0].menu
        await user.click((menu.rect.x + 9, menu.rect.y + menu.rect.height - 2))
        assert menu.items[-1].label == "Automatic"
        assert user.scene(1).contrast.preset == "auto"
        assert user.huds[0].menu is None


async def test_the_bar_gives_the_value_under_the_pointer(listen, autojump_clock):
    async with listen() as user:
        await user.keys("space")
        await user.send(Pointer(1, "move", user.place_of((2.5, 3.5))))
        assert user.huds[0].bar.state.value == "Value 50"


@pytest.mark.parametrize("on_fault", ["ask", "stop"])
async def test_a_lost_unshown_series_gets_a_card_and_stops_nothing(
    listen, tmp_path, on_fault, autojump_clock
):
    for path in (tmp_path / "unshown").iterdir():
        path.unlink()
    async with listen(on_fault=on_fault) as user:
        await user.keys("space")
        await user.click(in_strip(user, "unshown"))
        assert user.shown(1).fault
        await user.keys("space")
        await trio.sleep(1)
        assert user.player.mode is PlayerMode.PLAYING


async def test_a_listener_cuts_three_planes_until_the_report_goes_on(listen, autojump_clock):
    async with listen() as user:
        await user.send(Pointer(1, "move", user.middle_of(2)))
        await user.keys("alt+p")
        await trio.sleep(0.5)
        assert [user.scene(screen).reformat.plane for screen in (3, 4)] == ["coronal", "sagittal"]
        assert user.scene(4).image == user.scene(2).image
        await user.keys("space")
        await trio.sleep(0.5)
        assert list(user.boxes()) == [1, 2]


async def test_the_authors_pointer_and_plane_are_not_mixed_with_the_listeners(
    listen, autojump_clock
):
    async with listen() as user:
        await user.send(Pointer(1, "move", user.middle_of(2)))
        await user.keys("alt+8", "+")
        await trio.sleep(0.5)
        assert user.scene(2).reformat.plane == "coronal"
        assert user.scene(2).pointer is None
        await user.keys("space")
        await trio.sleep(0.5)
        assert user.scene(2).reformat is None
        assert user.scene(2).zoom == 1
