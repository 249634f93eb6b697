"""Read a cue sheet: the way to write a report by hand or from a program.

The keys of most cues are just the fields of an action's class, so one generic function reads them.
The other cues each have a function here. docs/formats.md describes the file.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from msgspec import structs

from readout import limits
from readout.analysis.border import content_region
from readout.errors import NodeError
from readout.files.sources import DiskFile
from readout.files.textfile import TomlTable, errors_at, read_table
from readout.files.toml_fields import keys_of, read_values
from readout.imaging.cache import FrameCache
from readout.imaging.choosing import SeriesChoice, as_choice
from readout.imaging.scan import Progress, Scan, scan
from readout.imaging.series import Series
from readout.imaging.stack import Stack
from readout.report.builder import Builder
from readout.report.checking import node_problems
from readout.report.cues import Cue, add_cues
from readout.report.network import Pause
from readout.report.report import Report
from readout.report.studies import rest_of_studies
from readout.report.subtitles import read_subtitles
from readout.report.unshown import RestOfStudy
from readout.report.voice import Voice
from readout.scene.actions import Action, Clear, Crop, Fuse, Lens, Load, Reformat, Restore, Zoom

logger = logging.getLogger(__name__)

_ROUNDING_S = 0.001  # a cue may be this far past the end of the voice, as when typed from a clock
_LENS_PIXELS = 256  # the side of a lens that is given by its center
_PAUSE_S = 2.0
_NUMBER = re.compile(r"[-+]?\d+([.,]0*)?")  # as in -1 or 2.0, which no UID looks like

_ACTIONS: dict[str, type[Action]] = {cls.__struct_config__.tag: cls for cls in get_args(Action)}

_COMMON_KEYS = ("at", "do", "screen", "wait")
# The cues whose keys are not just the fields of their action.
_OWN_KEYS = {
    "load": ("image", "frame", "series", "state"),
    "fuse": (*keys_of(Fuse), "series"),
    "lens": ("region", "center", "factor", "filter"),
    "crop": ("region", "show"),
    "pause": ("seconds",),
}
_KEYS_BY_KIND = {kind: keys_of(cls) for kind, cls in _ACTIONS.items()} | _OWN_KEYS
_ALL_KEYS = sorted(set(_COMMON_KEYS).union(*_KEYS_BY_KIND.values()))


def read_cue_sheet(
    path: Path, progress: Progress | None = None, *, whole_study: bool = False
) -> Report:
    """Make a report of a cue sheet, and check its cues against its images.

    `progress` is called while folders of images are scanned. Raises InputError, which names the
    line at fault. A damaged file in a series is left out with a warning. With `whole_study`, the
    report also holds the other series of each loaded study that lie under the sheet's paths.
    """
    sheet = read_table(path)
    sheet.allow("title", "voice", "cue", "caption", "captions")
    cue_tables = sheet.tables("cue")
    if not cue_tables:
        sheet.fail("cue", 'has no cue. Add a [[cue]] with do = "load" and an image.')
    limits.require(str(path), "cues", len(cue_tables), limits.CUES)

    builder = Builder(sheet.text("title", ""))
    voice_s = _connect_voice(sheet, builder)
    _add_captions(sheet, builder, voice_s)

    # In the order of playing, since a crop looks at the image that was loaded before it.
    cue_tables.sort(key=lambda table: table.seconds("at") if "at" in table else -1)
    reader = _CueReader(builder, voice_s, progress)
    cues = [reader.read(table) for table in cue_tables]
    cue_index_of_node = add_cues(builder, cues, voice_s)
    rest = reader.rest_of_studies() if whole_study else RestOfStudy()
    try:
        report = _build_and_check(sheet, builder, rest)
    except NodeError as error:
        table = cue_tables[cue_index_of_node[error.node]]
        table.fail(_key_at_fault(table, error), error.cause)

    if not reader.left_out:
        return report
    for warning in reader.left_out:
        logger.warning("%s", warning)
    return replace(report, left_out=tuple(reader.left_out))


def _connect_voice(sheet: TomlTable, builder: Builder) -> float | None:
    """Connect the sheet's voice, if it has one, and return its length."""
    if not sheet.text("voice", ""):
        return None
    path = sheet.path("voice")
    with errors_at(sheet, "voice"), Voice(DiskFile(path)) as voice:
        voice_s = voice.duration_s
    builder.connect(path)
    return voice_s


