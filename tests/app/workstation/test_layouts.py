"""The strip of series, the grids, the toolbar and its menus."""

import pytest
import trio

from readout.ports import Pointer
from readout.station.keymap import LAYOUTS, REVIEW_KEYS
from readout.viewer.mouse import TOOLS
from readout.viewer.sketch import SHAPE_TOOLS
from support.phantoms import write_phantom
from support.positions import write_spine
from support.reviewing import middle, reviewing, write_cine_case
from support.studies import study

SIZE = (900, 600)


@pytest.fixture
def spine(tmp_path):
    return write_spine(tmp_path / "spine")


def area(rect):
    return rect.width * rect.height


async def test_a_spine_opens_as_sagittal_beside_axial_in_their_middles(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        assert user.names == ["Sag T2", "Ax T2"]
        assert user.frames == [3, 5]
        assert [len(scene.lines) for scene in user.scenes] == [1, 1]


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080), (1536, 2048)])
async def test_the_views_get_four_fifths_of_the_window(tmp_path, autojump_clock, spine, size):
    async with reviewing(tmp_path, spine, size=size) as user:
        layout = user.window.presenters[0].layout
        assert sum(area(shown.cell.picture) for shown in user.shown) > 0.8 * size[0] * size[1]
        assert len({button.rect.y for button in layout.buttons}) == 1


@pytest.mark.parametrize(("command", "grid"), LAYOUTS.items())
async def test_each_layout_is_in_the_menu(tmp_path, autojump_clock, spine, command, grid):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.point(1)
        await user.keys("i")
        await user.choose("layout_menu", command)
        cells = user.window.presenters[0].layout.cells
        assert len({cell.whole.y for cell in cells}) == grid[0]
        assert len({cell.whole.x for cell in cells}) == grid[1]
        assert "Ax T2" in user.names
        assert len(set(user.names)) == min(len(cells), 3)


async def test_each_monitor_has_a_layout_of_its_own(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE, monitors=2) as user:
        first_grid = user.workstation.layouts()[0].grid
        await user.send(Pointer(2, "move", (400, 300)))
        await user.keys("alt+4")
        assert [views.grid for views in user.workstation.layouts()] == [first_grid, (2, 2)]


