"""The program of a worker process: pickled requests on standard input, answers on its output."""

import logging
import os
import pickle
import queue
import threading
from typing import Any, BinaryIO

from segcut.io.output import discard_partial_files


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    log = logging.getLogger("segcut.compile")
    log.setLevel(logging.INFO)
    log.addHandler(_Forwarder(answers))
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    import segcut.pipeline.segment_file  # noqa: F401  (while another worker compiles)
    from segcut.batch.workers import work

    while True:
        name, arguments = requests.get()
        _send(answers, "answer", getattr(work, name)(*arguments))


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """The input ends when the coordinator does, even by kill -9, and then so does the worker."""
    try:
        with os.fdopen(os.dup(0), "rb") as stream:
            while True:
                requests.put(pickle.load(stream))
    finally:
        discard_partial_files()
        os._exit(0)


def _send(answers: BinaryIO, kind: str, content: object) -> None:
    try:
        answers.write(pickle.dumps((kind, content)))
        answers.flush()
    except BrokenPipeError:
        os._exit(0)


class _Forwarder(logging.Handler):
    def __init__(self, answers: BinaryIO) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        _send(self._answers, "compiling", record.getMessage())
