"""The rules in the order in which they fire, and their settings.

Each rule fires once, and sees all that the rules before it have done. So the order matters: the
first finds the speech, the next decide what becomes of the silences, and the next place the points
at which the voice waits for the pictures that are left.
The last shows any mark that none of those pictures has.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec import structs

from readout.files.textfile import read_table
from readout.recording.rules.left_marks import LeftMarks
from readout.recording.rules.rule import Rule
from readout.recording.rules.silence import (
    Adjustments,
    ClosingResult,
    Crowding,
    DeadAir,
    Detour,
    PacedSequence,
    PhysicalSegments,
)
from readout.recording.rules.speech import DontCare, LogicalSegments, PointingWords
from readout.recording.rules.state import RuleFiring, RuleState

# By the name of a rule, the settings that differ from its defaults. `on` is 0 or 1.
RuleSettings = dict[str, dict[str, float]]

RULES: Sequence[type[Rule]] = (
    PhysicalSegments,
    PacedSequence,
    ClosingResult,
    Detour,
    Adjustments,
    DeadAir,
    Crowding,
    DontCare,
    LogicalSegments,
    PointingWords,
    LeftMarks,
)

# The rules that leave something out or add time, which a verbatim report does without.
_EDITING_RULES = (PacedSequence, ClosingResult, Detour, Adjustments, DeadAir)

_MOST_SECONDS = 600
_MOST_DECIBELS = 60
_MOST_COUNT = 100_000


def read_settings(path: Path) -> RuleSettings:
    """Read a rules file, which has a table for each rule to be tuned. Raises InputError."""
    file = read_table(path)
    file.allow(*(rule.name() for rule in RULES))
    settings: RuleSettings = {}
    for rule in RULES:
        table = file.table(rule.name())
        table.allow(*rule.__struct_fields__)
        values = {}
        for key in rule.__struct_fields__:
            if key not in table:
                continue
            if key == "on":
                values[key] = float(table.flag(key, True))
            else:
                values[key] = table.number(key, None, 0, _highest_value(key))
        if values:
            settings[rule.name()] = values
    return settings


def verbatim(settings: RuleSettings) -> RuleSettings:
    """Return settings by which nothing is left out or added, except by the author's own edits."""
    return settings | {rule.name(): {"on": 0.0} for rule in _EDITING_RULES}


def produce(
    state: RuleState, settings: Mapping[str, Mapping[str, float]]
) -> dict[str, list[RuleFiring]]:
    """Fire each rule that is on, and return what each has done, by the rule's name."""
    fired = {}
    for rule_type in RULES:
        rule = _configured(rule_type, settings.get(rule_type.name(), {}))
        if rule.on:
            fired[rule.name()] = list(rule.fire(state))
    return fired


def _configured(rule_type: type[Rule], values: Mapping[str, float]) -> Rule:
    """Make a rule with these settings. A journal may have unknown settings, which are ignored."""
    known = {key: values[key] for key in rule_type.__struct_fields__ if key in values}
    return structs.replace(rule_type(), **known)


def _highest_value(key: str) -> float:
    """Return the limit of a setting, by the unit in which its name ends."""
    if key.endswith(("_s", "seconds")):
        return _MOST_SECONDS
    if key.endswith("_db"):
        return _MOST_DECIBELS
    return _MOST_COUNT
