"""A case as protocols see it: the current study, and the priors that bear on it."""

from collections.abc import Iterable
from dataclasses import dataclass

from readout.review.protocols.body_parts import overlap, parts_named
from readout.review.protocols.candidates import Study, study_of
from readout.review.worklist import Case, Worklist
from readout.station.pacs import Groups


@dataclass(frozen=True)
class Comparison:
    """The current study, and the earlier ones that may hang beside it, the best first."""

    current: Study
    priors: tuple[Study, ...]

    @property
    def has_prior(self) -> bool:
        """Whether a prior has a modality of the current study."""
        return any(prior.modalities & self.current.modalities for prior in self.priors)


def comparison_of(case: Case, worklist: Worklist, anatomy: Groups) -> Comparison:
    """Return the studies of a case. Priors of the same body part come first, then the newest.

    A prior of the other side, of another body part, or of nothing but localizers is left out.
    `anatomy` has the station's groups of body parts that count as the same.
    """
    current = study_of(case.current_images, worklist)
    of_same_part = []
    of_related_part = []
    for images in worklist.prior_studies(case):
        prior = study_of(images, worklist)
        if prior.purpose > current.purpose or _are_of_opposite_sides(current, prior):
            continue
        was_asked_for = images[0] in case.images
        is_part_unknown = not current.body_parts or not prior.body_parts
        if overlap(current.body_parts, prior.body_parts):
            of_same_part.append(prior)
        elif was_asked_for or is_part_unknown or _share_a_group(current, prior, anatomy):
            of_related_part.append(prior)
    return Comparison(current, (*of_same_part, *of_related_part))


def _are_of_opposite_sides(one: Study, other: Study) -> bool:
    sides = {candidate.laterality for candidate in one.candidates} - {""}
    other_sides = {candidate.laterality for candidate in other.candidates} - {""}
    return bool(sides and other_sides) and sides.isdisjoint(other_sides)


def _share_a_group(one: Study, other: Study, anatomy: Groups) -> bool:
    groups = ((name, *members) for name, members in anatomy.items())
    return any(_is_in(one, group) and _is_in(other, group) for group in groups)


def _is_in(study: Study, group: Iterable[str]) -> bool:
    return any(overlap(study.body_parts, parts_named(name)) for name in group)
