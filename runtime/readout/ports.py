"""What a driver must provide. Drivers cannot see the player, and it sees only these protocols.

Threads. Unless a protocol says otherwise, every call is made from the trio thread that opened the
device, between its opening and its closing, and only an `async` method may wait. A driver may
have threads of its own, but never calls back into the player.

Clocks. All count seconds.

| Clock | Counts |
|---|---|
| *time* | Seconds on trio's clock |
| *speaker time* | Seconds of sound that the speaker has played since it was opened |
| *microphone time* | Seconds of sound that the microphone has heard since it was opened |

A sound card runs on a crystal of its own, so its clock drifts from trio's. Ask its driver again
for each conversion.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pydicom import Dataset

T = TypeVar("T")

Samples = NDArray[np.float32]  # one channel, from -1 to 1
Pixels = NDArray[np.uint8]  # rows × columns × BGRA


class Speaker(Protocol):
    """One endless stream of sound, which is silent wherever nothing has been queued.

    Threads: only trio's thread.

    Order: the stream runs as soon as it is opened. Call `play` for each block, ahead of its
    speaker time and in order, and `hush` before a seek. Call `check` regularly. Once `check` has
    raised, `recover` must succeed before anything is heard again.
    """

    volume: float  # the factor on every sample; it may be set at any time

    @property
    def rate(self) -> int:
        """The number of samples in a second. It changes only in `recover`."""

    @property
    def underruns(self) -> int:
        """How often the device has run out of samples since it was opened."""

    def now(self) -> float:
        """Return the speaker time that is being heard."""

    def time_of(self, speaker_time: float, /) -> float:
        """Return the time at which a speaker time will be heard, as far as can be told now."""

    def play(self, samples: Samples, at: float) -> float:
        """Queue samples for the speaker time `at`, or for as soon after it as can be.

        They start at the nearest whole sample, and follow all that was queued before. Returns
        the speaker time of the first one.
        """

    def hush(self) -> float:
        """Drop what is queued. Returns the speaker time of the first sample that is not heard."""

    def check(self) -> None:
        """Raise DeviceError if the device has stopped. Call it several times a second."""

    async def recover(self) -> None:
        """Find the same device again, if `check` has failed. Raises DeviceError.

        What was queued is lost. Speaker time goes on, and does not start again.
        """


class Microphone(Protocol):
    """One endless stream of recorded sound. While it has stopped, microphone time stands still.

    Threads: `take` may be called from another thread, but only from one at a time. All other
    calls must come from trio's thread.

    Order: the stream runs as soon as it is opened, and piles up until `take` is called. Call
    `check` regularly. Once `check` has raised, `recover` must succeed before more sound comes.
    """

    @property
    def name(self) -> str:
        """The device's name, for messages."""

    def take(self) -> Samples:
        """Return all the sound that has come since the last call, without waiting for any."""

    def microphone_time_of(self, time: float) -> float:
        """Return the microphone time of a sound that is made at `time`, which is about now."""

    def check(self) -> None:
        """Raise DeviceError if the device has stopped. Call it several times a second."""

    async def recover(self) -> None:
        """Find the same device again, if `check` has failed. Raises DeviceError."""


class Word(NamedTuple):
    """A word or a sentence, with its start and end in the voice."""

    start_s: float
    end_s: float
    text: str


# Takes up to half a minute of sound and its sample rate, and returns what is said in it. It blocks,
# so it must not be called on trio's thread while anything plays.
Transcriber = Callable[[Samples, int], list[Word]]


class Screen(Protocol):
    """A window, or a screen of a report, as a double buffer.

    Threads: only trio's thread. Calls on one screen must not overlap, but those on different
    screens may.

    Order: fill `back`, await `flip`, and only then ask for `back` again.
    """

    @property
    def size(self) -> tuple[int, int]:
        """The width and the height in pixels. They change when a window is resized."""

    @property
    def lead_s(self) -> float:
        """How long before its time a flip must be asked for."""

    def back(self) -> Pixels:
        """Return the hidden buffer, as it was last filled. Do not keep it across an `await`."""

    async def flip(self, at: float) -> float:
        """Show the buffer at the time `at`, or at once if that is past. Returns when it showed."""


# What a job is for. A worker keeps threads for each purpose, so that the voice never queues behind
# a slow picture. An "errand" is any other slow job, such as saving a file or asking a PACS.
Purpose = Literal["picture", "prefetch", "voice", "errand"]


