"""The commands that lay one series over another, and adjust that layer."""

from collections.abc import Callable, Mapping

from readout.viewer.tool_target import ToolTarget

FUSION: Mapping[str, Callable[[ToolTarget, int], None]] = {}
