"""The folder through which the steps of a tiled cut, and the workers, pass their results."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array


@dataclass(frozen=True)
class Scratch:
    """Each file appears whole or not at all, so a process may be killed at any moment."""

    folder: Path

    def within(self, name: str) -> "Scratch":
        with self._failing():
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        return Scratch(self.folder / name)

    @contextlib.contextmanager
    def reserved(self, name: str, subject: str) -> Iterator["Scratch"]:
        """A folder within this one, which no other run can use meanwhile, in any process."""
        import filelock

        file = self.within("").folder / f"{name}.lock"
        lock = filelock.FileLock(file, timeout=0, thread_local=False)
        try:
            with self._failing(filelock.Timeout), contextlib.suppress(NotImplementedError):
                lock.acquire()  # a file system without locks goes without
        except filelock.Timeout:
            raise SegcutError(
                f"Another run is writing {subject}. Wait for it, or choose another output."
            ) from None
        try:
            yield self.within(name)
        finally:
            with contextlib.suppress(OSError):  # Windows removes it as the lock is released
                file.unlink()
            lock.release()

    @contextlib.contextmanager
    def until_done(self, name: str, subject: str) -> Iterator["Scratch"]:
        """A `reserved` folder, which stays only if the run fails and has left work to resume."""
        with self.reserved(name, subject) as scratch:
            try:
                yield scratch
                shutil.rmtree(scratch.folder, ignore_errors=True)
            finally:
                with contextlib.suppress(OSError):
                    scratch.folder.rmdir()

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def save(self, name: str, arrays: Mapping[str, Array]) -> None:
        packed = {key: np.ascontiguousarray(array) for key, array in arrays.items()}
        self._write(name, safetensors.numpy.save(packed))

    def load(self, name: str) -> dict[str, Array]:
        with self._failing():
            return safetensors.numpy.load((self.folder / name).read_bytes())

    def note(self, name: str, facts: Any) -> None:
        self._write(name, json.dumps(facts).encode())

    def recall(self, name: str) -> Any:
        """What was noted, or None."""
        with self._failing():
            return json.loads((self.folder / name).read_bytes()) if self.has(name) else None

    def remove(self, name: str) -> None:
        with self._failing():
            (self.folder / name).unlink(missing_ok=True)

    def _write(self, name: str, data: bytes) -> None:
        partial = self.folder / f".{os.urandom(6).hex()}"
        with self._failing():
            partial.write_bytes(data)
            partial.replace(self.folder / name)

    @contextlib.contextmanager
    def _failing(self, *passed_on: type[OSError]) -> Iterator[None]:
        try:
            yield
        except passed_on:
            raise
        except OSError as error:
            raise SegcutError(
                f"Cannot use {self.folder} for scratch files: {error.strerror}. Name a folder "
                "with room, which every worker can see, as scratch."
            ) from None
        except (safetensors.SafetensorError, ValueError):
            raise SegcutError(f"A file in {self.folder} is damaged. Delete that folder.") from None
