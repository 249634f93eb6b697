"""Input that claims to be huge is refused in a process that has too little memory to believe it."""

import struct
import subprocess
import sys
import zipfile
import zlib

import imagecodecs
import numpy as np
import pytest
from pydicom import uid

from support import files

resource = pytest.importorskip("resource")

GIGABYTE_OF_ZEROS = 1100  # blocks of a megabyte


def bomb():
    packer = zlib.compressobj(9, zlib.DEFLATED, -zlib.MAX_WBITS)
    block = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return block * GIGABYTE_OF_ZEROS + packer.flush()


def deflated(path):
    data = files.image(path, syntax=uid.DeflatedExplicitVRLittleEndian).read_bytes()
    path.write_bytes(data[: 144 + int.from_bytes(data[140:144], "little")] + bomb())


def zipped(path):
    """Its index understates the size."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member := zipfile.ZipInfo("a.dcm"), bomb())
        member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, 1000


def lying_stream(path):
    pixels = np.zeros((8, 8), np.uint8)
    stream = bytearray(imagecodecs.jpeg2k_encode(pixels, codecformat="j2k"))
    stream[8:16] = struct.pack(">II", 60_000, 60_000)
    files.image(path, pixels, syntax=uid.JPEG2000, compressed=[bytes(stream)])


def photograph(path):
    data = bytearray(imagecodecs.png_encode(np.zeros((8, 8), np.uint8)))
    data[16:24] = struct.pack(">II", 60_000, 60_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)


def many_cues(path):
    path.write_text('[[cue]]\nat = 0\ndo = "toggle"\n' * 100_001)


def many_nodes(path):
    nodes = ",".join(['{"id":"a","does":{"do":"end"}}'] * 400_001)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("report.json", f'{{"format":"readout-report","version":1,"n":[{nodes}]}}')


@pytest.mark.parametrize(
    ("write", "name", "cause"),
    [
        (deflated, "a.dcm", "limit"),
        (zipped, "a.zip", "limit"),
        (lying_stream, "a.dcm", "60000×60000"),
        (photograph, "a.png", "limit"),
        (many_cues, "a.toml", "limit"),
        (many_nodes, "a.mrr", "limit"),
    ],
)
def test_refused_under_a_cap_on_memory(tmp_path, write, name, cause):
    write(tmp_path / name)
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "readout_app",
            "render",
            tmp_path / name,
            "-o",
            tmp_path / "out.png",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (600 << 20,) * 2),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, cause in done.stderr, done.stderr.count("\n")) == (1, True, 1), (
        done.stderr
    )
