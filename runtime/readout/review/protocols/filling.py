"""Give each view of a protocol the series that suits it best.

The views of the current study are filled first, the best match first, so that a view whose own
series is missing does not take another view's. Each view of a prior then gets the series that is
most like its counterpart in the current study.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from readout.review.protocols.body_parts import overlap
from readout.review.protocols.candidates import WEIGHTINGS, Candidate, Study, standard_modality
from readout.review.protocols.comparison import Comparison
from readout.review.protocols.views import kind_of_view
from readout.review.protocols.volumes import can_be_shown, layer_for
from readout.review.protocols.wording import has_any, has_phrase, pieces_of
from readout.station.hanging import ViewRule

_Score = tuple[Any, ...]  # the greater, the better; its first entry matters most


class FilledView(NamedTuple):
    """A view's rule, and what it shows."""

    rule: ViewRule
    candidate: Candidate
    layer: Candidate | None = None  # the series that is fused with it


def fill_views(rules: Mapping[int, ViewRule], comparison: Comparison) -> dict[int, FilledView]:
    """Return the views that can be filled, by their cells. All the priors are of one study."""
    current = _fill_current(rules, comparison.current)
    for prior in comparison.priors:
        if of_prior := _fill_prior(rules, current, prior):
            return current | of_prior
    return current


def spare_view(study: Study, shown: Sequence[FilledView]) -> FilledView | None:
    """Return the best series that is not shown yet, for a place that would otherwise be empty."""
    rule = ViewRule()
    taken = {view.candidate for view in shown}
    others = [each for each in study.candidates if each not in taken and not each.is_for_processing]
    if not others:
        return None
    return FilledView(rule, max(others, key=partial(_score, rule, shown)))


def _fill_current(rules: Mapping[int, ViewRule], study: Study) -> dict[int, FilledView]:
    waiting = {cell: rule for cell, rule in rules.items() if not rule.prior}
    filled: dict[int, FilledView] = {}
    while True:
        shown = list(filled.values())
        offers = {
            cell: FilledView(rule, max(candidates, key=partial(_score, rule, shown)))
            for cell, rule in waiting.items()
            if (candidates := _available(rule, study, shown))
        }
        if not offers:
            return filled
        cell = max(offers, key=lambda cell: _claim(offers[cell]))
        filled[cell] = _with_layer(offers[cell], study)
        del waiting[cell]


def _fill_prior(
    rules: Mapping[int, ViewRule], current: Mapping[int, FilledView], prior: Study
) -> dict[int, FilledView]:
    filled: dict[int, FilledView] = {}
    for cell, rule in rules.items():
        counterpart = current.get(_counterpart_of(cell, rules)) if rule.prior else None
        if counterpart is None:
            continue
        candidates = [
            candidate
            for candidate in _available(rule, prior, filled.values())
            if _is_comparable(rule, counterpart.candidate, candidate)
        ]
        if candidates:
            best = max(candidates, key=partial(_likeness, rule, counterpart.candidate))
            filled[cell] = _with_layer(FilledView(rule, best), prior)
    return filled


def _with_layer(view: FilledView, study: Study) -> FilledView:
    return view._replace(layer=layer_for(view.rule, view.candidate, study))


def _counterpart_of(cell: int, rules: Mapping[int, ViewRule]) -> int:
    """Return the cell of the current study with which a cell of a prior is compared.

    Among views that ask for the same, the first of the prior goes with the first of the current
    study, and so on. A view that is like no other goes with the very first.
    """
    demands = _demands(rules[cell])
    alike = [other for other, rule in rules.items() if _demands(rule) == demands]
    current = [other for other in alike if not rules[other].prior]
    if not current:
        return min(other for other, rule in rules.items() if not rule.prior)
    rank = [other for other in alike if rules[other].prior].index(cell)
    return current[min(rank, len(current) - 1)]


def _demands(rule: ViewRule) -> ViewRule:
    """Return what a rule requires of a series, without its preferences."""
    return replace(rule, prefer=(), avoid=(), prior=False, preset="", inverted=False)


def _look(rule: ViewRule) -> tuple[object, ...]:
    """Return how a view shows its series."""
    return rule.preset, rule.inverted, rule.fuse, rule.reformat, rule.slab_mm, rule.blend


