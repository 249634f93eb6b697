"""A reading room without hardware, in which a player is watched from outside.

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


def missing_programs():
    return [name for name in ("Xvfb", "pulseaudio", "parec", "xdotool") if not shutil.which(name)]


@dataclass
class Observation:
    """Times are on the monotonic clock."""

    started: float
    changes: list  # for each point: when its green level changed, and to what
    clicks: np.ndarray  # when each sound began
    silences: np.ndarray  # and ended
    exit_code: int
    errors: str
    operated: object  # what the operator returned


class Room:
    def __init__(self, env, pixels, xvfb, folder):
        self.env, self.pixels, self.xvfb, self._folder = env, pixels, xvfb, folder
        self._pulse = None
        self._client = None

    def start_sound(self):
        socket = self._folder / "sound"
        socket.unlink(missing_ok=True)
        command = [
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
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
        return int(self.pixels[point[1], point[0], 1])

    def screenshot(self, path):
        Image.fromarray(self.pixels[..., 2::-1].copy()).save(path)

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(
            command, env=self.env, check=True, capture_output=True, text=True
        ).stdout

    def press(self, key):
        """Without starting a program, so that the time it returns is the time of the press."""
        self._client = self._client or _XClient(self.env["DISPLAY"])
        self._client.focus_under_pointer()
        return self._client.press(key)

    def close_window(self, window):
        """Ask a window to close, as a window manager does."""
        self._client = self._client or _XClient(self.env["DISPLAY"])
        self._client.ask_to_close(window)

    def watch(self, command, points=(), operator=None, limit_s=120, poll_s=0.0004):
        """Run `command` to its end. `operator` gets its process, in another thread."""
        listen = f"parec -d room.monitor --format=s16le --channels=1 --rate={RATE} --latency-msec=2"
        with (
            running(
                listen.split(),
                env=self.env,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            ) as mic,
            tempfile.TemporaryFile("w+") as errors,
            ThreadPoolExecutor() as pool,
        ):
            ear = _Ear(mic.stdout)
            wait_for(lambda: len(ear.ends) > 100, "the microphone")
            started, changes = time.monotonic(), [[] for _ in points]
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
            return Observation(started, changes, *ear.sounds(), code, errors.read(), job.result())

    def close(self):
        if self._client:
            self._client.close()
        self.stop_sound()


@contextmanager
def open_room(width=2048, height=1024, depth=24):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        screen = (
            f"Xvfb -displayfd 1 -noreset -nolisten tcp -screen 0 {width}x{height}x{depth} -fbdir"
        )
        quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        xvfb = stack.enter_context(running([*screen.split(), folder], **quiet))
        env = {
            k: v for k, v in os.environ.items() if not k.startswith(("SDL_", "WAYLAND", "READOUT_"))
        }
        env["DISPLAY"] = f":{int(xvfb.stdout.readline())}"
        env |= {"PULSE_SERVER": f"unix:{folder}/sound", "XDG_RUNTIME_DIR": str(folder)}
        env["XDG_DATA_HOME"] = str(folder / "data")
        room = Room(env, _map_xwd(folder / "Xvfb_screen0", height, depth), xvfb, folder)
        room.start_sound()
        stack.callback(room.close)
        room.xdotool("mousemove", 1, 1)
        yield room


@contextmanager
def running(command, **options):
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
    deadline = time.monotonic() + limit_s
    while not ready():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)


def _map_xwd(path, height, depth):
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    header = struct.unpack(">25I", memory[:100])
    header_bytes, line_bytes, colours = header[0], header[12], header[19]
    flat = np.frombuffer(memory, np.uint8, height * line_bytes, header_bytes + 12 * colours)
    return flat.reshape(height, -1, 4 if depth > 16 else 2)


def _read(stream):
    try:
        return stream.read(65536)
    except (OSError, ValueError):  # closed meanwhile
        return b""


class _Ear:
    """Keeps only where the sound is loud, so it can listen for hours."""

    def __init__(self, stream):
        self.ends, self._origins, self._loud = [], [], []
        threading.Thread(target=self._listen, args=(stream,), daemon=True).start()

    def _listen(self, stream):
        count = 0
        while data := _read(stream):
            now, samples = time.monotonic(), np.frombuffer(data, np.int16, len(data) // 2)
            if samples.max() > 8000 or samples.min() < -8000:
                loud = np.flatnonzero(np.abs(samples.astype(int)) > 8000)
                self._loud += count + loud[0], count + loud[-1]
            count += len(samples)
            self._origins.append(now - count / RATE)
            self.ends.append(count)

    def sounds(self):
        loud, ends = np.array(self._loud, int), np.array(self.ends)
        onsets = loud[np.diff(loud, prepend=-RATE) > RATE // 10]
        stops = loud[np.diff(loud, append=ends[-1] + RATE) > RATE // 10]

        def dated(samples):  # a chunk can only arrive late, so the earliest nearby are the truest
            near = np.searchsorted(ends, samples)
            origins = [np.percentile(self._origins[max(0, k - 100) : k + 100], 10) for k in near]
            return samples / RATE + np.array(origins)

        return dated(onsets), dated(stops)


class _XClient:
    def __init__(self, display):
        self._x, self._test = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXtst.so.6")
        self._x.XOpenDisplay.restype = ctypes.c_void_p
        self._display = ctypes.c_void_p(self._x.XOpenDisplay(display.encode()))

    def press(self, key):
        symbol = ctypes.c_ulong(self._x.XStringToKeysym(key.encode()))
        code, now = self._x.XKeysymToKeycode(self._display, symbol) & 0xFF, time.monotonic()
        for down in (True, False):
            self._test.XTestFakeKeyEvent(self._display, code, down, ctypes.c_ulong(0))
        self._x.XFlush(self._display)
        return now

    def focus_under_pointer(self):
        """With no window manager, a window that closes leaves the keyboard with nobody."""
        self._x.XSetInputFocus(self._display, ctypes.c_ulong(1), 1, ctypes.c_ulong(0))

    def ask_to_close(self, window):
        kind, delete = (
            self._x.XInternAtom(self._display, name, 0)
            for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
        )
        client_message = struct.pack("iLiPLLil", 33, 0, 0, 0, window, kind, 32, delete)
        event = ctypes.create_string_buffer(client_message, 192)
        self._x.XSendEvent(self._display, ctypes.c_ulong(window), 0, ctypes.c_long(0), event)
        self._x.XFlush(self._display)

    def close(self):
        self._x.XCloseDisplay(self._display)