class Worker(Protocol):
    """Runs slow jobs, so that trio's thread stays free.

    Threads: it is awaited on trio's thread, by any number of tasks at once. A job may run on any
    thread, so it must not touch a speaker, a screen or anything of trio's.

    Order: jobs may finish in any order.
    """

    async def __call__(self, job: Callable[[], T], purpose: Purpose) -> T:
        """Run a job, and return its result or raise its error.

        If the caller is cancelled, the call ends at once and the job finishes in the background.
        """


@dataclass(frozen=True)
class Devices:
    """All that a report is played on.

    Attributes:
        screens: The windows, in order. If the report has more screens, they share these.
        speaker: Where the voice is heard.
        work: The worker that reads and draws images, off trio's thread.
    """

    screens: Sequence[Screen]
    speaker: Speaker
    work: Worker


class Key(NamedTuple):
    """A key has gone down or come up, or repeats because it is held."""

    name: str  # as in a station file: "space", "?", "ctrl+left"
    down: bool = True
    repeat: bool = False


class TypedText(NamedTuple):
    """Characters have been typed. This follows their keys, of which an accent may take several."""

    text: str


class Pointer(NamedTuple):
    """The mouse has moved, or one of its buttons or its wheel has."""

    screen: int  # from 1
    does: Literal["press", "move", "release", "wheel"]
    at: tuple[float, float]  # in the screen's pixels
    button: Literal["left", "middle", "right", ""] = ""
    steps: float = 0  # of the wheel, away from the user
    modifier: Literal["ctrl", "shift", ""] = ""


class WindowEvent(NamedTuple):
    """Something has happened to one of the windows, or to its monitor."""

    kind: Literal["exposed", "resized", "closed", "monitor lost"]


InputEvent = Key | TypedText | Pointer | WindowEvent


class WindowSystem(Protocol):
    """The screens, and the keyboard and pointer in front of them.

    Threads: only trio's thread.

    Order: one task calls `poll` for as long as the windows are open, while others flip screens.
    """

    @property
    def screens(self) -> Sequence[Screen]:
        """The screens, in order."""

    def poll(self) -> list[InputEvent]:
        """Return what has happened since the last call. Call it often, or windows seem to hang."""


Level = Literal["STUDY", "SERIES", "IMAGE"]  # DICOM's Query/Retrieve Level


class Instance(NamedTuple):
    """The UIDs by which a PACS files an object."""

    study: str
    series: str
    uid: str
    sop_class: str = ""


class StoreRequest(NamedTuple):
    """An object to send to a PACS. It is loaded only when its turn comes."""

    instance: Instance
    syntax: str  # its Transfer Syntax UID, or empty if the file does not say
    load: Callable[[], "Dataset"]
    # For a peer that does not take `syntax`: as explicit little endian. It raises FileError.
    load_uncompressed: Callable[[], "Dataset"]
    note_loss: Callable[[str], None]  # is told the peer's warning if it has kept only a part


class PacsDriver(Protocol):
    """A PACS. Every method raises PeerError, and none tries anything twice.

    Threads: unlike the other drivers it blocks, so call it through a `Worker` while anything
    plays. Any thread will do, but only one at a time.

    Order: calls may come in any order. `find` and `store` work only while their results are being
    read, so read those to the end before the next call.
    """

    def echo(self) -> None:
        """Make sure that the PACS answers."""

    def find(self, level: Level, keys: Mapping[str, str]) -> Iterator["Dataset"]:
        """Yield the answers to a query, whose keys are DICOM keywords.

        A key with an empty value matches everything, and asks for that attribute in the answers.
        If the peer says that it has left answers out, AnswersCutOff is raised after the last.
        """

    def store(self, requests: Sequence[StoreRequest], /) -> Iterator[tuple[str, str]]:
        """Send objects in their order. Yield each UID, with the cause of its failure or with "".

        Success means that the peer has acknowledged that very UID. PeerBusy concerns the first
        object that has not been yielded.
        """

    def retrieve(
        self, instances: Sequence[Instance], keep: Callable[[str, bytes], None]
    ) -> Mapping[str, str]:
        """Fetch objects of one series, and return the cause of each failure by its UID.

        `keep` is given each object's UID and the bytes of its file, on any thread. A single
        instance with no UID stands for its whole series, or, with no series either, for its study.
        """
