import os

import pytest
from hypothesis import HealthCheck, settings

from segcut.io import hub
from tests.helpers import REPOSITORY, skip_unless_required

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Only the tests that ask for `real_network` may download, and only they get the model deep.
os.environ["SEGCUT_PHOTO_MODEL"] = "photo"
os.environ.pop("SEGCUT_NETWORK_DIR", None)


@pytest.fixture(scope="session")
def real_weights():
    """The file of the real network, which is downloaded if need be."""
    try:
        return hub.network_file(hub.DINOV2_SMALL.name, patience=hub.BRIEFLY)
    except hub.Unreachable as error:
        skip_unless_required(f"no access to Hugging Face for the real weights: {error.cause}")


@pytest.fixture
def real_network(real_weights, monkeypatch):
    """The defaults that users get, for this process and those that it starts."""
    monkeypatch.delenv("SEGCUT_PHOTO_MODEL")
    return real_weights


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, kept beside the repository."""
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is absent")
    return folder
