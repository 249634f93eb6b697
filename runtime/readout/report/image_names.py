"""The names of images that a scene or an action holds: the one it shows, and a fused one.

A workstation, a journal and a report each have their own names for the same series.
"""

from collections.abc import Callable
from typing import TypeVar

from msgspec.structs import replace

from readout.scene.actions import Fuse, Load
from readout.scene.scene import Scene

Does = TypeVar("Does")
NewName = Callable[[str], str]


def images_in(scene: Scene) -> list[str]:
    """List the images that a scene shows: its own, and then the one that is fused with it."""
    layer = scene.fusion.image if scene.fusion else None
    return [image for image in (scene.image, layer) if image]


def volumes_in(scene: Scene) -> list[str]:
    """List the images of which a scene needs every slice."""
    images = images_in(scene)
    return images if scene.reformat else images[1:]


def image_brought_by(does: object) -> str | None:
    """Return the image that an action brings to its screen, if it brings one."""
    return does.image if isinstance(does, Load | Fuse) else None


def renamed_scene(scene: Scene, new_name: NewName) -> Scene:
    """Return a scene with other names for its images."""
    if scene.image is None:
        return scene
    image = new_name(scene.image)
    return replace(scene, image=image, fusion=renamed_action(scene.fusion, new_name))


def renamed_action(does: Does, new_name: NewName) -> Does:
    """Return an action with another name for its image. Anything else is returned as it is."""
    if isinstance(does, Load | Fuse) and does.image:
        return replace(does, image=new_name(does.image))
    return does
