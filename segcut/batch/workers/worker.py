"""The program of a worker process: pickled requests on standard input, answers on its output."""

import logging
import os
import pickle
import queue
import sys
import threading
from typing import Any, BinaryIO

from segcut.io.output import discard_partial_files


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    stream = _take_standard_input()
    log = logging.getLogger("segcut.compile")
    log.setLevel(logging.INFO)
    log.addHandler(_Forwarder(answers))
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(stream, requests), daemon=True).start()
    import segcut.pipeline.segment_file  # noqa: F401  (while another worker compiles)
    from segcut.batch.workers import work

    while True:
        name, arguments = requests.get()
        _send(answers, "answer", getattr(work, name)(*arguments))


def _take_standard_input() -> BinaryIO:
    """Move the requests to a private handle, and leave the null device in their place.

    Windows does one thing at a time with a pipe. NumPy's and SciPy's libraries look at standard
    input as they load, and would wait for ever behind the read in `_listen`.
    """
    stream = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    if sys.platform == "win32":  # dup2 tells the system only in a console program
        import ctypes
        import msvcrt

        standard_input = -10
        ctypes.windll.kernel32.SetStdHandle(
            standard_input, ctypes.c_void_p(msvcrt.get_osfhandle(0))
        )
    return stream


def _listen(stream: BinaryIO, requests: queue.SimpleQueue[Any]) -> None:
    """The input ends when the coordinator does, even by kill -9, and then so does the worker."""
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        discard_partial_files()
        os._exit(0)


def _send(answers: BinaryIO, kind: str, content: object) -> None:
    try:
        answers.write(pickle.dumps((kind, content)))
        answers.flush()
    except OSError:  # a broken pipe, which Windows calls an invalid argument
        os._exit(0)


class _Forwarder(logging.Handler):
    def __init__(self, answers: BinaryIO) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        _send(self._answers, "compiling", record.getMessage())
