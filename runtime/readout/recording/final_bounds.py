"""Give every picture of a series the key segments that the author has left it with.

Bounds are not seen by a listener, and are often set in a silence that the rules drop. Once all of
a series' scenes have the same bounds, no rule can lose them, or take their change for a picture's.
"""

from msgspec.structs import replace

from readout.recording.history import TimedScene, moment_time


def use_final_bounds(screens: list[list[TimedScene]], recorded: list[list[TimedScene]]) -> None:
    """Give the scenes of `screens` the bounds that each image last had in the `recorded` ones."""
    in_order = sorted((moment for moments in recorded for moment in moments), key=moment_time)
    final = {scene.image: scene.segments for _, scene in in_order}
    for moments in screens:
        for index, (at_s, scene) in enumerate(moments):
            segments = final.get(scene.image, ())
            if scene.segments != segments:
                moments[index] = TimedScene(at_s, replace(scene, segments=segments))
