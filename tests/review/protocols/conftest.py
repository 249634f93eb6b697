import pytest

from support.hanging import protocols_of


@pytest.fixture
def images(tmp_path):
    """Return the folder for the studies of a test."""
    return tmp_path / "images"


@pytest.fixture
def protocols(tmp_path):
    """Return the protocols of a station that has none of its own."""
    return protocols_of(tmp_path)