async def test_a_series_is_dragged_into_a_view_and_keeps_its_marks(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("l")
        await user.drag(user.at((4, 4), 1), user.at((20, 4), 1))
        await user.drag(user.thumbnail(2), user.at((9, 9), 1))
        assert user.names == ["Sag T2", "Ax T1"]
        await user.drag(user.thumbnail(1), user.at((9, 9), 0))
        assert user.names == ["Ax T2", "Ax T1"]
        assert len(user.scenes[0].marks) == 1


async def test_a_series_is_dropped_on_another_monitor(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE, monitors=2) as user:
        await user.drag(user.thumbnail(0), (SIZE[0] + 300, 300))
        await user.send(Pointer(2, "move", (300, 300)))
        assert user.window.presenters[1].shown[0].viewport.image == "series-1"


async def test_a_click_goes_to_the_view_last_used_not_to_one_crossed(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.wheel(1, 1)
        await user.point(0)
        await user.click(user.thumbnail(2))
        assert user.names == ["Sag T2", "Ax T1"]


async def test_a_click_fills_an_empty_view_even_with_a_series_in_sight(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+4")
        await user.click(user.thumbnail(0))
        assert user.names == ["Sag T2", "Ax T2", "Ax T1", "Sag T2"]


@pytest.mark.parametrize("tool", ["w", "l", "p"])
async def test_a_double_click_enlarges_and_goes_back(tmp_path, autojump_clock, spine, tool):
    async def double_click(view):
        at = middle(user.shown[view].cell.whole)
        await user.send(*(Pointer(1, does, at, "left") for does in ("press", "release") * 2))
        await trio.sleep(1)

    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys(tool)
        await double_click(1)
        assert user.names == ["Ax T2"]
        await double_click(0)
        assert user.names == ["Sag T2", "Ax T2"]
        assert not any(scene.marks for scene in user.scenes)


async def test_tab_leads_through_every_series_and_back_to_the_layout(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("tab", "tab")
        assert user.names == ["Ax T1"]
        await user.keys("tab")
        assert user.names == ["Sag T2", "Ax T2"]


async def test_a_saved_layout_hangs_the_next_patient(tmp_path, autojump_clock, spine):
    other = write_spine(tmp_path / "other", PatientID="P-2", StudyInstanceUID="1.2.2")
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3", "alt+0")
    async with reviewing(tmp_path, other, size=SIZE) as user:
        assert user.names == ["Sag T2", "Ax T2", "Ax T1"]


async def test_every_tool_has_a_button_whose_tooltip_names_its_key(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        layout = user.window.presenters[0].layout
        buttons = {button.command: button for button in layout.buttons}
        for tool in {*TOOLS, *SHAPE_TOOLS, "lens", "region"}:
            if tool == "fusion_window":  # It has a button only while a view is fused.
                continue
            await user.send(Pointer(1, "move", middle(buttons[tool].rect)))
            await trio.sleep(0.5)
            tooltip = user.window.panels.popup(layout, [])
            assert tooltip.text.endswith(f"({REVIEW_KEYS[tool][0].title()})")


async def test_a_menu_leaves_no_trace_and_escape_closes_only_it(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("l")
        top = round(user.window.presenters[0].layout.stage.y)
        before = user.windows.screens[0].front[top:].copy()
        await user.button("Presets")
        assert (user.windows.screens[0].front[top:] != before).any()
        await user.keys("escape")
        assert (user.windows.screens[0].front[top:] == before).all()
        assert user.window.handlers.tools.mouse.tool == "length"


async def test_only_a_loop_has_cine_controls(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        assert user.window.presenters[0].drawing.cine_buttons == []
    async with reviewing(tmp_path, write_cine_case(tmp_path / "echo", (4, 100)), size=SIZE) as user:
        await user.button("Pause")
        assert user.scenes[0].loop


async def test_a_ct_preset_is_one_key_or_one_item_away(tmp_path, autojump_clock):
    ct = study(tmp_path, 1, RescaleIntercept=-1024, RescaleSlope=1)
    async with reviewing(tmp_path, ct, size=SIZE) as user:
        await user.keys("7")
        assert user.scenes[0].contrast.preset == "lung"
        await user.choose("preset_menu", "preset_soft_tissue")
        assert user.scenes[0].contrast.preset == "soft tissue"


async def test_an_mr_is_offered_no_ct_preset(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("7")
        assert user.scenes[0].contrast is None
        assert "for CT only" in user.workstation.notice
        items = user.window.panels.toolbar.menu_items("preset_menu")
        assert [item.command for item in items] == ["preset_default", "preset_auto"]


async def test_the_footer_gives_the_value_under_the_pointer(tmp_path, autojump_clock):
    ct = study(tmp_path, 1, count=1, RescaleIntercept=-1024, RescaleSlope=1)
    async with reviewing(tmp_path, ct, size=SIZE) as user:
        await user.send(Pointer(1, "move", user.at((4.5, 2.5))))
        footer = user.window.panels.footer(user.workstation.active, user.scenes[0])
        assert footer.value == f"−{1024 - (2 * 16 + 4)} HU"


async def test_there_are_never_more_views_than_a_report_can_hold(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE, monitors=3) as user:
        for monitor in range(3):
            await user.drag(user.thumbnail(0), (SIZE[0] + 9, 9) if monitor else (400, 300))
            await user.send(Pointer(monitor + 1, "move", (400, 300)))
            await user.keys("alt+6")
        assert [views.grid == (2, 3) for views in user.workstation.layouts()] == [True, True, False]
        assert "16 views" in user.workstation.notice


async def test_a_late_click_on_the_strip_brings_nothing_of_the_patient_before(
    tmp_path, autojump_clock
):
    for number in (1, 2):
        uids = {"StudyInstanceUID": f"1.{number}", "SeriesInstanceUID": f"1.{number}.1"}
        write_phantom(tmp_path / "in" / str(number), (0, 2), PatientID=f"P-{number}", **uids)
    async with reviewing(tmp_path, tmp_path / "in") as user:
        user.window.handlers.open_case(1)
        (of_first_patient,) = user.workstation.images
        user.window.handlers.open_case(2)
        user.window.handlers.layout_handlers.bring(of_first_patient)
        assert of_first_patient not in [each.image for each in user.workstation.visible()]
