"""Translate SDL's keys and buttons into the words of a station file."""

from typing import Literal

from readout.ports import Key
from readout_drivers.sdl import pygame

BUTTONS: dict[int, Literal["left", "middle", "right"]] = {1: "left", 2: "middle", 3: "right"}


def modifier() -> Literal["ctrl", "shift", ""]:
    """Return the key that is held, for a click or the wheel. Ctrl counts before Shift."""
    held = pygame.key.get_mods()
    if held & pygame.KMOD_CTRL:
        return "ctrl"
    if held & pygame.KMOD_SHIFT:
        return "shift"
    return ""


class Keyboard:
    """Remembers which keys are down, to name their repeats and releases."""

    def __init__(self) -> None:
        self._down: dict[int, str] = {}

    def key(self, event: pygame.Event) -> Key:
        """Translate an event. A release has the name of its press, whatever is held by then."""
        if event.type == pygame.KEYUP:
            return Key(self._down.pop(event.key, ""), down=False)
        repeat = event.key in self._down
        name = _name(event)
        self._down[event.key] = name
        return Key(name, repeat=repeat)


def _name(event: pygame.Event) -> str:
    # The right Alt is left out, since many keyboards type with it.
    modifiers = {"ctrl": pygame.KMOD_CTRL, "alt": pygame.KMOD_LALT, "shift": pygame.KMOD_SHIFT}
    name = pygame.key.name(event.key, use_compat=False).lower().removeprefix("keypad ")
    typed = event.unicode
    is_typed = not event.mod & pygame.KMOD_LALT  # On a Mac, Alt types another character.
    if is_typed and typed.strip() and typed.isprintable() and not typed.isalpha():
        name = typed  # "?" is shifted on one keyboard and not on another
        del modifiers["shift"]
    name = "enter" if name == "return" else name.replace(" ", "")
    held = [word for word, bit in modifiers.items() if event.mod & bit]
    return "+".join([*held, name])
