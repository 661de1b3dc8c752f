"""Files on this machine and files behind fsspec, through one set of functions.

A place is a string: a URL, or an absolute path with forward slashes.
"""

# pathlib would take most of the time of planning, and its is_file can raise.
# ruff: noqa: PTH100, PTH112, PTH113, PTH116, PTH118

import contextlib
import os
import posixpath
import re
import stat
import tempfile
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut.io.output import write_whole

_URL = re.compile(r"([a-z][a-z0-9+.-]+://)(.*)", re.IGNORECASE | re.DOTALL)
_PARTIAL = re.compile(r"\.segcut-[0-9a-f]{12}\.part")
# What file systems call the facts that change with a file's content.
_VERSION_KEYS = "size", "mtime", "ETag", "etag", "generation", "last_modified", "LastModified"


def is_url(place: str) -> bool:
    return _URL.match(place) is not None


def place_of(given: str | os.PathLike[str]) -> str:
    text = os.fspath(given)
    if is_url(text):
        return text.rstrip("/")
    return _forward(os.path.abspath(text))


def join(folder: str, name: str) -> str:
    """`name` as seen from `folder`, unless it is absolute or a URL."""
    if is_url(name):
        return name
    if url := _URL.match(folder):
        return url[1] + posixpath.normpath(posixpath.join(url[2], name))
    return _forward(os.path.normpath(os.path.join(folder, name)))


def real(place: str) -> str:
    """One spelling for all the names of a file."""
    return place if is_url(place) else _forward(os.path.realpath(place))


def contains(folder: str, place: str) -> bool:
    return f"{place}/".startswith(folder.rstrip("/") + "/")


def is_folder(place: str) -> bool:
    if not is_url(place):
        return os.path.isdir(place)
    return bool(_system(place).isdir(place))


def is_file(place: str) -> bool:
    if not is_url(place):
        return os.path.isfile(place)
    with _failing("read", place):
        return bool(_system(place).isfile(place))


def version(place: str) -> str:
    """Changes whenever the file does."""
    with _failing("read", place):
        if is_url(place):
            facts = _system(place).info(place)
            return str([facts.get(key) for key in _VERSION_KEYS])
        status = os.stat(place)
        if stat.S_ISDIR(status.st_mode):  # the slices of a DICOM series
            return str([version(join(place, name)) for name in listing(place)[1]])
        return f"{status.st_size} {status.st_mtime_ns}"


def listing(folder: str) -> tuple[list[str], list[str]]:
    """The names of the sub-folders and of the files, each sorted."""
    folders: list[str] = []
    files: list[str] = []
    with _failing("list", folder):
        if is_url(folder):
            for facts in _system(folder).ls(folder, detail=True):
                name = posixpath.basename(facts["name"].rstrip("/"))
                (folders if facts["type"] == "directory" else files).append(name)
        else:
            with os.scandir(folder) as entries:
                for entry in entries:
                    (folders if os.path.isdir(entry) else files).append(entry.name)
    return sorted(folders), sorted(files)


def make_folder(folder: str) -> None:
    with _failing("create the folder", folder):
        if is_url(folder):
            _system(folder).makedirs(folder, exist_ok=True)
        else:
            Path(folder).mkdir(parents=True, exist_ok=True)


def remove(place: str) -> None:
    with _failing("remove", place), contextlib.suppress(FileNotFoundError):
        if is_url(place):
            _system(place).rm_file(place)
        else:
            Path(place).unlink()


def remove_partial_files(folder: str) -> None:
    """Clear away what killed processes were writing."""
    with contextlib.suppress(SegcutError):
        for name in filter(_PARTIAL.fullmatch, listing(folder)[1]):
            remove(join(folder, name))


@contextlib.contextmanager
def reading(place: str) -> Iterator[Path]:
    """A local file with the content of `place`."""
    if not is_url(place):
        yield Path(place)
        return
    with _stand_in(place) as copy:
        with _failing("read", place):
            _system(place).get_file(place, str(copy))
        yield copy


@contextlib.contextmanager
def writing(place: str) -> Iterator[Path]:
    """A local path to fill. It becomes `place` when the block ends well, and not before."""
    folder = posixpath.dirname(place)
    make_folder(folder)
    partial = join(folder, f".segcut-{os.urandom(6).hex()}.part")
    try:
        if is_url(place):
            with _stand_in(place) as copy, _failing("write", place):
                yield copy
                _system(place).put_file(str(copy), partial)
                _system(place).mv(partial, place)
        else:
            with _failing("write", place):
                yield Path(partial)
                with Path(partial).open("r+b") as file:
                    os.fsync(file.fileno())
                Path(partial).replace(place)
    except BaseException:
        with contextlib.suppress(SegcutError):
            remove(partial)
        raise


@contextlib.contextmanager
def receiving(place: str) -> Iterator[Path]:
    """Like `writing`, for a writer that is itself atomic and goes by the file's name."""
    if is_url(place):
        with writing(place) as copy:
            yield copy
    else:
        make_folder(posixpath.dirname(place))
        yield Path(place)


def write_bytes(place: str, data: bytes) -> None:
    with receiving(place) as path:
        write_whole({path: data})


def cluster_module(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise SegcutError(f'{purpose} needs {name}: pip install "segcut[cluster]".') from None


def with_places(message: str, copies: Mapping[str, Path]) -> str:
    """A message about local copies, reworded for the places that they stand for."""
    for place, copy in copies.items():
        message = message.replace(str(copy), place)
    return message


def _forward(path: str) -> str:
    return path.replace(os.sep, "/")


@contextlib.contextmanager
def _stand_in(place: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="segcut-") as folder:
        yield Path(folder, posixpath.basename(place))


def _system(url: str) -> Any:
    fsspec = cluster_module("fsspec", url)
    try:
        return fsspec.core.url_to_fs(url)[0]
    except (ImportError, ValueError) as error:  # the protocol is unknown, or needs a package
        raise SegcutError(f"Cannot use {url}: {str(error).rstrip('.')}.") from None


@contextlib.contextmanager
def _failing(action: str, place: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or type(error).__name__
        raise SegcutError(f"Cannot {action} {place}: {reason}.") from None
