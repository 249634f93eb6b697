"""Whatever the history, its report is valid, and speech keeps its sound and its pictures."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from readout import Load
from readout.recording.history import scene_at
from readout.recording.journal import DropLine
from readout.recording.rules import engine
from readout.recording.spans import without
from readout.scene.scene import advance
from support.actions import STACKS, actions, cines, loads, pointings
from support.dictation import generated, position_of, sound

_gaps = st.sampled_from([0.0, 0.001, 0.04, 0.3, 0.7, 1.1, 2.5])
_lengths = st.sampled_from([0.03, 0.3, 1.2, 2.0])
_often = st.sampled_from([actions, actions, loads, cines, pointings]).flatmap(lambda kind: kind)


def comparable(scene, stacks, at_s):
    """Return what can be seen of a scene at a time, and whether it shows an image at rest."""
    scene = advance(scene, stacks, at_s)
    seen = replace(scene, image=None, held=None, loop=None, trail=None, segments=())
    is_at_rest = scene.loop is None if scene.image else None
    return seen, is_at_rest


def assert_played_as_recorded(generation, report, raw_s):
    """Check that each screen shows, while a moment is heard, what it showed as that was said."""
    board = report.storyboard
    screens_in_use = generation.writer.screens
    position_s = position_of(generation, report, raw_s)
    for screen, moments in enumerate(generation.history.screens, start=1):
        recorded = scene_at(moments, raw_s)
        if screen not in screens_in_use:
            assert recorded.image is None
            continue
        played = board.scene_at(screens_in_use.index(screen) + 1, position_s)
        seen = comparable(played, report.images, board.motion_s(position_s))
        assert seen == comparable(recorded, STACKS, raw_s)
        assert report.images.get(played.image) is STACKS.get(recorded.image)


@given(
    st.lists(st.tuples(_gaps, _lengths), min_size=1, max_size=8),
    st.lists(st.tuples(_gaps, _often, st.sampled_from([1, 1, 2, 3])), min_size=12, max_size=30),
    st.lists(st.tuples(st.integers(0, 150), st.integers(1, 30)), max_size=2),
    st.sampled_from([{}, {}, engine.verbatim({}), {"dead_air": {"after_s": 0, "before_s": 0}}]),
)
def test_the_network_is_valid_and_speech_keeps_its_sound_and_its_scenes(
    words, steps, drops, settings
):
    edges = 0.5 + np.cumsum(np.ravel(words))
    spoken = list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
    samples = sound(round(max([0, *edges]) + 2.0), *spoken)
    said = [(start, end, "here") for start, end in spoken[::2]]
    times = np.cumsum([gap_s for gap_s, _, _ in steps]).round(3).tolist()
    lines = [(0, Load("loop"))]
    for at_s, (_, action, screen) in zip(times, steps, strict=True):
        lines.append((at_s, action, screen))
    dropped = [(start / 10, (start + length) / 10) for start, length in drops]

    # Building the report checks its network.
    generation, report = generated(samples, *lines, DropLine(dropped), said=said, **settings)

    for start, end in without(spoken, dropped):
        for raw_s in np.arange(start + 0.01337, end - 0.001, 0.0571):
            assert_played_as_recorded(generation, report, raw_s)
    for start, end in dropped:
        assert not position_of(generation, report, (start + end) / 2)
