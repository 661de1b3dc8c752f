"""Keeps compiled kernels on disk.

numba's own cache raises where no folder is writable, keeps a kernel whose helper in another
file has changed, and can mix up two signatures that two processes save at once. This one
has a file for each signature, valid for one state of the sources, and tries several folders.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

PACKAGE = Path(__file__).parents[1]
compile_log = logging.getLogger("segcut.compile")


class KernelCache:
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would also import all that it can compile, which is half of its start-up.
        rtsys.initialize(context)
        stem = self._stem(signature, context.codegen())
        for folder in cache_folders():
            try:
                saved = pickle.loads((folder / f"{stem}.{self._version()}").read_bytes())
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            return CompileResult._rebuild(context, *saved)
        compile_log.info("compiling %s", self._name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._name} refers to a large global array and cannot be cached")
        stem = self._stem(signature, compiled.codegen)
        data = dumps(compiled._reduce())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                _replace_versions(folder, stem, self._version(), data)
                return

    def _stem(self, signature: Any, codegen: Any) -> str:
        platform = codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag
        key = repr((signature, platform, numba.config.BOUNDSCHECK))
        return f"{self._name}-{_digest(key.encode())}"

    def _version(self) -> str:
        return _source_digest(self._name.split(".")[1])


def cache_folders() -> Iterator[Path]:
    """Where kernels are looked for, in order. They are saved in the first that is writable."""
    if chosen := os.environ.get("SEGCUT_CACHE_DIR"):
        yield Path(chosen)
    else:
        if numba.config.CACHE_DIR:
            yield Path(numba.config.CACHE_DIR, "segcut")
        yield PACKAGE / "__pycache__" / "kernels"
        if user_cache := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
            yield Path(user_cache, "segcut")
        else:
            with contextlib.suppress(RuntimeError):  # a user without a home folder
                yield Path.home() / ".cache" / "segcut"
    with contextlib.suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """Loading a kernel runs code, so no other user may be able to put one there."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), "segcut")
    folder = Path(tempfile.gettempdir(), f"segcut-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if folder.is_symlink() or status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"{folder} is open to other users")
    return folder


def _replace_versions(folder: Path, stem: str, version: str, data: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    final = folder / f"{stem}.{version}"
    partial = folder / f".{os.urandom(8).hex()}"
    try:
        partial.write_bytes(data)
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
    for outdated in set(folder.glob(f"{stem}.*")) - {final}:
        outdated.unlink(missing_ok=True)


@functools.cache
def _source_digest(layer: str) -> str:
    """Covers all that a kernel can call: its own layer and this one."""
    files = [*(PACKAGE / layer).rglob("*.py"), *Path(__file__).parent.glob("*.py")]
    return _digest(b"".join(file.read_bytes() for file in sorted(files)))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
