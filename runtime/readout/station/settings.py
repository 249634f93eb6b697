"""A station file: where the screens are, which speaker to use, and how the player behaves.

The classes here are the only description of the file. Each class is a section and each field is
a key, as `files.toml_fields` explains. docs/station.md is the manual.

`readout --help` imports this module, so it must import nothing slow, such as numpy.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

from readout import limits
from readout.files.textfile import TomlTable, read_table
from readout.files.toml_fields import (
    FROM_MILLISECONDS,
    STRIPPED,
    Between,
    Converted,
    Named,
    NoneIf,
    NotAKey,
    ReadWith,
    Words,
    read_section,
)
from readout.station.hanging import HangingProtocol, read_protocols
from readout.station.key_settings import read_keys
from readout.station.keymap import KEYS, REVIEW_KEYS
from readout.station.pacs import Peer, PriorSettings, RetentionSettings, read_peers

FaultPolicy = Literal["ask", "skip", "stop"]

# The changes by a listener that may stay on the screen when the report goes on.
KEEPABLE = ("contrast", "invert", "zoom", "orientation", "overlays", "measurements")

# What `readout bench` allows at the 95th percentile. The first two limits are those that EBU R37
# sets for the offset between sound and picture in production.
BUDGET: Mapping[str, float] = {
    "sound_early_ms": 5,
    "sound_late_ms": 15,
    "skew_ms": 17,
    "flip_ms": 20,
    "load_ct_ms": 250,
    "load_radiograph_ms": 2000,
    "load_mammogram_ms": 3000,
    "window_ms": 50,
    "zoom_ms": 50,
    "seek_ms": 100,
    "key_to_silence_ms": 80,
    "dropped_percent": 0.5,
    "underruns": 0,
}

_MEGABYTE = 1 << 20
_FROM_MEGABYTES = Converted(lambda megabytes: megabytes * _MEGABYTE)
_FROM_PERCENT = Converted(lambda percent: percent / 100)


@dataclass(frozen=True)
class Placement:
    """Where one screen is: a `[[screen]]` section.

    It is full screen on a `display`, a borderless window at a `position`, or an ordinary window
    that has only a `size`.

    Attributes:
        position: The window's top left corner on the desktop, in pixels.
        size: The window's width and height, in pixels.
        display: The monitor, as the system numbers them from 1.
        offset_s: How much later the monitor's light comes than the software believes.
    """

    position: Annotated[tuple[int, int] | None, Between(-32_768, 32_767)] = None
    size: Annotated[tuple[int, int] | None, Between(16, limits.SCREEN_SIDE)] = None
    display: Annotated[int | None, Between(1, 64)] = None
    offset_s: Annotated[float, Named("offset_ms"), Between(-100, 250), FROM_MILLISECONDS] = 0.0


@dataclass(frozen=True)
class SoundSettings:
    """The speaker and the microphone: the `[sound]` section.

    Attributes:
        device: Part of the speaker's name, or empty for the system's default.
        driver: The library to play through. "auto" takes the first that works.
        latency_s: The length of the buffer. The default is long enough for a busy machine's
            short stalls, yet lets the sound stop within 80 ms of a key press.
        offset_s: How much later the sound comes than its driver believes.
        volume: The factor by which the voice's samples are multiplied.
        microphone: Part of the microphone's name, or empty for the system's default.
        microphone_offset_s: How much later its sound comes than its driver believes.
    """

    device: Annotated[str, STRIPPED] = ""
    driver: Literal["auto", "portaudio", "sdl", "none"] = "auto"
    latency_s: Annotated[float, Named("latency_ms"), Between(2, 200), FROM_MILLISECONDS] = 0.035
    offset_s: Annotated[float, Named("offset_ms"), Between(-100, 500), FROM_MILLISECONDS] = 0.0
    volume: Annotated[float, Between(0, 200), _FROM_PERCENT] = 1.0
    microphone: Annotated[str, STRIPPED] = ""
    microphone_offset_s: Annotated[
        float, Named("microphone_offset_ms"), Between(-100, 500), FROM_MILLISECONDS
    ] = 0.0


@dataclass(frozen=True)
class KioskSettings:
    """How `readout kiosk` behaves: the `[kiosk]` section.

    Attributes:
        loop: Whether the reports play in turn, in place of being offered in a chooser.
        idle_s: How long a stopped report is left alone before the kiosk starts again.
        linger_s: How long a report's last picture stays.
        identity: Whether the corner text and the titles may name the patient.
        allow_burned_in: Whether to show a report whose images declare burned-in text.
        heading: The words at the top of the chooser.
    """

    loop: Annotated[bool, Named("mode"), Words({"chooser": False, "loop": True})] = False
    idle_s: Annotated[float, Named("idle_seconds"), Between(1, limits.SECONDS)] = 60.0
    linger_s: Annotated[float, Named("linger_seconds"), Between(0, limits.SECONDS)] = 2.0
    identity: bool = False
    allow_burned_in: bool = False
    heading: str = "Choose a report"


@dataclass(frozen=True)
class ReviewSettings:
    """How the workstation of `readout review` and `readout record` behaves: `[review]`.

    Attributes:
        keys: The keys of each of its commands. They are set in `[keys]`, with the player's.
        bell: Whether to play a sound when a cine loop starts over.
        reviewer: A label for the action log.
        log: Whether to write the action log.
        folder: Where the notebook and the logs go. None is the user's own data folder.
        rules: A file with the settings by which a recording becomes a report.
        model: The name or the folder of the Whisper model that makes transcripts.
        language: The code of the language that is spoken, or empty for the model's guess.
    """

    keys: Annotated[Mapping[str, tuple[str, ...]], NotAKey()] = field(
        default_factory=lambda: REVIEW_KEYS
    )
    bell: bool = False
    reviewer: str = ""
    log: bool = True
    folder: Path | None = None
    rules: Path | None = None
    model: Annotated[str, STRIPPED] = "openai/whisper-small"
    language: Annotated[str, STRIPPED] = ""


def _read_screens(table: TomlTable, key: str) -> tuple[Placement, ...]:
    sections = table.tables(key)
    limits.require(table.file_name, "screens", len(sections), limits.SCREENS)
    return tuple(_read_placement(section) for section in sections)


def _read_placement(section: TomlTable) -> Placement:
    if "display" in section and ("position" in section or "size" in section):
        section.fail("display", "a screen has either a display, or a position and a size.")
    placement = read_section(section, Placement)
    if placement.display is None:
        section.require("size")
    return placement


def _read_keep(table: TomlTable, key: str) -> frozenset[str]:
    return frozenset(table.choices(key, KEEPABLE))


def _read_player_keys(table: TomlTable, key: str) -> Mapping[str, tuple[str, ...]]:
    return read_keys(table.table(key), KEYS)


def _read_budget(table: TomlTable, key: str) -> Mapping[str, float]:
    section = table.table(key)
    section.allow(*BUDGET)
    return {measure: section.number(measure, default, low=0) for measure, default in BUDGET.items()}


@dataclass(frozen=True)
class Station:
    """All the settings of one machine. `Station()` has the defaults; `read_station` reads a file.

    Attributes:
        screens: Where each screen is. With none, the screens fill the monitors from the left.
        vsync: Whether to flip through OpenGL at the monitor's refresh, on X11. None means
            yes if there is a graphics processor.
        sound: The speaker and the microphone.
        search: The folders in which to find the images that a report refers to by UID.
        cache_bytes: How much memory decoded frames may take.
        on_fault: What the player does about a file that cannot be read: "ask", "skip" or "stop".
        keep: Which of a listener's changes stay when the report goes on. Each is one of
            "contrast", "invert", "zoom", "orientation", "overlays" and "measurements".
        identity: Whether the corner text names the patient.
        captions: Whether captions are shown at the start.
        wind_s: How far one press of a key rewinds or skips forward.
        keys: The keys of each of the player's commands.
        kiosk: How `readout kiosk` behaves.
        budget: What `readout bench` allows for each measure.
        review: How `readout review` and `readout record` behave.
        templates: The folders with the site's own templates for structured reports.
        peers: The PACSs that the station knows. The first is used when none is named.
        priors: How earlier studies are chosen for comparison.
        retention: How long files are kept.
        hanging: The station's own hanging protocols. The first that suits a study is used.
    """

    screens: Annotated[tuple[Placement, ...], Named("screen"), ReadWith(_read_screens)] = ()
    vsync: Annotated[bool | None, NoneIf("auto")] = None
    sound: SoundSettings = SoundSettings()
    search: tuple[Path, ...] = ()
    cache_bytes: Annotated[int, Named("cache_mb"), Between(16, 1 << 20), _FROM_MEGABYTES] = (
        512 * _MEGABYTE
    )
    on_fault: FaultPolicy = "ask"
    keep: Annotated[frozenset[str], ReadWith(_read_keep)] = frozenset()
    identity: bool = True
    captions: bool = True
    wind_s: Annotated[float, Named("wind_seconds"), Between(0.1, 600)] = 5.0
    keys: Annotated[Mapping[str, tuple[str, ...]], ReadWith(_read_player_keys)] = field(
        default_factory=lambda: KEYS
    )
    kiosk: KioskSettings = KioskSettings()
    budget: Annotated[Mapping[str, float], ReadWith(_read_budget)] = field(
        default_factory=lambda: BUDGET
    )
    review: ReviewSettings = field(default_factory=ReviewSettings)
    templates: tuple[Path, ...] = ()
    peers: Annotated[tuple[Peer, ...], Named("peer"), ReadWith(read_peers)] = ()
    priors: PriorSettings = field(default_factory=PriorSettings)
    retention: RetentionSettings = field(default_factory=RetentionSettings)
    hanging: Annotated[tuple[HangingProtocol, ...], ReadWith(read_protocols)] = ()

    @property
    def pacs(self) -> Peer | None:
        """The peer that is used when none is named, if the station has any."""
        return self.peers[0] if self.peers else None

    def unattended(self) -> "Station":
        """Return the settings for playing unattended: an `on_fault` of "ask" becomes "stop"."""
        if self.on_fault == "ask":
            return replace(self, on_fault="stop")
        return self


def read_station(path: str | os.PathLike[str]) -> Station:
    """Read the station file at `path`.

    Every key is optional, and the paths in the file are relative to it. Raises InputError, which
    names the line, if the file cannot be read or has a key that is unknown or wrong.
    """
    table = read_table(Path(path))
    station = read_section(table, Station)
    # The one [keys] section serves both windows.
    review_keys = read_keys(table.table("keys"), REVIEW_KEYS)
    return replace(station, review=replace(station.review, keys=review_keys))
