"""Opens the workstation with a simulated microphone, and records into a journal."""

from contextlib import asynccontextmanager
from functools import partial

import trio

from readout.recording.history import read_history
from readout.recording.journal import Journal, folder_of
from readout.recording.recorder import Recorder
from readout.recording.voice_activity import RATE
from readout.review.patient_guard import PatientGuard
from readout.review.worklist import Worklist
from readout_app.commands.record_window import describe_series
from readout_app.workstation.recorder_feed import LiveRecording
from readout_drivers.simulated import SimulatedMicrophone
from support.dictation import HEAD
from support.reviewing import reviewing, write_cine_case


@asynccontextmanager
async def recording(home, samples, monitors=1, paths=(), size=(400, 300), **microphone_options):
    """Record `samples` into the journal of `home / "r.mrr"`, and yield a `Reviewer`.

    The reviewer also has the `microphone`, and `until(at_s)`, which waits for that second of
    `samples`. When the block ends, the recording runs on to the last sample.
    """
    paths = paths or [write_cine_case(home / "case", (10, 50), (4, 100))]
    worklist = Worklist()
    began = trio.current_time()
    microphone = SimulatedMicrophone(samples, RATE, **microphone_options)

    async def until(at_s):
        await trio.sleep_until(began + at_s)

    with Journal(folder_of(home / "r.mrr"), HEAD) as journal:
        recorder = Recorder(journal, microphone, partial(describe_series, worklist))
        live = LiveRecording(recorder, microphone, PatientGuard())
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_keep_pumping, recorder)
            async with reviewing(
                home, *paths, monitors=monitors, size=size, worklist=worklist, recording=live
            ) as user:
                user.microphone = microphone
                user.until = until
                yield user
                await until(len(samples) / RATE)
            nursery.cancel_scope.cancel()
        recorder.note_contents()
        recorder.studies.finish()


async def _keep_pumping(recorder):
    while True:
        await trio.sleep(0.04)
        recorder.pump()


def history_of(home):
    """Read back the journal that `recording` wrote."""
    return read_history(folder_of(home / "r.mrr"))
