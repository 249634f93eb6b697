"""Views that are cut in another plane, or that have another series fused with them."""

from readout.errors import InputError
from readout.review.protocols.candidates import Candidate, Study, standard_modality
from readout.scene.actions import Action, Fuse, Reformat
from readout.scene.scene import Scene, fold
from readout.station.hanging import ViewRule
from readout.viewer.fusion_partners import Content, content_of


def volume_actions(rule: ViewRule, layer: Candidate | None) -> list[Action]:
    """Return the actions that give a series the plane, the slab and the layer of a view."""
    actions: list[Action] = []
    if rule.reformat or rule.slab_mm:
        plane = rule.reformat or "original"
        actions.append(Reformat(plane, slab_mm=rule.slab_mm, blend=rule.blend))
    if layer:
        actions.append(Fuse(layer.image))
    return actions


def can_be_shown(rule: ViewRule, candidate: Candidate, study: Study) -> bool:
    """Say whether a series can be cut as a view asks, and has the layer that it asks for."""
    if rule.fuse:
        return layer_for(rule, candidate, study) is not None
    return _allows(rule, candidate, None)


def layer_for(rule: ViewRule, candidate: Candidate, study: Study) -> Candidate | None:
    """Return the series that a view lays over another, or None if it asks for none or none fits."""
    wanted = set(map(standard_modality, rule.fuse))
    fitting = [
        layer
        for layer in study.candidates
        if layer.modality in wanted and layer is not candidate and _allows(rule, candidate, layer)
    ]
    return min(fitting, key=lambda layer: (layer.is_uncorrected, layer.is_minor), default=None)


def _allows(rule: ViewRule, candidate: Candidate, layer: Candidate | None) -> bool:
    stacks = {each.image: each.stack for each in (candidate, layer) if each}
    try:
        fold(Scene(candidate.image), volume_actions(rule, layer), stacks)
    except InputError:
        return False
    volumes = [layer] if layer else []
    if rule.reformat or rule.slab_mm:
        volumes.append(candidate)
    return all(content_of(each.stack) is not Content.COLOUR for each in volumes)
