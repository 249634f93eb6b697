"""Play a report from Python, and print how far each picture was from its time.

python examples/play.py REPORT
"""

import sys

import trio

import readout
from readout_drivers import open_devices


def show(line):
    if line.picture == "shown":
        print(f"{line.position_s:8.3f} s  {1000 * (line.actual_s - line.requested_s):+.1f} ms")


async def main(path):
    report = readout.load(path)
    async with open_devices(report.screens) as devices:
        await readout.play(report, devices, trace=show)


trio.run(main, sys.argv[1])
