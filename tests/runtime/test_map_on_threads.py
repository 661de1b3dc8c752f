import threading
import time

import pytest

from segcut._runtime.threads import map_on_threads


def test_an_error_is_raised_only_once_the_other_threads_have_stopped():
    caller, begun, finished = threading.get_ident(), threading.Barrier(2), []

    def task(item):
        begun.wait(timeout=60)
        if threading.get_ident() == caller:
            raise ValueError("bad tile")
        time.sleep(0.2)
        finished.append(item)

    with pytest.raises(ValueError, match="bad tile"):
        map_on_threads(task, range(2), threads=2)
    assert len(finished) == 1
