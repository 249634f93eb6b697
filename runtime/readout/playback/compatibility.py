"""Decide which of the listener's changes to a view may stay when the report goes on.

A screen has an *actual* scene, which it shows, and an *assumed* one, of which the author speaks.
They differ once the listener has explored. The station's rules say which differences are harmless,
such as another contrast. The image, the frame and the author's annotations are always restored. A
listener's change that is kept lasts until the author changes the same setting or loads an image
other than the present one. Nothing is kept of a series that the listener has brought instead.
"""

from collections.abc import Collection

from msgspec.structs import replace

from readout.scene.scene import Scene
from readout.viewer.viewport import ActualAndAssumed

# The fields of a Scene that each rule keeps. They stay together or not at all.
_FIELDS_BY_RULE = {
    "contrast": ("contrast",),
    "invert": ("inverted",),
    "zoom": ("zoom", "center", "region", "held"),
    "orientation": ("orientation",),
    "overlays": ("overlays", "subtraction"),
}


def reconcile(scenes: ActualAndAssumed, assumed: Scene, keep: Collection[str]) -> ActualAndAssumed:
    """Return a screen's actual and assumed scenes, after the author's has changed to `assumed`.

    `keep` names the rules by which the listener's changes may stay.
    """
    actual, before = scenes
    is_same_image = len({(scene.image, scene.state) for scene in (actual, before, assumed)}) == 1
    if not keep or not scenes.differs or not is_same_image:
        return ActualAndAssumed(assumed, assumed)

    # A zoom's centre is a point of one plane, and means nothing in another.
    if not actual.reformat == before.reformat == assumed.reformat:
        keep = set(keep) - {"zoom", "orientation"}
    kept = {}
    for rule, names in _FIELDS_BY_RULE.items():
        if rule in keep and all(getattr(before, name) == getattr(assumed, name) for name in names):
            kept.update({name: getattr(actual, name) for name in names})
    marks = assumed.marks
    if "measurements" in keep:
        marks += tuple(mark for mark in actual.marks if mark.own)
    return ActualAndAssumed(replace(assumed, marks=marks, **kept), assumed)
