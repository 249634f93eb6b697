"""What the player says of a fault, and what it offers to do about it.

An image that has failed has a *card* in its place, which says why. Any other fault needs a notice.
"""

from readout.drawing.pen import text_size
from readout.geometry import Point, Rect
from readout.playback.layout import WindowPlan
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.station.keymap import COMMANDS, KeyMap
from readout_app.player.hud import FloatingButton, PlacedNotice
from readout_app.ui import help
from readout_app.ui.widgets import FLOATING, Button


def trouble_of(player: Player) -> str:
    """Return the words for any trouble that no card explains."""
    if player.problem and not _screens_with_cards(player):
        return str(player.problem)
    if player.is_voiceless:
        return "The voice cannot be read. Playing without it."
    return ""


def choices_in(
    plan: WindowPlan, notice: PlacedNotice | None, player: Player, keys: KeyMap
) -> tuple[FloatingButton, ...]:
    """Return what can be done about a problem, under each card in a window or under its notice."""
    if not player.problem:
        return ()
    commands = ["retry", "skip"] if player.mode is PlayerMode.FAULTED else ["retry"]
    screens = _screens_with_cards(player)
    buttons = []
    for x, y, width, height in [plan.boxes[screen] for screen in screens if screen in plan.boxes]:
        em = text_size(width, height)
        buttons += _row(commands, keys, (x + width / 2, y + height / 2 + 4 * em), em)
    if notice and not screens:
        rect = notice.rect
        em = text_size(*plan.size)
        buttons += _row(
            commands, keys, (rect.x + rect.width / 2, rect.y + rect.height + em / 2), em
        )
    return tuple(buttons)


def _screens_with_cards(player: Player) -> list[int]:
    """List the screens whose images have stopped the report."""
    if player.mode is not PlayerMode.FAULTED:
        return []
    return [pane.number for pane in player.panes if pane.shown.fault]


def _row(commands: list[str], keys: KeyMap, top_middle: Point, em: int) -> list[FloatingButton]:
    middle, top = top_middle
    row = []
    for index, command in enumerate(commands):
        left = middle + ((index - len(commands) / 2) * 10 + 0.4) * em
        label = help.with_key(COMMANDS[command].label, keys, command)
        button = Button(command, label, FLOATING, Rect(left, top, 9.2 * em, 2.6 * em))
        row.append(FloatingButton(button, em))
    return row
