"""A real Orthanc with its DICOMweb plug-in, on free ports."""

import json
import math
import os
import select
import shutil
import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import requests

from virtual_room import wait_for

PROGRAM = shutil.which("Orthanc", path=f"{os.environ['PATH']}:/usr/sbin")
PLUGIN = Path("/usr/share/orthanc/plugins/libOrthancDicomWeb.so")
PROTOCOLS = pytest.mark.parametrize("protocol", ["dimse", "dicomweb"])


def station_with(folder, url, more=""):
    (folder / "station.toml").write_text(f'[[peer]]\nname = "main"\nurl = "{url}"\n{more}')
    return "--station", folder / "station.toml"


def free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


class Orthanc:
    """It has no setting for the address that it listens on, so it is told to refuse all others."""

    def __init__(self, folder, **more):
        if not (PROGRAM and PLUGIN.exists()):
            pytest.skip("needs orthanc and orthanc-dicomweb")
        self.http, self.dicom, self.move = free_ports(3)
        self.folder, self.process = folder, None
        us = {"AET": "READOUT", "Host": "127.0.0.1", "Port": self.move}
        settings = {
            "StorageDirectory": str(folder),
            "IndexDirectory": str(folder),
            "HttpPort": self.http,
            "DicomPort": self.dicom,
            "DicomAet": "ORTHANC",
            "DicomCheckCalledAet": True,
            "DicomCheckModalityHost": True,
            "DicomAlwaysAllowEcho": False,
            "DicomAlwaysAllowStore": False,
            "DicomModalities": {"readout": us | {"UseDicomTls": "DicomTlsEnabled" in more}},
            "RemoteAccessAllowed": False,
            "HttpCompressionEnabled": False,
            "SyncStorageArea": False,
            "MaximumStorageCacheSize": 0,
            "Plugins": [str(PLUGIN)],
            "DicomWeb": {"Enable": True},
        }
        (folder / "orthanc.json").write_text(json.dumps(settings | more))

    def __enter__(self):
        def is_up():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            return b"Orthanc has started" in (self.folder / "log").read_bytes()

        with (self.folder / "log").open("wb") as log:
            command, env = (
                [PROGRAM, self.folder / "orthanc.json"],
                os.environ | {"TCP_NODELAY": "1"},
            )
            self.process = subprocess.Popen(command, stderr=log, env=env)
        wait_for(is_up, "Orthanc")
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def peer(self, protocol):
        """The options that name it."""
        if protocol == "dicomweb":
            return "--peer", f"http://127.0.0.1:{self.http}/dicom-web"
        return "--peer", f"dicom://ORTHANC@127.0.0.1:{self.dicom}"

    def rest(self, path, method="GET", **more):
        with requests.Session() as session, suppress(requests.JSONDecodeError):
            session.trust_env = False
            return session.request(method, f"http://127.0.0.1:{self.http}/{path}", **more).json()

    def count(self):
        return self.rest("statistics")["CountInstances"]


def behind_tls(port, certificate):
    """A proxy, as a site would have: Debian's Orthanc crashes on HTTPS."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate)
    return relayed(port, lambda plain: context.wrap_socket(plain, server_side=True))


@contextmanager
def relayed(port, wrap=lambda plain: plain, frozen_after=math.inf, bytes_per_s=math.inf):
    """Yields its own port. After so many bytes a connection stays open, and carries nothing."""
    over = threading.Event()

    def relay(plain, *_):
        count = 0
        with (
            suppress(OSError),
            wrap(plain) as outer,
            socket.create_connection(("127.0.0.1", port)) as inner,
        ):
            while data := (ready := select.select([outer, inner], [], [])[0][0]).recv(1 << 16):
                (inner if ready is outer else outer).sendall(data)
                count += len(data)
                over.wait(None if count > frozen_after else len(data) / bytes_per_s)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server.server_address[1]
        finally:
            over.set()
            server.shutdown()
