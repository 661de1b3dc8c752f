"""Runs tasks in worker processes on this machine.

A worker has one task at a time, so its death names the image at fault, and spares the others.
`ProcessPoolExecutor` would fail them all, and would import the caller's script once more.
"""

import contextlib
import itertools
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, TypeVar

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.memory import available_memory
from segcut._runtime.threads import usable_cores
from segcut.batch import places
from segcut.batch.items import Outcome, Task
from segcut.batch.workers.gate import Gate

Ticket = TypeVar("Ticket")

# Ctrl-C reaches the whole process group, and is the coordinator's to handle.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from segcut.batch.workers.worker import main; main()"
)
_LIBRARY_THREADS = "OPENBLAS", "OMP", "MKL", "TIFFFILE"


def share_cores(workers: int | None, threads: int | None, tasks: int) -> tuple[int, int]:
    """Workers, and threads for each, whose product does not exceed the cores."""
    cores = usable_cores()
    if (workers or 1) * (threads or 1) > cores:
        message = f"There are {cores} cores, so fewer workers or threads are used than asked for."
        warnings.warn(message, SegcutWarning, stacklevel=2)
    count = min(workers or max(cores // (threads or 1), 1), cores, tasks)
    return count, min(threads or cores, cores // count)


def run_here(
    tasks: Iterator[tuple[Ticket, Task]], options: dict[str, Any], workers: int, threads: int
) -> Generator[tuple[Ticket, Outcome], None, None]:
    crew = [_Worker() for _ in range(workers)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    gate = Gate(available_memory())

    def attend(task: Task) -> Outcome:
        worker, start = idle.get(), time.perf_counter()
        try:
            # The size of a remote image is known only once it is here.
            with places.reading(task.image) as file, gate.admit(file) as is_alone:
                share = threads * (workers if is_alone else 1)
                outcome: Outcome = worker.ask("perform", replace(task, image=str(file)), share)
            outcome.error = places.with_places(outcome.error, {task.image: file})
            outcome.warning = places.with_places(outcome.warning, {task.image: file})
            return outcome
        except SegcutError as error:
            return Outcome(error=str(error), seconds=round(time.perf_counter() - start, 4))
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(workers, thread_name_prefix="segcut-batch") as attendants:
        try:
            for worker in crew:
                worker.start()
                idle.put(worker)
            if fault := crew[0].ask("prepare", options):  # the others then find the kernels cached
                raise SegcutError(fault)
            running: dict[Future[Outcome], Ticket] = {}
            while True:
                for ticket, task in itertools.islice(tasks, 2 * workers - len(running)):
                    running[attendants.submit(attend, task)] = ticket
                if not running:
                    return
                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for worker in crew:
                worker.dismiss()


class _Worker:
    """A process that is replaced when it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._is_dismissed = threading.Lock(), False

    def start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_dismissed:
                raise SegcutError("The batch was stopped.")
            if self._process is None or self._process.poll() is not None:
                self._stop()
                settings = {f"{library}_NUM_THREADS": "1" for library in _LIBRARY_THREADS}
                settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | settings,
                )
            return self._process

    def ask(self, name: str, *arguments: object) -> Any:
        """The result of a function of `work`."""
        process = self.start()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps((name, arguments)))
            process.stdin.flush()
            while True:
                kind, content = pickle.load(process.stdout)
                if kind == "answer":
                    return content
                logging.getLogger("segcut.compile").info(content)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            process.kill()
            raise SegcutError(_obituary(process.wait())) from None

    def dismiss(self) -> None:
        with self._lock:
            self._is_dismissed = True
            self._stop()

    def _stop(self) -> None:
        if self._process is not None:
            with contextlib.suppress(OSError), self._process as process:
                assert process.stdin
                with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                    process.stdin.close()
                    process.wait(1)
                process.kill()


def _obituary(status: int) -> str:
    cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
    return f"The worker died ({cause}). Run the batch again; if memory ran out, use fewer workers."
