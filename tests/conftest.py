import inspect
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from readout_app.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.getenv("READOUT_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "room" in item.fixturenames:
        item.add_marker("room")
    if "autojump_clock" in item.fixturenames:
        assert "autojump_clock" in inspect.signature(item.function).parameters, (
            f"{item.nodeid} would run in real time: pytest-trio heeds only a test's own clock"
        )


@pytest.fixture
def samples():
    folder = Path(__file__).parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the public sample files are not beside the checkout, in shared/samples")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process. Returns its exit code, its output and its errors."""

    def command(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return command


@pytest.fixture
def room():
    from virtual_room import missing_programs, open_room

    if missing := missing_programs():
        pytest.skip(f"needs {', '.join(missing)}; `make test` installs or names their packages")
    with open_room() as opened:
        yield opened


@pytest.fixture(autouse=True)
def own_data_folder(tmp_path_factory, monkeypatch):
    """No test may touch the notebook, the drafts or the indexes of whoever runs it."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setattr("platformdirs.user_data_path", lambda *_, **__: folder)
    return folder
