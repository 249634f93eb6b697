"""A player is watched from outside in this reading room, which needs no hardware.

Xvfb is the monitors and a PulseAudio null sink is the speaker. Pixels of the frame buffer are
polled as by a light sensor, the sink's monitor is the microphone, and keys go in through XTEST.
It resolves about 0.5 ms, and hears sound up to 2 ms early: compare players within one run.
"""

import ctypes
import mmap
import os
import shutil
import struct
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

RATE = 48_000
_LOUD = 8000  # a 16-bit sample beyond this counts as sound


def missing_programs():
    """Return the programs that a room needs and that are not installed."""
    return [name for name in ("Xvfb", "pulseaudio", "parec", "xdotool") if not shutil.which(name)]


@dataclass
class Observation:
    """What was seen and heard while a command ran. Times are on the monotonic clock."""

    started: float
    changes: list  # for each point: when its green level changed, and to what
    clicks: np.ndarray  # when each sound began
    silences: np.ndarray  # when each sound ended
    exit_code: int
    errors: str
    operated: object  # what the operator returned


class Room:
    """An X server and a sound server. A program that is started with `env` uses them."""

    def __init__(self, env, pixels, xvfb, folder):
        self.env = env
        self.pixels = pixels
        self.xvfb = xvfb
        self._folder = folder
        self._pulse = None
        self._client = None

    def start_sound(self):
        socket = self._folder / "sound"
        socket.unlink(missing_ok=True)
        command = [
            "pulseaudio",
            "-n",
            "--daemonize=no",
            "--exit-idle-time=-1",
            "--use-pid-file=no",
            f"--load=module-null-sink sink_name=room rate={RATE} channels=1 norewinds=1",
            f"--load=module-native-protocol-unix socket={socket} auth-anonymous=1",
        ]
        env = self.env | {"HOME": str(self._folder)}
        self._pulse = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
        wait_for(socket.exists, "PulseAudio")

    def stop_sound(self):
        self._pulse.kill()
        self._pulse.wait()

    def level(self, point):
        """Return the green level of the pixel at a point of the display."""
        x, y = point
        return int(self.pixels[y, x, 1])

    def screenshot(self, path):
        Image.fromarray(self.pixels[..., 2::-1].copy()).save(path)

    def xdotool(self, *words):
        """Run xdotool on this display, and return what it prints."""
        command = ["xdotool", *map(str, words)]
        done = subprocess.run(command, env=self.env, check=True, capture_output=True, text=True)
        return done.stdout

    def press(self, key):
        """Press a key and return the time of the press. No program has to start for it."""
        self._client = self._client or _XClient(self.env["DISPLAY"])
        self._client.focus_under_pointer()
        return self._client.press(key)

    def turn_wheel(self, steps):
        """Turn the wheel one step, towards the user if `steps` is positive, and return the time."""
        self._client = self._client or _XClient(self.env["DISPLAY"])
        return self._client.click(5 if steps > 0 else 4)

    def close_window(self, window):
        """Ask a window to close, as a window manager does."""
        self._client = self._client or _XClient(self.env["DISPLAY"])
        self._client.ask_to_close(window)

    def watch(self, command, points=(), operator=None, limit_s=120, poll_s=0.0004):
        """Run `command` to its end, and return the changes at `points` and the sounds.

        `operator` is called with the command's process, in another thread.
        """
        listen = f"parec -d room.monitor --format=s16le --channels=1 --rate={RATE} --latency-msec=2"
        with (
            running(
                listen.split(),
                env=self.env,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            ) as microphone,
            tempfile.TemporaryFile("w+") as errors,
            ThreadPoolExecutor() as pool,
        ):
            listener = _SoundListener(microphone.stdout)
            wait_for(lambda: len(listener.chunk_ends) > 100, "the microphone")
            started = time.monotonic()
            changes = [[] for _ in points]
            with running(command, env=self.env, stderr=errors, stdout=subprocess.DEVNULL) as player:
                job = pool.submit(operator or (lambda _: None), player)
                levels = [self.level(point) for point in points]
                while player.poll() is None and (now := time.monotonic()) < started + limit_s:
                    if job.done() and job.exception():
                        break
                    for k, point in enumerate(points):
                        if (level := self.level(point)) != levels[k]:
                            levels[k] = level
                            changes[k].append((now, level))
                    time.sleep(poll_s)
                code = player.poll()
            time.sleep(0.2)
            errors.seek(0)
            clicks, silences = listener.sounds()
            return Observation(
                started=started,
                changes=changes,
                clicks=clicks,
                silences=silences,
                exit_code=code,
                errors=errors.read(),
                operated=job.result(),
            )

    def close(self):
        if self._client:
            self._client.close()
        self.stop_sound()