def _add_captions(sheet: TomlTable, builder: Builder, voice_s: float | None) -> None:
    """Add the sheet's own captions, and then those of the subtitle file that it names."""
    tables = sheet.tables("caption")
    for table in tables:
        table.allow("at", "until", "text")
        if voice_s is None:
            table.fail("", "a caption needs a voice. Use a text cue for words without one.")
    if voice_s is not None:
        _add_caption_tables(tables, builder, voice_s)
    if sheet.text("captions", ""):
        with errors_at(sheet, "captions"):
            for start_s, end_s, text in read_subtitles(sheet.path("captions")):
                builder.caption(start_s, end_s, text)


def _add_caption_tables(tables: Sequence[TomlTable], builder: Builder, voice_s: float) -> None:
    """Add captions. One without "until" lasts until the next, or to the end of the voice."""
    in_order = sorted(tables, key=lambda table: _read_at(table, voice_s))
    starts_s = [_read_at(table, voice_s) for table in in_order]
    starts_s.append(voice_s)
    for index, table in enumerate(in_order):
        with errors_at(table, ""):
            end_s = table.seconds("until", default=starts_s[index + 1])
            builder.caption(starts_s[index], end_s, table.text("text"))


def _read_at(table: TomlTable, voice_s: float | None) -> float:
    """Read the "at" of a cue or a caption, which must lie within the voice if there is one."""
    at_s = table.seconds("at")
    if voice_s is None:
        return at_s
    if at_s > voice_s + _ROUNDING_S:
        table.fail(
            "at",
            f"{at_s:g} s is past the end of the voice, which lasts {voice_s:.3f} s."
            " Move it earlier.",
        )
    return min(at_s, voice_s)


def _build_and_check(sheet: TomlTable, builder: Builder, rest: RestOfStudy) -> Report:
    """Build the report. Raises NodeError for the first node that cannot be carried out."""
    for stack in rest.stacks:
        builder.image(stack)
    with errors_at(sheet, ""):
        report = builder.build(lacks=rest.lacks)
    problem = next(iter(node_problems(report)), None)
    if problem is not None:
        raise problem
    return report


def _key_at_fault(cue: TomlTable, error: NodeError) -> str:
    """Choose the key to blame: the error's key if the cue has it, or else the action's first."""
    if error.key in cue:
        return error.key
    written_keys = cue.keys()
    return next((key for key in written_keys if key not in _COMMON_KEYS), "do")


@dataclass
class _OnScreen:
    """What the cues so far have put on a screen, as far as reading a later cue depends on it."""

    stack: Stack | None = None
    is_reformatted: bool = False
    fusion: Fuse | None = None

    def follow(self, does: Action | Pause) -> None:
        """Take note of a cue's effect on the plane and on the fusion."""
        if isinstance(does, Load | Clear | Restore):
            self.fusion = None
        if isinstance(does, Load | Clear):
            self.is_reformatted = False
        elif isinstance(does, Reformat):
            self.is_reformatted = does.cut is not None
        elif isinstance(does, Fuse):
            self.fusion = does if does.image else None


