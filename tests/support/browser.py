"""Headless Chromium, and `readout serve` on a free port of the loopback."""

import http.client
import os
import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

from content import READOUT
from virtual_room import running

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def serving(folder, data):
    """Yields its address, with the token."""
    command, env = [READOUT, "serve", folder, "--port", "0"], os.environ | {"XDG_DATA_HOME": data}
    with running(command, env=env, stdout=subprocess.PIPE, text=True) as server:
        yield server.stdout.readline().strip()


@contextmanager
def visiting(address, width=1200, height=760):
    """Fails on an error in a script, and on a request to anywhere else."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser,
    ):
        page = browser.new_context(viewport={"width": width, "height": height}).new_page()
        asked, errors = [], []
        page.context.on("request", lambda request: asked.append(urlsplit(request.url).netloc))
        page.on("pageerror", lambda error: errors.append(error.message))
        page.set_default_timeout(30_000)
        page.goto(address)
        yield page
        assert (set(asked) - {"", urlsplit(address).netloc}, errors) == (set(), [])


def request(address, path, headers=None, method="GET"):
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    try:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()
    finally:
        connection.close()


def press(page, *names):
    for name in names:
        page.get_by_role("button", name=name, exact=True).click()


def picture(page, name):
    """For the manual."""
    if folder := os.getenv("READOUT_PICTURES"):
        page.screenshot(path=f"{folder}/{name}.png")
