import pytest

from tests.batch.scenes import work_in_this_process


@pytest.fixture
def no_processes(monkeypatch):
    work_in_this_process(monkeypatch)
