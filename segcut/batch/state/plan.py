"""Names each item's outputs, and decides which items an earlier run has finished."""

import contextlib
import hashlib
import itertools
import json
import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut.batch import places
from segcut.batch.inputs.folders import mask_suffixes, split_suffix
from segcut.batch.inputs.sources import inner_stem
from segcut.batch.items import FILE_HINTS, STATE_FOLDER, Item, Outcome, Task
from segcut.batch.state.ledger import Entry, Ledger
from segcut.io.default_model import Automatic, photo_model
from segcut.io.models import in_format_1, is_built_in, read_model

_CONTENTS = "mask", "overlay", "cutout"


@dataclass(frozen=True)
class Layout:
    """Where things go in the output folder."""

    folder: str
    contents: tuple[str, ...]
    wants_rle: bool

    def names(self, stem: str, mask_suffix: str = ".png") -> dict[str, str]:
        names = {content: f"{stem}_{content}.png" for content in self.contents}
        return names | {"mask": f"{stem}_mask{mask_suffix}"}

    def files(self, stem: str, mask_suffix: str = ".png") -> dict[str, str]:
        names = self.names(stem, mask_suffix)
        return {content: places.join(self.folder, name) for content, name in names.items()}

    def possible_files(self, stem: str, image: str) -> set[str]:
        return {file for end in mask_suffixes(image) for file in self.files(stem, end).values()}

    def thumbnail(self, stem: str) -> str:
        code = hashlib.sha256(json.dumps(stem).encode()).hexdigest()
        return f"{STATE_FOLDER}/thumbnails/{code[:2]}/{code[2:24]}.jpg"


class Planner:
    def __init__(self, ledger: Ledger, layout: Layout, options: dict[str, Any]) -> None:
        self._ledger, self._layout, self._options = ledger, layout, options
        self._real_folder = places.real(layout.folder)
        self._models: dict[str, dict[str, Any]] = {}
        self._default: dict[str, Any] = {}

    def recall(self, record: dict[str, Any]) -> None:
        """Take in a line that an earlier run wrote."""
        self._ledger.remember(record)
        self._ledger.claim(record["stem"], record["key"])
        everything = Layout(self._real_folder, _CONTENTS, wants_rle=False)
        for file in everything.possible_files(record["stem"], record["image"]):
            self._ledger.note_file("output", file)

    def is_no_input(self, place: str) -> bool:
        """True of an earlier run's output, and of a hint file that serves all images."""
        is_hint = place in map(self._options.get, FILE_HINTS)
        return is_hint or self._ledger.has_file("output", places.real(place))

    def plan(self, items: Iterator[Item]) -> None:
        """Give each item a stem, and an outcome unless it is still to do."""
        for item in items:
            self._ledger.add(item)
            for place in filter(
                None, [item.place, *map((self._options | item.hints).get, FILE_HINTS)]
            ):
                self._ledger.note_file("input", places.real(place))
        for entry in self._ledger.entries():
            try:
                entry = self._planned(entry)
            except SegcutError as error:
                entry = entry._replace(outcome=Outcome(error=str(error)))
            self._ledger.update(entry)

    def settle_default_model(self) -> dict[str, Any]:
        """Decide once, for all images that name no model. Returns the option that says so."""
        if any(self._may_need_default(entry.item) for entry in self._ledger.entries("waiting")):
            name = photo_model()
            self._default = {
                "model": Automatic(name if is_built_in(name) else places.place_of(name))
            }
        return self._default

    def _may_need_default(self, item: Item) -> bool:
        return not (self._options | item.hints).keys() & {"model", "colours", "labels", "classes"}

    def task(self, entry: Entry) -> Task:
        layout, options = self._layout, self._options | entry.item.hints
        if self._may_need_default(entry.item):
            options |= self._default
        thumbnail = places.join(layout.folder, layout.thumbnail(entry.stem))
        return Task(
            entry.item.place, options, layout.files(entry.stem), thumbnail, layout.wants_rle
        )

    def record_of(self, entry: Entry) -> dict[str, Any]:
        """Without a digest, a record only holds on to the item's name."""
        record = {"key": entry.key, "image": entry.item.name, "stem": entry.stem, "digest": None}
        if entry.outcome is None or entry.outcome.error:
            return record
        done = {"contents": self._layout.contents, "outcome": asdict(entry.outcome)}
        return record | done | {"digest": entry.digest}

    def _planned(self, entry: Entry) -> Entry:
        if entry.item.error:
            raise SegcutError(entry.item.error)
        for file in entry.item.matched:
            if self._ledger.folders_matching(file) > 1:
                raise SegcutError(
                    f"{file} is named after images in several folders. "
                    "Arrange such files in the same sub-folders as the images."
                )
        record, digest = self._ledger.record(entry.key), self._digest(entry.item)
        stem = next(stem for stem in _stems(entry.item, record) if self._is_free(stem, entry))
        entry = entry._replace(stem=stem, digest=digest)
        if record.get("stem") != stem or not self._is_same(record.get("digest"), entry):
            return entry
        outcome = Outcome(**record["outcome"])
        is_complete = (
            set(self._layout.contents) <= set(record["contents"])
            and (outcome.rle or len(outcome.shape) == 3 or not self._layout.wants_rle)
            and all(map(places.is_file, self._layout.files(stem, outcome.suffix).values()))
        )
        return entry._replace(outcome=outcome, digest=record["digest"]) if is_complete else entry

    def _is_same(self, recorded: str | None, entry: Entry) -> bool:
        """What was finished when the model's name meant an earlier model stays finished."""
        if recorded in (None, entry.digest):
            return recorded is not None
        return recorded == self._digest(entry.item, in_format_1)

    def _is_free(self, stem: str, entry: Entry) -> bool:
        targets = list(map(places.real, self._layout.possible_files(stem, entry.item.name)))
        for target in targets:
            if not places.contains(self._real_folder, target):
                raise SegcutError(
                    f"A link leads from {self._layout.folder} to {target}. Remove the link."
                )
        is_input = any(self._ledger.has_file("input", target) for target in targets)
        return not is_input and self._ledger.claim(stem, entry.key)

    def _digest(self, item: Item, meaning: Callable[[str], str] = str) -> str:
        """Covers all that decides the result; the solver and its threads do not."""
        facts = self._options | item.hints | {"image": places.version(item.place)}
        facts |= {kind: places.version(facts[kind]) for kind in FILE_HINTS if kind in facts}
        facts.pop("solver", None)
        if model := meaning(facts.get("model", "")):
            if model not in self._models:
                self._models[model] = _model_facts(model)
            facts["model"] = self._models[model]
        text = json.dumps(facts, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _model_facts(model: str) -> dict[str, Any]:
    """A head counts by its content, wherever segcut or the model is installed."""
    tables = read_model(model)
    with contextlib.suppress(KeyError, TypeError, OSError):  # loading it will name the fault
        tables["head"] = hashlib.sha256(Path(tables["head"]).read_bytes()).hexdigest()
    return tables


def _stems(item: Item, record: dict[str, Any]) -> Iterator[str]:
    """The names to try: the one it had, then cat, cat_png, cat_png_2 and so on."""
    if record:
        yield inner_stem(f"{record['stem']}.png")
    stem = inner_stem(item.name)
    if "id" in item.coco:
        stem += "_" + re.sub(r"\W", "_", str(item.coco["id"]))
    yield stem
    stem += re.sub(r"\W", "_", split_suffix(posixpath.basename(item.name))[1])
    yield stem
    yield from (f"{stem}_{count}" for count in itertools.count(2))
