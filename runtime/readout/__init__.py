"""Build, save, load and play multimedia radiological reports. docs/api.md has examples.

The names exported here are the stable API; the subpackages may change in any release. Each name is
imported when it is first used, so that a command loads only the modules that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from readout.errors import DeviceError, InputError, NetworkError, OutputError, ReadoutError
    from readout.playback.player import play
    from readout.report.allen import Relation, compose
    from readout.report.builder import Builder
    from readout.report.mrr import load, save
    from readout.report.report import Report
    from readout.scene.actions import (
        Align,
        Angle,
        Axes,
        Cine,
        Clear,
        Cobb,
        Contrast,
        Crop,
        Crosshair,
        Ellipse,
        Erase,
        Flip,
        Fuse,
        GoToFrame,
        GridCell,
        KeySegments,
        Length,
        Lens,
        LinkByHand,
        Load,
        Marker,
        Overlays,
        PointAt,
        Polygon,
        Prior,
        ReferenceLines,
        Reformat,
        Restore,
        Rotate,
        Subtraction,
        Text,
        Toggle,
        Zoom,
    )
    from readout.station.settings import Station, read_station

__all__ = [
    "Align",
    "Angle",
    "Axes",
    "Builder",
    "Cine",
    "Clear",
    "Cobb",
    "Contrast",
    "Crop",
    "Crosshair",
    "DeviceError",
    "Ellipse",
    "Erase",
    "Flip",
    "Fuse",
    "GoToFrame",
    "GridCell",
    "InputError",
    "KeySegments",
    "Length",
    "Lens",
    "LinkByHand",
    "Load",
    "Marker",
    "NetworkError",
    "OutputError",
    "Overlays",
    "PointAt",
    "Polygon",
    "Prior",
    "ReadoutError",
    "ReferenceLines",
    "Reformat",
    "Relation",
    "Report",
    "Restore",
    "Rotate",
    "Station",
    "Subtraction",
    "Text",
    "Toggle",
    "Zoom",
    "compose",
    "load",
    "play",
    "read_station",
    "save",
]

# Where an export is looked for. The modules that are quickest to import come first.
_MODULES = (
    "readout.errors",
    "readout.station.settings",
    "readout.scene.actions",
    "readout.report.allen",
    "readout.report.report",
    "readout.report.builder",
    "readout.report.mrr",
    "readout.playback.player",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(module_name)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'readout' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