def _available(rule: ViewRule, study: Study, shown: Iterable[FilledView]) -> list[Candidate]:
    """List the candidates that a view may show. A series hangs twice only if it looks different."""
    taken = {view.candidate for view in shown if _look(view.rule) == _look(rule)}
    suitable = [
        candidate
        for candidate in study.candidates
        if _suits(rule, candidate) and can_be_shown(rule, candidate, study)
    ]
    for_reading = [candidate for candidate in suitable if not candidate.is_for_processing]
    return [candidate for candidate in for_reading or suitable if candidate not in taken]


def _suits(rule: ViewRule, candidate: Candidate) -> bool:
    if rule.modality and candidate.modality not in map(standard_modality, rule.modality):
        return False
    if rule.plane and rule.plane != candidate.plane:
        return False
    if rule.laterality and rule.laterality != candidate.laterality:
        return False
    if rule.description and not has_any(candidate.words, rule.description):
        return False
    names = {candidate.view_position, kind_of_view(candidate.view_position)}
    return not rule.view_position or any(view.upper() in names for view in rule.view_position)


def _is_comparable(rule: ViewRule, current: Candidate, prior: Candidate) -> bool:
    """Say whether a prior is like the current series in all that the rule leaves open."""
    pairs = (
        (rule.modality, current.modality, prior.modality),
        (rule.plane, current.plane, prior.plane),
        (rule.laterality, current.laterality, prior.laterality),
        (
            rule.view_position,
            kind_of_view(current.view_position),
            kind_of_view(prior.view_position),
        ),
    )
    return all(asked or not ours or not theirs or ours == theirs for asked, ours, theirs in pairs)


def _preference(rule: ViewRule, candidate: Candidate) -> _Score:
    """Return how well a candidate's words suit a rule."""
    is_avoided = has_any(candidate.words, rule.avoid)
    return not is_avoided, [has_phrase(candidate.words, word) for word in rule.prefer]


def _score(rule: ViewRule, shown: Sequence[FilledView], candidate: Candidate) -> _Score:
    """Return how well a candidate suits a view. Of equal ones, the first in the study is taken."""
    others = [view.candidate for view in shown if view.candidate is not candidate]
    # The echoes or b-values of one series should not crowd out the other series.
    is_another_part = candidate.frame is None and any(
        other.header.series_uid == candidate.header.series_uid for other in others
    )
    is_preferred = has_any(candidate.words, rule.prefer)
    return (
        _preference(rule, candidate),
        not candidate.is_uncorrected,
        not candidate.is_minor,
        not others or _shows_the_same_part(others[0], candidate),
        not is_another_part,
        -len(pieces_of(candidate.words)) if is_preferred else 0,  # "T2" rather than "T2 fat sat"
    )


def _claim(view: FilledView) -> _Score:
    """Return how strong a view's claim to its candidate is, compared with other views' claims."""
    found = [has_phrase(view.candidate.words, word) for word in view.rule.prefer]
    has_first_word = any(found[:1])
    return (
        bool(view.rule.description),
        has_first_word,
        sum(found) / max(len(found), 1),
        _demands(view.rule) != ViewRule(),
    )


def _shows_the_same_part(one: Candidate, other: Candidate) -> bool:
    is_same_part = one.body_parts == other.body_parts or overlap(one.body_parts, other.body_parts)
    return is_same_part and one.laterality == other.laterality


def _likeness(rule: ViewRule, current: Candidate, prior: Candidate) -> _Score:
    """Return how well a prior's series suits a view, and stands beside the current one."""
    words = set(pieces_of(current.words))
    prior_words = set(pieces_of(prior.words))
    return (
        _weightings(current) == _weightings(prior),
        _preference(rule, prior),
        current.is_uncorrected == prior.is_uncorrected,
        current.is_minor == prior.is_minor,
        _shows_the_same_part(current, prior),
        current.view_position == prior.view_position,
        len(words & prior_words) / max(len(words | prior_words), 1),
        current.header.frames[0].dimensions.kernel == prior.header.frames[0].dimensions.kernel,
        -abs(current.header.thickness_mm - prior.header.thickness_mm),
    )


def _weightings(candidate: Candidate) -> list[str]:
    return [word for word in WEIGHTINGS if has_phrase(candidate.words, word)]
