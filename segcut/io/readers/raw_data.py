"""The samples behind a text header, in its own file or in files that it names.

The libraries for NRRD and MetaImage would open any path that a header names, and inflate data of
any length. They get only the bytes that the header's size calls for.
"""

import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Literal

from segcut._errors import SegcutError
from segcut.io.readers.request import ReadRequest, size_of

Packing = Literal["raw", "gzip", "bzip2", "zlib"]

TRUNCATED = "it is truncated: it has less data than its header says"
_LONGEST_HEADER = 2**24  # bytes
_NUMBERED = re.compile(r"([^%]*%0?\d{0,2}[di][^%]*?)((?:\s+-?\d+){3})(?:\s+\d+)?")


def header_lines(file: BinaryIO) -> Iterator[str]:
    """Without their ends. The file is left just behind the last line that was taken."""
    while line := file.readline(_LONGEST_HEADER):
        if file.tell() >= _LONGEST_HEADER:
            raise ValueError("it is damaged: its header has no end")
        yield line.decode(errors="surrogateescape").rstrip()


def named_files(
    entry: str, later_lines: Iterable[str], count: int, request: ReadRequest
) -> tuple[Path, ...]:
    """From one name, "LIST" with names on the later lines, or "slice%03d.raw FIRST LAST STEP".

    Each holds an equal share of the `count` pixels.
    """
    names: Iterable[str] = [entry]
    if entry.split()[:1] == ["LIST"]:
        names = (line.strip() for line in later_lines if line.strip())
    elif numbered := _NUMBERED.fullmatch(entry):
        first, last, step = map(int, numbered[2].split())
        names = (numbered[1] % n for n in range(first, last + (1 if step > 0 else -1), step))
    paths = tuple(_beside_header(name, request) for name in names)
    if not paths or count % len(paths):
        raise ValueError(f"its {len(paths)} data files cannot hold equal shares of it")
    return paths


def _beside_header(name: str, request: ReadRequest) -> Path:
    if request.path is None:
        raise SegcutError(
            f"{request.name} is only a header, and its data is in {name}. Give the header's path."
        )
    folder = Path(os.path.realpath(request.path.parent))
    # By its name first: on Windows, even resolving a path may contact another machine.
    path = Path(os.path.normpath(folder / name))
    is_inside = path.is_relative_to(folder) or path.is_relative_to(request.path.absolute().parent)
    if not (is_inside and Path(os.path.realpath(path)).is_relative_to(folder)):
        raise SegcutError(
            f"{request.name} names the data file {name}, which lies outside its folder. Put the "
            "data beside the header, and name it there without a folder."
        )
    if not path.is_file():
        raise SegcutError(
            f"{request.name} names the data file {name}, which is missing or no ordinary file. "
            "Put it beside the header."
        )
    return path


def parts_of(file: BinaryIO, paths: tuple[Path, ...]) -> Iterator[BinaryIO]:
    """The named files in turn, or without any the rest of the header's own."""
    if not paths:
        yield file
    for path in paths:
        with path.open("rb") as part:
            yield part


def read_bytes(file: BinaryIO, count: int, packing: Packing, skip: int = 0) -> bytes:
    """Exactly `count` bytes, after `skip` unpacked ones. A `skip` of -1 takes the last."""
    if skip < -1:
        raise ValueError(f"it is damaged: its data cannot start at byte {skip}")
    if packing == "raw":
        start = size_of(file) - count if skip == -1 else file.tell() + skip
        if start < file.tell() or start + count > size_of(file):
            raise ValueError(TRUNCATED)
        file.seek(start)
        return file.read(count)
    if packing == "zlib":
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # with either wrapper
        data = inflater.decompress(file.read(), count + 1)
        if len(data) == count and not inflater.eof:
            raise ValueError(TRUNCATED)
    else:
        module = import_module("gzip" if packing == "gzip" else "bz2")  # a Python may lack bz2
        stream = module.open(file, "rb")
        # Not seek, which would count from the header's first byte if it had to go back.
        while skip > 0 and (passed := len(stream.read(min(skip, io.DEFAULT_BUFFER_SIZE)))):
            skip -= passed
        data = stream.read(count + 1)  # at its end, the stream compares the checksum
    if len(data) > count:
        raise ValueError("it is damaged: it unpacks to more data than its header says")
    if len(data) < count:
        raise ValueError(TRUNCATED)
    return data


def read_numbers(file: BinaryIO, count: int) -> bytes:
    """Exactly `count` numbers in text, each followed by a space."""
    words = file.read().replace(b",", b" ").split(maxsplit=count)[:count]
    if len(words) < count:
        raise ValueError(TRUNCATED)
    for word in words:
        float(word)  # the libraries stop at a bad one without a word
    return b" ".join([*words, b""])
