import pytest

from tests.helpers import required_in_ci


@pytest.fixture(autouse=True)
def torch():
    return required_in_ci("torch")
