"""The paper's five scenarios, as the examples build them, with pictures that take their time."""

import pytest

import scenarios
from support import files
from support.stage import SAMPLE, Stage, spoken_part

SPOKEN = files.counting(3)


@pytest.fixture
def material(tmp_path):
    loop = files.image(tmp_path / "loop", files.ramp(10)[::-1])
    return files.image(tmp_path / "still"), loop, files.voice(tmp_path / "voice.wav", 3)


async def test_the_voice_waits_for_a_slow_picture(material, autojump_clock):
    stage = await Stage(scenarios.fixed_display(*material), takes=4).play()
    assert 4 < stage.seen_at(1, 0) <= stage.heard_at(SPOKEN, 0) + SAMPLE < 4.1


async def test_the_voice_starts_during_a_load(material, autojump_clock):
    stage = await Stage(scenarios.voice_during_a_load(*material), takes=2).play()
    assert stage.heard_at(SPOKEN, 0) < 0.1 < 2 < stage.seen_at(1, 1)
    assert stage.heard_at(SPOKEN, 2.9) - stage.heard_at(SPOKEN, 0) == pytest.approx(2.9)


@pytest.mark.parametrize(("load_s", "held_s"), [(1.5, 0), (5, 3)])
async def test_the_voice_ignores_a_load_until_it_speaks_of_it(
    material, autojump_clock, load_s, held_s
):
    stage = await Stage(scenarios.dont_care(*material), takes=load_s).play()
    assert stage.heard_at(SPOKEN, 0) < 0.1
    assert stage.heard_at(SPOKEN, 2) - stage.heard_at(SPOKEN, 0) == pytest.approx(
        2 + held_s, abs=0.01 * held_s + 1e-9
    )
    assert stage.seen_at(1, 2) <= stage.heard_at(SPOKEN, 2) + SAMPLE
    assert (spoken_part(stage.sound()[0], SPOKEN) == SPOKEN).all()


async def test_pauses_pace_a_sequence(material, autojump_clock):
    stage = await Stage(scenarios.paced_sequence(*material), takes=0.7).play()
    first, second, third = (stage.seen_at(1, at) for at in (0, 3, 4.5))
    assert (second - stage.heard_at(SPOKEN, 0), third - second) == pytest.approx(
        (3, 1.5), abs=SAMPLE
    )
    assert first <= stage.heard_at(SPOKEN, 0) + SAMPLE


async def test_several_screens_wait_for_the_slowest(material, autojump_clock):
    stage = await Stage(
        scenarios.several_screens(*material), takes=iter([0.1, 2.5]).__next__
    ).play()
    heard = stage.heard_at(SPOKEN, 0)
    assert heard > 2.5
    assert [stage.seen_at(screen, 0) for screen in (1, 2)] == pytest.approx([heard] * 2, abs=SAMPLE)
