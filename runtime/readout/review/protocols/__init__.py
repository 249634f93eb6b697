"""Hanging protocols: which series of a case stands in which cell of which monitor.

`station.hanging` reads the protocols, and docs/hanging.md is the manual.
"""

from readout.review.protocols.choosing import ChosenHanging, MonitorHanging, Protocols
from readout.review.protocols.opening import opening_scene
from readout.station.hanging import Grid

__all__ = ["ChosenHanging", "Grid", "MonitorHanging", "Protocols", "opening_scene"]