class _CueReader:
    """Reads the cues of one sheet in the order of playing, and gives their files to a builder."""

    def __init__(self, builder: Builder, voice_s: float | None, progress: Progress | None) -> None:
        self.left_out: list[str] = []  # a warning for each damaged file in a series
        self._builder = builder
        self._voice_s = voice_s
        self._progress = progress
        # A file that many cues name is added only once. The keys hold its path as it is written.
        self._images: dict[tuple[str, SeriesChoice | None], tuple[str, Stack]] = {}
        self._scans: dict[str, Scan] = {}
        self._loaded_series: list[Series] = []
        self._states: dict[str, str] = {}
        self._screens: dict[int, _OnScreen] = defaultdict(_OnScreen)

    def read(self, cue: TomlTable) -> Cue:
        """Read one `[[cue]]`. Raises LineError."""
        if "do" not in cue:
            cue.allow(*_ALL_KEYS)  # report a misspelt "do" as misspelt, not as missing
        kind = cue.choice("do", _KEYS_BY_KIND)
        cue.allow(*_COMMON_KEYS, *_KEYS_BY_KIND[kind])
        screen = cue.integer("screen", default=1, high=limits.SCREENS)
        with errors_at(cue, "do"):
            does = self._read_action(kind, cue, screen)
        self._screens[screen].follow(does)
        at_s = _read_at(cue, self._voice_s)
        return Cue(at_s, does, screen, wait=cue.flag("wait", default=True))

    def rest_of_studies(self) -> RestOfStudy:
        """Return the other series of the studies that the cues so far have loaded."""
        return rest_of_studies(self._loaded_series, list(self._scans.values()))

    def _read_action(self, kind: str, cue: TomlTable, screen: int) -> Action | Pause:
        match kind:
            case "load":
                return self._read_load(cue, screen)
            case "fuse":
                return self._read_fuse(cue, screen)
            case "crop":
                return self._read_crop(cue, screen)
            case "lens":
                return _read_lens(cue)
            case "zoom":
                return _read_zoom(cue)
            case "pause":
                return Pause(cue.seconds("seconds", default=_PAUSE_S))
            case _:
                cls = _ACTIONS[kind]
                return cls(**read_values(cue, cls))

    def _read_load(self, cue: TomlTable, screen: int) -> Load:
        """Read a load. The cue gives paths, which become the names that the builder gives them."""
        image, stack = self._add_image(cue)
        self._screens[screen].stack = stack
        frame = cue.integer("frame", default=1)
        state = self._add_state(cue) if "state" in cue else None
        return Load(image, frame, state)

    def _read_fuse(self, cue: TomlTable, screen: int) -> Fuse:
        """Read a fuse. Without an image, its keys change the layer that is there."""
        values = read_values(cue, Fuse)
        if "image" in cue or "series" in cue:
            values["image"], _ = self._add_image(cue)
            return Fuse(**values)
        if not values:
            return Fuse()
        fusion = self._screens[screen].fusion
        if fusion is None:
            cue.fail("do", "nothing is fused on this screen yet. Give the image to lay over it.")
        return Fuse(**structs.asdict(fusion) | values)

    def _add_image(self, cue: TomlTable) -> tuple[str, Stack]:
        written = cue.text("image")
        series = _read_series(cue) if "series" in cue else None
        if (written, series) not in self._images:
            with errors_at(cue, "image"):
                if written not in self._scans:
                    self._scans[written] = scan(cue.path("image"), self._progress)
                    self.left_out += self._scans[written].left_out
                chosen = self._scans[written].choose_series(series)
            stack = chosen.stack()
            self._loaded_series.append(chosen)
            self._images[written, series] = (self._builder.image(stack), stack)
        return self._images[written, series]

    def _add_state(self, cue: TomlTable) -> str:
        written = cue.text("state")
        if written not in self._states:
            self._states[written] = self._builder.state(cue.path("state"))
        return self._states[written]

    def _read_crop(self, cue: TomlTable, screen: int) -> Crop:
        """Read a crop. Without a region, it cuts off the empty border, unless `show` is "all"."""
        if "region" in cue:
            return Crop(cue.pairs("region"))
        stack = self._screens[screen].stack
        if stack is None:  # the missing image is reported when the report is built
            return Crop()
        if cue.choice("show", ("all", "content"), default="content") == "all":
            return Crop()
        if self._screens[screen].is_reformatted:
            cue.fail("do", "a reformat has no border to find. Give the region to crop it to.")
        frames = map(FrameCache(0).get, stack.frames)  # each is needed once, so none is kept
        return Crop(content_region(frames))


def _read_series(cue: TomlTable) -> SeriesChoice:
    """Read the "series" of a load or a fuse, which is a number, a UID or a description."""
    choice = as_choice(cue.text("series"))
    is_number = isinstance(choice, int) or _NUMBER.fullmatch(choice)
    return cue.integer("series") if is_number else choice


def _read_lens(cue: TomlTable) -> Lens:
    """Read a lens, given by a region or a center. With a filter, its default factor is 1."""
    region = cue.pairs("region") if "region" in cue else None
    if "center" in cue:
        if region:
            cue.fail("center", "a lens has either a center or a region.")
        x, y = cue.pair("center")
        half = _LENS_PIXELS / 2
        region = ((x - half, y - half), (x + half, y + half))
    if not region and ("factor" in cue or "filter" in cue):
        cue.fail("do", "say where the lens is, with a center or a region.")
    values = read_values(cue, Lens)
    values["region"] = region
    # Pass the factor even if it is the default, so that it is stored. DICOM UIDs depend on that.
    values.setdefault("factor", 1.0 if values.get("filter") else 2.0)
    return Lens(**values)


def _read_zoom(cue: TomlTable) -> Zoom:
    """Read a zoom. Without a region, "factor" is a required key."""
    values = read_values(cue, Zoom)
    if "region" not in cue:
        cue.require("factor")
    return Zoom(**values)
