"""The record of finished work, by which a run resumes.

It is a series of JSON Lines files in the output folder. Each starts with its format version, and
a later line about an item replaces an earlier one. Lines are only ever appended, so a kill can
spoil no more than the last.
"""

import contextlib
import json
import math
import os
import re
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from segcut._errors import SegcutError
from segcut.batch.tasks import Outcome
from segcut.datasets import places

FORMAT = 2  # in format 1, an outcome has no stamps and no doubt, and a line no origin
_HEADER = json.dumps({"format": FORMAT}).encode() + b"\n"
_PART = re.compile(r"record-([0-9]{6}|[1-9][0-9]{6,})\.jsonl")
_SUFFIX = re.compile(r"(\.[a-z0-9]+)+|s/\d+_mask\.(png|tif)")
_UPLOAD_EVERY = 10.0  # seconds; an object store cannot append, so it gets a file at a time


class Record:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        names = places.listing(folder)[1] if places.is_folder(folder) else []
        self._parts = sorted(int(part[1]) for name in names if (part := _PART.fullmatch(name)))
        self._file: BinaryIO | None = None
        self._unsent: list[bytes] = []
        self._sent_at = time.monotonic()

    def read(self) -> Iterator[dict[str, Any]]:
        for place in map(self._place, self._parts):
            with (
                places.reading(place) as path,
                places.failing("read", place),
                path.open("rb") as file,
            ):
                header = _parsed(file.readline())
                if header and header.get("format") not in range(1, FORMAT + 1):
                    raise SegcutError(
                        f"{place} has format {header.get('format')}, and this segcut reads "
                        f"up to {FORMAT}. Upgrade segcut, or choose another output folder."
                    )
                yield from filter(None, map(_checked, map(_parsed, file)))

    def add(self, entry: dict[str, Any], *, at_once: bool = False) -> None:
        line = json.dumps(entry).encode() + b"\n"
        if places.is_url(self._folder):
            self._unsent.append(line)
            if at_once or time.monotonic() - self._sent_at > _UPLOAD_EVERY:
                self.close()
            return
        try:
            if self._file is None:
                places.write_bytes(place := self._new_part(), _HEADER)
                self._file = Path(place).open("ab", buffering=0)  # noqa: SIM115
            self._file.write(line)
        except OSError as error:
            raise SegcutError(f"Cannot write in {self._folder}: {error.strerror}.") from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        if self._unsent:
            places.write_bytes(self._new_part(), b"".join([_HEADER, *self._unsent]))
        self._file, self._unsent, self._sent_at = None, [], time.monotonic()

    def compact(self, entries: Iterable[dict[str, Any]]) -> None:
        """Replace all the files by one that holds `entries`."""
        self.close()
        if len(outdated := list(self._parts)) > 1:
            with places.writing(self._new_part()) as path, path.open("wb") as file:
                file.write(_HEADER)
                file.writelines(json.dumps(entry).encode() + b"\n" for entry in entries)
            for part in outdated:
                places.remove(self._place(part))

    def _new_part(self) -> str:
        self._parts.append(max(self._parts, default=0) + 1)
        return self._place(self._parts[-1])

    def _place(self, part: int) -> str:
        return places.join(self._folder, f"record-{part:06}.jsonl")


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):  # cut short by a kill or a full disk
        return {}
    return entry if isinstance(entry, dict) else {}


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    """A damaged line counts for nothing, or only for its name. Its image is then done again."""
    names = {field: entry.get(field) for field in ("key", "image", "stem")}
    if not (all(map(_is_name, names.values())) and entry["key"].isascii()):
        return {}
    match entry:
        case {"digest": str(), "contents": list(contents), "outcome": dict(outcome)}:
            if all(isinstance(content, str) for content in contents) and _is_outcome(outcome):
                return entry
    return names | {"digest": None}


def _is_name(name: Any) -> bool:
    try:
        return isinstance(name, str) and b"\0" not in os.fsencode(name)
    except UnicodeEncodeError:
        return False


def _is_outcome(fields: dict[str, Any]) -> bool:
    try:
        outcome = Outcome(**fields)
    except TypeError:
        return False
    match outcome:
        case Outcome(
            error="",
            warning=str(),
            seconds=float() | int(),
            area=int(area),
            shape=[_, _] | [_, _, _] as shape,
            model=str(),
            suffix=str(suffix),
            rle=None | {"counts": str(), "bbox": [int(), int(), int(), int()]},
            kept=list(kept),
            stamps=dict(stamps),
            needs_model=False,
            doubt=None | float() as doubt,
        ):
            return (
                all(type(side) is int and side > 0 for side in shape)
                and 0 <= (doubt or 0) <= 1
                and 0 <= area <= math.prod(shape)
                and (outcome.rle is None or len(shape) == 2)
                and _SUFFIX.fullmatch(suffix) is not None
                and all(isinstance(content, str) for content in kept)
                and all(isinstance(stamp, list) and len(stamp) == 2 for stamp in stamps.values())
            )
    return False


@contextlib.contextmanager
def sole_use(folder: str) -> Iterator[None]:
    """Keep other runs out. SQLite's lock is portable, and ends with the process that holds it."""
    with contextlib.ExitStack() as stack:
        try:
            if not places.is_url(folder):
                lock = sqlite3.connect(Path(folder, "lock"), timeout=0, isolation_level=None)
                stack.callback(lock.close)
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:  # a file system without locks goes without
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise SegcutError(
                    f"Another batch is writing to {Path(folder).parent}. "
                    "Wait for it, or choose another folder."
                ) from None
        yield