@contextmanager
def open_room(width=2048, height=1024, depth=24):
    """Start an X server and a sound server, and yield them as a Room."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = f"Xvfb -displayfd 1 -noreset -nolisten tcp -screen 0 {width}x{height}x{depth}"
        command = [*server.split(), "-fbdir", folder]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        xvfb = stack.enter_context(running(command, **pipes))
        left_out = ("SDL_", "WAYLAND", "READOUT_")
        env = {name: value for name, value in os.environ.items() if not name.startswith(left_out)}
        env["DISPLAY"] = f":{int(xvfb.stdout.readline())}"
        env["PULSE_SERVER"] = f"unix:{folder}/sound"
        env["XDG_RUNTIME_DIR"] = str(folder)
        env["XDG_DATA_HOME"] = str(folder / "data")
        pixels = _map_xwd(folder / "Xvfb_screen0", height, depth)
        room = Room(env, pixels, xvfb, folder)
        room.start_sound()
        stack.callback(room.close)
        room.xdotool("mousemove", 1, 1)
        yield room


@contextmanager
def running(command, **options):
    """Start a process, and end it when the block is left."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_for(ready, what, limit_s=60):
    """Poll until `ready()` is true, or raise a TimeoutError that names `what`."""
    deadline = time.monotonic() + limit_s
    while not ready():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)


def _map_xwd(path, height, depth):
    """Return a live array of Xvfb's frame buffer, which it keeps in a file in XWD format."""
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    header = struct.unpack(">25I", memory[:100])
    header_bytes = header[0]
    line_bytes = header[12]
    colours = header[19]
    flat = np.frombuffer(memory, np.uint8, height * line_bytes, header_bytes + 12 * colours)
    return flat.reshape(height, -1, 4 if depth > 16 else 2)


def _read(stream):
    try:
        return stream.read(65536)
    except (OSError, ValueError):  # closed meanwhile
        return b""


class _SoundListener:
    """Reads a stream of sound. It keeps only where that is loud, so it can listen for hours."""

    def __init__(self, stream):
        self.chunk_ends = []  # for each chunk, the number of samples so far
        self._origins = []  # for each chunk, the time of sample 0 that its arrival implies
        self._loud = []  # the first and the last loud sample of each chunk that has any
        threading.Thread(target=self._listen, args=(stream,), daemon=True).start()

    def _listen(self, stream):
        count = 0
        while data := _read(stream):
            now = time.monotonic()
            samples = np.frombuffer(data, np.int16, len(data) // 2)
            if samples.max() > _LOUD or samples.min() < -_LOUD:
                loud = np.flatnonzero(np.abs(samples.astype(int)) > _LOUD)
                self._loud += [count + loud[0], count + loud[-1]]
            count += len(samples)
            self._origins.append(now - count / RATE)
            self.chunk_ends.append(count)

    def sounds(self):
        """Return the times at which sounds began, and those at which they ended."""
        loud = np.array(self._loud, int)
        ends = np.array(self.chunk_ends)
        shortest_silence = RATE // 10
        onsets = loud[np.diff(loud, prepend=-RATE) > shortest_silence]
        stops = loud[np.diff(loud, append=ends[-1] + RATE) > shortest_silence]

        def times_of(samples):
            # A chunk can only arrive late, so the earliest origins nearby are the most accurate.
            chunks = np.searchsorted(ends, samples)
            origins = [np.percentile(self._origins[max(0, k - 100) : k + 100], 10) for k in chunks]
            return samples / RATE + np.array(origins)

        return times_of(onsets), times_of(stops)


class _XClient:
    """A connection to the X server, through which keys and requests to close are sent."""

    def __init__(self, display):
        self._x = ctypes.CDLL("libX11.so.6")
        self._test = ctypes.CDLL("libXtst.so.6")
        self._x.XOpenDisplay.restype = ctypes.c_void_p
        self._display = ctypes.c_void_p(self._x.XOpenDisplay(display.encode()))

    def press(self, key):
        symbol = ctypes.c_ulong(self._x.XStringToKeysym(key.encode()))
        code = self._x.XKeysymToKeycode(self._display, symbol) & 0xFF
        now = time.monotonic()
        for down in (True, False):
            self._test.XTestFakeKeyEvent(self._display, code, down, ctypes.c_ulong(0))
        self._x.XFlush(self._display)
        return now

    def click(self, button):
        now = time.monotonic()
        for down in (True, False):
            self._test.XTestFakeButtonEvent(self._display, button, down, ctypes.c_ulong(0))
        self._x.XFlush(self._display)
        return now

    def focus_under_pointer(self):
        """Send keys to the window under the pointer.

        With no window manager, no window has the keyboard after the one that had it closes.
        """
        self._x.XSetInputFocus(self._display, ctypes.c_ulong(1), 1, ctypes.c_ulong(0))

    def ask_to_close(self, window):
        kind = self._x.XInternAtom(self._display, b"WM_PROTOCOLS", 0)
        delete = self._x.XInternAtom(self._display, b"WM_DELETE_WINDOW", 0)
        # This is an XClientMessageEvent (type 33) whose data are in units of 32 bits.
        client_message = struct.pack("iLiPLLil", 33, 0, 0, 0, window, kind, 32, delete)
        event = ctypes.create_string_buffer(client_message, 192)
        self._x.XSendEvent(self._display, ctypes.c_ulong(window), 0, ctypes.c_long(0), event)
        self._x.XFlush(self._display)

    def close(self):
        self._x.XCloseDisplay(self._display)
