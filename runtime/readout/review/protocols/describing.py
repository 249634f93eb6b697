"""Turn a layout into a protocol that hangs the next patient's study alike.

Only the kind of each series is required of the next study. The words of its description are mere
preferences, so that a series with a slightly different name is still found.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from readout.errors import OutputError
from readout.imaging.header import ImageHeader, may_identify
from readout.review.protocols.body_parts import UNKNOWN, is_free_text
from readout.review.protocols.candidates import WEIGHTINGS, Candidate, Study
from readout.review.protocols.comparison import Comparison
from readout.review.protocols.views import kind_of_view
from readout.review.protocols.wording import has_phrase, joined
from readout.scene.scene import Scene
from readout.station.hanging import Grid, HangingProtocol, ViewRule
from readout.station.keymap import PRESETS

_WORD = re.compile(r"[^\W_]+")
_PLANE_WORD = re.compile(r"ax|axial|tra|trans|transverse|sag|sagittal|cor|coronal", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_CODE = re.compile(r"[A-Z][A-Z0-9]{1,15}")


def protocol_of(
    comparison: Comparison,
    priors: Sequence[Study],
    grids: Sequence[Grid],
    scenes: Sequence[Scene | None],
) -> HangingProtocol:
    """Describe a layout, given the scene of each cell. `priors` are all those of the case.

    Raises OutputError if it shows nothing that a protocol would hang, or the study is of no kind.
    """
    current = comparison.current
    headers = [each.header for study in (current, *priors) for each in study.candidates]
    views = {}
    for cell, scene in enumerate(scenes, start=1):
        for study in (current, *priors):
            if scene and (candidate := _shown_by(scene, study)):
                rule = _rule_for(candidate, scene, headers, is_prior=study is not current)
                views[cell] = _with_plane_and_layer(rule, scene, study)
    if all(view.prior for view in views.values()):
        raise OutputError("To save a layout, show a series of this study that is no localizer.")

    modality = "+".join(sorted(filter(_CODE.fullmatch, current.modalities)))
    free_texts = filter(is_free_text, current.body_parts)
    if not modality or any(may_identify(text, headers) for text in free_texts):
        raise OutputError(
            "The layout is not saved: the images do not say what kind of study it is."
        )
    body_part = "+".join(sorted(current.body_parts))
    shows_prior = any(view.prior for view in views.values())
    name = f"{modality} {body_part or 'of no stated body part'}"
    return HangingProtocol(
        name=f"{name} with a prior" if shows_prior else name,
        modality=(modality,),
        body_part=(body_part or UNKNOWN,),
        prior=shows_prior or None,
        cine=current.is_cine,
        grids=tuple(grids),
        views=views,
    )


def _shown_by(scene: Scene, study: Study) -> Candidate | None:
    for candidate in study.candidates:
        if candidate.image == scene.image and candidate.frame in (None, scene.frame):
            return candidate
    return None


def _rule_for(
    candidate: Candidate, scene: Scene, headers: list[ImageHeader], *, is_prior: bool
) -> ViewRule:
    view_position = kind_of_view(candidate.view_position)
    is_plain_view = _CODE.fullmatch(view_position) and not may_identify(view_position, headers)
    preset = scene.contrast.preset if scene.contrast else None
    return ViewRule(
        modality=(candidate.modality,) if _CODE.fullmatch(candidate.modality) else (),
        plane=candidate.plane,
        # The next patient's knee may be the other one, but a mammogram has both sides.
        laterality=candidate.laterality if candidate.modality == "MG" else "",
        view_position=(view_position,) if is_plain_view else (),
        prefer=_telling_words(candidate, headers),
        prior=is_prior,
        preset=preset if preset and preset in PRESETS.values() else "",
        inverted=scene.inverted,
    )


def _with_plane_and_layer(rule: ViewRule, scene: Scene, study: Study) -> ViewRule:
    """Add a scene's reformat and fusion to its rule. An oblique plane becomes the nearest one."""
    if reformat := scene.reformat:
        plane = None if reformat.plane == "original" else reformat.plane
        rule = replace(rule, reformat=plane, slab_mm=reformat.slab_mm, blend=reformat.blend)
    for layer in study.candidates:
        if scene.fusion and layer.image == scene.fusion.image and _CODE.fullmatch(layer.modality):
            return replace(rule, fuse=(layer.modality,))
    return rule


def _telling_words(candidate: Candidate, headers: list[ImageHeader]) -> tuple[str, ...]:
    """Return a series' words, the weighting first, and none that could identify the patient."""
    words = [word for word in WEIGHTINGS if has_phrase(candidate.words, word)]
    description = candidate.header.description
    if not may_identify(candidate.words, headers) and not _YEAR.search(description):
        words += [
            word for word in _WORD.findall(candidate.words) if not _PLANE_WORD.fullmatch(word)
        ]
    by_spelling = {joined(word): word for word in words}
    return tuple(by_spelling.values())
