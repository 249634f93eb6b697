import pytest

from support.orthanc import Orthanc


@pytest.fixture(scope="module")
def shared_orthanc(tmp_path_factory):
    with Orthanc(tmp_path_factory.mktemp("orthanc")) as server:
        yield server


@pytest.fixture
def orthanc(shared_orthanc):
    """Empty."""
    for patient in shared_orthanc.rest("patients"):
        shared_orthanc.rest(f"patients/{patient}", "DELETE")
    return shared_orthanc
