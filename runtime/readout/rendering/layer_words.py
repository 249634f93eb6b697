"""What a picture says of its fused layer: which series it is, and what a reader must be told."""

import re

from readout.analysis.statistics import layer_name
from readout.imaging.frame import Frame
from readout.rendering.layer_window import layer_window
from readout.scene.scene import Scene

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def layer_lines(scene: Scene, frame: Frame, show_identity: bool) -> list[str]:
    """Return the lines that give the fused series, its window and its opacity, if there is one."""
    if scene.fusion is None or frame.layer is None:
        return []
    labels = frame.layer.labels
    return [
        f"Fused: {labels.modality or 'another series'}",
        labels.series if show_identity or not labels.series_identifies else "",
        f"{layer_window(scene.fusion, frame.layer)} · opacity {scene.fusion.opacity:.0%}",
    ]


def layer_warnings(frame: Frame) -> list[str]:
    """Return what a reader should be told about a frame's layer, the gravest first."""
    layer = frame.layer
    if layer is None:
        return []
    found = []
    dates = {_study_date(frame), _study_date(layer)} - {""}
    if len(dates) > 1:
        found.append("from a study of another day")
    if layer.shutter and layer.shutter.hidden.all() and not layer.overlays:
        found.append("not scanned at this level")
    found += layer.notices
    if layer.labels.lossy:
        found.append("lossy compression")
    return [f"{layer_name(frame)}: {warning}" for warning in found]


def _study_date(frame: Frame) -> str:
    """Return the date with which the last of the lines about the patient begins, or ""."""
    *_, study_line = ("", *frame.labels.patient)
    date = _DATE.match(study_line)
    return date[0] if date else ""
