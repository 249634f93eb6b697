"""The five scenarios of Schramm and Goldberg, built with the Python API from the demo's files.

readout demo --save material
python examples/scenarios.py material
readout play material/fixed_display.mrr
readout check material/fixed_display.mrr --svg network.svg
"""

import sys
from pathlib import Path

from readout import Builder, Load, Report, Zoom, save


def fixed_display(still: Path, loop: Path, voice: Path) -> Report:
    """1. The voice waits for a finished picture. It need not know how that is made."""
    report = Builder("A fixed display")
    report.connect(voice)
    report.show(Load(report.image(still)))
    zoomed = report.show(Zoom(2))
    report.relate(report.play(0, 3), "while", zoomed.display)
    return report.build()


def voice_during_a_load(still: Path, loop: Path, voice: Path) -> Report:
    """2. The voice starts while the first picture is still on its way."""
    report = Builder("Speaking during a load")
    report.connect(voice)
    load = report.show(Load(report.image(still)))
    report.relate(report.play(0, 3), "starts during", load.action)
    return report.build()


def dont_care(still: Path, loop: Path, voice: Path) -> Report:
    """3. The first segment ignores the load. The second speaks of the picture, so it waits."""
    report = Builder("A load that the voice ignores")
    report.connect(voice)
    load = report.show(Load(report.image(still)))
    report.relate(report.play(0, 2), "independent", load.action)
    report.relate(report.play(2, 1), "while", load.display)
    return report.build()


def paced_sequence(still: Path, loop: Path, voice: Path) -> Report:
    """4. One remark covers three pictures, and Pause nodes set the pace."""
    report = Builder("A paced sequence")
    report.connect(voice)
    image = report.image(loop)
    first, second, third = (report.show(Load(image, frame)) for frame in (1, 5, 9))
    report.relate(report.play(0, 3), "while", first.display)
    report.relate(report.pause(1.5), "while", second.display)
    report.relate(report.pause(1.5), "while", third.display)
    return report.build()


def several_screens(still: Path, loop: Path, voice: Path) -> Report:
    """5. Two screens are tied to each other only through the voice."""
    report = Builder("Two screens")
    report.connect(voice)
    left = report.show(Load(report.image(still)), screen=1)
    report.show(Load(report.image(loop)), screen=2)
    right = report.show(Zoom(1.5), screen=2)
    remark = report.play(0, 3)
    report.relate(remark, "begins", left.display)
    report.relate(remark, "begins", right.display)
    return report.build()


SCENARIOS = (fixed_display, voice_during_a_load, dont_care, paced_sequence, several_screens)

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for scenario in SCENARIOS:
        built = scenario(folder / "abdomen.dcm", folder / "echo.dcm", folder / "voice.ogg")
        save(built, folder / f"{scenario.__name__}.mrr")
