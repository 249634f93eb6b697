"""Choose the protocol for a case: the first that suits it, and that has something to show."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from readout import limits
from readout.errors import FileError, OutputError
from readout.geometry import Size
from readout.imaging import presets
from readout.review.protocols.body_parts import includes
from readout.review.protocols.candidates import Study, standard_modality, study_of
from readout.review.protocols.comparison import Comparison, comparison_of
from readout.review.protocols.describing import protocol_of
from readout.review.protocols.filling import FilledView, fill_views
from readout.review.protocols.grids import FilledGrid, lay_out, with_spare_places_filled
from readout.review.protocols.opening import opening_scene
from readout.review.protocols.saved import add_protocol, read_protocol_file
from readout.review.protocols.volumes import volume_actions
from readout.review.worklist import Case, Worklist
from readout.scene.actions import Contrast, Toggle
from readout.scene.scene import Scene, fold
from readout.station.folders import saved_hangings_file
from readout.station.hanging import Grid, HangingProtocol
from readout.station.settings import Station


class MonitorHanging(NamedTuple):
    """The grid of one monitor, and what is in it."""

    grid: Grid
    scenes: tuple[Scene | None, ...]  # one for each cell, row by row; None is an empty cell


class ChosenHanging(NamedTuple):
    """How a case opens, and the name of the protocol that says so."""

    name: str
    monitors: tuple[MonitorHanging, ...] | None  # None is the automatic lightbox


_BY_NO_PROTOCOL = ChosenHanging("Lightbox", None)


class Protocols:
    """The hanging protocols of a station: the saved ones, its own, and the built-in ones.

    Attributes:
        warnings: What the user should be told about the file of saved layouts.
    """

    def __init__(self, station: Station) -> None:
        self.warnings: list[str] = []
        self._station = station
        self._file = saved_hangings_file(station)
        self._saved: Sequence[HangingProtocol] = ()
        try:
            self._saved = read_protocol_file(self._file)
        except FileError as error:
            self.warnings.append(f"The saved layouts are not used. {error}")

    def choose(self, case: Case, worklist: Worklist, monitors: Sequence[Size]) -> ChosenHanging:
        """Return how a case hangs on monitors of these sizes."""
        if case.is_named_one_by_one or not case.current_images or not monitors:
            return _BY_NO_PROTOCOL
        comparison = comparison_of(case, worklist, self._station.priors.anatomy)
        for protocol in (*self._saved, *self._station.hanging, *_built_in_protocols()):
            if not _suits_study(protocol, comparison.current):
                continue
            if not _suits_monitors(protocol, monitors):
                continue
            grids = lay_out(protocol, fill_views(protocol.views, comparison), monitors)
            shown = [view for grid in grids for view in grid.cells if view]
            if not _suits_priors(protocol, comparison, shown) or _lacks_fusion(protocol, shown):
                continue
            if protocol.is_lightbox:
                return ChosenHanging(protocol.name, None)
            if any(not view.rule.prior for view in shown):
                grids = with_spare_places_filled(grids, comparison.current)
                hangings = tuple(_hanging_of(grid, worklist) for grid in grids)
                return ChosenHanging(protocol.name, hangings)
        return _BY_NO_PROTOCOL

    def save(self, case: Case, worklist: Worklist, monitors: Sequence[MonitorHanging]) -> str:
        """Store a layout as the protocol for studies like this, and return a sentence about it.

        Raises OutputError if the layout cannot be a protocol, or the file cannot be written.
        """
        headers = [worklist.series[image].header for image in case.current_images]
        if case.mixes_patients or len({header.study_uid for header in headers}) != 1:
            raise OutputError("To save a layout, open a case that is one study.")
        scenes = [scene for monitor in monitors for scene in monitor.scenes]
        if len(scenes) > limits.SCREENS:
            raise OutputError(f"A layout of more than {limits.SCREENS} views cannot be saved.")
        comparison = comparison_of(case, worklist, self._station.priors.anatomy)
        priors = [study_of(images, worklist) for images in worklist.prior_studies(case)]
        protocol = protocol_of(comparison, priors, [each.grid for each in monitors], scenes)
        is_replaced = partial(_is_replaced, protocol, comparison)
        self._saved, copy = add_protocol(self._file, protocol, is_replaced)
        self.warnings.clear()
        sentence = f"Saved as the layout for {protocol.name}."
        return f"{sentence} The damaged file is kept as {copy.name}." if copy else sentence


@cache
def _built_in_protocols() -> tuple[HangingProtocol, ...]:
    return read_protocol_file(Path(__file__).with_name("built_in.toml"))


def _suits_study(protocol: HangingProtocol, study: Study) -> bool:
    combinations = [set(map(standard_modality, each.split("+"))) for each in protocol.modality]
    if combinations and not any(wanted <= study.modalities for wanted in combinations):
        return False
    names = protocol.body_part
    if names and not any(includes(study.body_parts, name) for name in names):
        return False
    return protocol.cine in (None, study.is_cine)


def _suits_monitors(protocol: HangingProtocol, monitors: Sequence[Size]) -> bool:
    width, height = monitors[0]
    is_portrait = height > width
    return len(monitors) >= protocol.fewest_monitors and protocol.portrait in (None, is_portrait)


def _suits_priors(
    protocol: HangingProtocol, comparison: Comparison, shown: Sequence[FilledView]
) -> bool:
    """Say whether `prior` is met. A protocol with views of a prior has one only if it shows it."""
    if any(view.prior for view in protocol.views.values()):
        return protocol.prior in (None, any(view.rule.prior for view in shown))
    return protocol.prior in (None, comparison.has_prior)


def _lacks_fusion(protocol: HangingProtocol, shown: Sequence[FilledView]) -> bool:
    """Say whether a protocol has fused views, of which none can be shown."""
    asks_for_one = any(view.fuse for view in protocol.views.values())
    return asks_for_one and not any(view.layer for view in shown)


def _is_replaced(new: HangingProtocol, comparison: Comparison, old: HangingProtocol) -> bool:
    """Say whether a saved protocol gives way to a new one, which was saved from this comparison."""
    if (old.modality, old.body_part, old.cine) != (new.modality, new.body_part, new.cine):
        return False
    if old.fewest_monitors != new.fewest_monitors:
        return False
    return old.prior == new.prior or (bool(old.prior) and comparison.has_prior)


def _hanging_of(filled: FilledGrid, worklist: Worklist) -> MonitorHanging:
    scenes = tuple(_scene_of(view, worklist) if view else None for view in filled.cells)
    return MonitorHanging(filled.grid, scenes)


def _scene_of(view: FilledView, worklist: Worklist) -> Scene:
    candidate = view.candidate
    actions = volume_actions(view.rule, view.layer)
    preset = view.rule.preset
    if preset and (preset not in presets.CT or candidate.modality == "CT"):
        actions.append(Contrast(preset=preset))
    if view.rule.inverted:
        actions.append(Toggle())
    return fold(opening_scene(candidate.image, worklist, candidate.frame), actions, worklist.stacks)
