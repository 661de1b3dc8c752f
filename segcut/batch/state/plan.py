"""Names each item's outputs, and decides which items an earlier run has finished."""

import contextlib
import hashlib
import itertools
import json
import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut.batch.state.ledger import Entry, Ledger
from segcut.batch.tasks import UNDECIDED, Outcome, Task
from segcut.compat import format_2, records
from segcut.datasets import places
from segcut.datasets.folders import is_video, mask_suffixes, split_suffix
from segcut.datasets.items import STATE_FOLDER, Item, file_hints
from segcut.datasets.sources import inner_stem, stem_of
from segcut.datasets.yolo import beside
from segcut.io.clips.opening import MAY_MOVE, has_frames
from segcut.io.default_model import Automatic, photo_model, preferred_photo_model
from segcut.io.models import WEIGHT_KEYS, is_built_in, read_model
from segcut.results.outputs import OUTPUTS, Suffixes

_IMAGES = tuple(name for name, output in OUTPUTS.items() if output.is_image)


@dataclass(frozen=True)
class Layout:
    """Where things go in the output folder."""

    folder: str
    contents: tuple[str, ...]
    wants_rle: bool
    overwrite: bool = False
    suffixes: Suffixes = field(default_factory=Suffixes)
    is_data_set: bool = False  # then a stem lies under images/, and labels/ and masks/ mirror that

    def names(self, stem: str, mask_suffix: str = ".png", image: str = "") -> dict[str, str]:
        suffixes, trees = self.suffixes._replace(mask=mask_suffix), {"polygons": "labels"}
        names = {"image": stem + split_suffix(image)[1]} if "image" in self.contents else {}
        for content in filter(OUTPUTS.__contains__, self.contents):
            own = beside(stem, trees.get(content, "masks")) if self.is_data_set else stem
            names[content] = own + suffixes.ending(content)
        return names

    def files(self, stem: str, mask_suffix: str = ".png", image: str = "") -> dict[str, str]:
        names = self.names(stem, mask_suffix, image)
        return {content: places.join(self.folder, name) for content, name in names.items()}

    def possible_files(self, stem: str, image: str) -> set[str]:
        ends = mask_suffixes(image)
        return {file for end in ends for file in self.files(stem, end, image).values()}

    @staticmethod
    def thumbnail(stem: str) -> str:
        return f"{STATE_FOLDER}/thumbnails/{_code(stem)}.jpg"

    @staticmethod
    def receipt(stem: str) -> str:
        return f"{STATE_FOLDER}/receipts/{_code(stem)}.json"


def _code(stem: str) -> str:
    code = hashlib.sha256(json.dumps(stem).encode()).hexdigest()
    return f"{code[:2]}/{code[2:24]}"


class Planner:
    def __init__(self, ledger: Ledger, layout: Layout, options: dict[str, Any]) -> None:
        self._ledger, self._layout, self._options = ledger, layout, options
        self._real_folder = places.real(layout.folder)
        self._models: dict[str, dict[str, Any]] = {}
        self._old_digests = records.digest_variants()
        self._default: dict[str, Any] = {"model": UNDECIDED}

    def recall(self, record: dict[str, Any]) -> None:
        """Take in a line that an earlier run wrote."""
        self._ledger.remember(record)
        self._ledger.claim(record["stem"], record["key"])
        self._ledger.note_file("image", record["image"])
        everything = Layout(self._real_folder, _IMAGES, wants_rle=False)
        for file in everything.possible_files(record["stem"], record["image"]):
            self._ledger.note_file("output", file)

    def is_no_input(self, place: str) -> bool:
        """True of an earlier run's output, and of a hint file that serves all images."""
        is_hint = place in map(self._options.get, file_hints(self._options))
        return is_hint or self._ledger.has_file("output", places.real(place))

    def is_recorded(self, name: str) -> bool:
        """True if an earlier run took this name for an image."""
        return self._ledger.has_file("image", name)

    def plan(self, items: Iterator[Item], with_videos: bool = False) -> None:
        """Give each item a stem, and an outcome unless it is still to do."""
        for item in items:
            if with_videos and _is_clip(item):
                item.hints["clip"] = True
            self._ledger.add(item)
            for place in filter(
                None,
                [
                    item.place,
                    item.label_file,
                    *map((hints := self._options | item.hints).get, file_hints(hints)),
                ],
            ):
                self._ledger.note_file("input", places.real(place))
        for entry in self._ledger.entries():
            try:
                entry = self._planned(entry)
            except SegcutError as error:
                entry = entry._replace(outcome=Outcome(error=str(error)))
            self._ledger.update(entry)

    def default_model(self, has_met_photo: bool) -> dict[str, Any]:
        """The option that decides, once, for all images that name no model.

        Deciding may download the network, so it waits while all images may be volumes.
        """
        items = (entry.item for entry in self._ledger.entries("waiting"))
        unnamed = filter(self._may_need_default, items)
        if (first := next(unnamed, None)) is None:
            return {}
        is_costly = preferred_photo_model() == "deep"
        if has_met_photo or not is_costly or any(map(_is_flat, itertools.chain([first], unnamed))):
            name = photo_model()
            self._default = {
                "model": Automatic(name if is_built_in(name) else places.place_of(name))
            }
        return self._default

    def _may_need_default(self, item: Item) -> bool:
        return not (self._options | item.hints).keys() & {"model", "colours", "labels", "classes"}

    def task(self, entry: Entry, time_limit: float | None) -> Task:
        layout, options = self._layout, self._options | entry.item.hints
        if self._may_need_default(entry.item):
            options |= self._default
        return Task(
            image=entry.item.place,
            options=options,
            files=layout.files(entry.stem, image=entry.item.name),
            thumbnail=places.join(layout.folder, layout.thumbnail(entry.stem)),
            receipt=places.join(layout.folder, layout.receipt(entry.stem)),
            wants_rle=layout.wants_rle,
            slices=entry.item.slices,
            overwrite=layout.overwrite,
            time_limit=time_limit,
            name=entry.item.name,
            names=entry.item.names,
        )

    def record_of(self, entry: Entry) -> dict[str, Any]:
        """Without a digest, a record only holds on to the item's name."""
        record = {"key": entry.key, "image": entry.item.name, "stem": entry.stem, "digest": None}
        if entry.outcome is None or entry.outcome.error:
            return record
        done = {"contents": self._layout.contents, "outcome": asdict(entry.outcome)}
        return record | done | {"digest": entry.digest, "origin": self._origin(entry)}

    def _origin(self, entry: Entry) -> dict[str, Any]:
        """What the editor needs to take up a result."""
        assert entry.outcome is not None
        options = self._options | entry.item.hints
        return {  # without URLs, which may hold a secret
            "place": "" if places.is_url(entry.item.place) else entry.item.place,
            "options": {name: v for name, v in options.items() if not places.is_url(str(v))},
            "names": entry.item.names,
            "slices": entry.item.slices,
            "mask": self._layout.names(entry.stem, entry.outcome.suffix)["mask"],
        }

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
        is_misfiled = self._layout.is_data_set and "/images/" not in f"/{record.get('stem')}"
        had = {} if is_misfiled else record
        stems = _stems(entry.item, had, self._ledger)
        stem = next(stem for stem in stems if self._is_free(stem, entry))
        entry = entry._replace(stem=stem, digest=digest)
        if record.get("stem") != stem or not self._is_same(record, entry):
            return entry
        outcome = Outcome(**record["outcome"])
        is_complete = (
            set(self._layout.contents) <= set(record["contents"])
            and (outcome.rle or len(outcome.shape) == 3 or not self._layout.wants_rle)
            and self._are_as_left(
                self._layout.files(stem, outcome.suffix, entry.item.name), outcome
            )
        )
        return entry._replace(outcome=outcome, digest=record["digest"]) if is_complete else entry

    def _are_as_left(self, files: dict[str, str], outcome: Outcome) -> bool:
        """With `overwrite`, they must also be known to be the batch's own."""
        for content, place in files.items():
            stamp = outcome.stamps.get(content)
            if self._layout.overwrite and (stamp is None or content in outcome.kept):
                return False
            if not places.is_file(place):
                return False
            if (
                stamp
                and stamp[0] != places.version(place)
                and stamp[1] != places.fingerprint(place)
            ):
                return False
        return True

    def _is_same(self, record: dict[str, Any], entry: Entry) -> bool:
        if (recorded := record["digest"]) in (None, entry.digest):
            return recorded is not None
        variants = self._old_digests if records.is_format_1(record) else [(format_2.model_name,)]
        return any(recorded == self._digest(entry.item, *variant) for variant in variants)

    def _is_free(self, stem: str, entry: Entry) -> bool:
        targets = list(
            map(
                places.real,
                self._layout.possible_files(stem, "" if entry.item.slices else entry.item.name),
            )
        )
        for target in targets:
            if not places.contains(self._real_folder, target):
                raise SegcutError(
                    f"A link leads from {self._layout.folder} to {target}. Remove the link."
                )
        is_input = any(self._ledger.has_file("input", target) for target in targets)
        return not is_input and self._ledger.claim(stem, entry.key)

    def _digest(
        self,
        item: Item,
        meaning: Callable[[str], str] = str,
        image_version: Callable[[str], str] = places.version,
        hint_version: Callable[[str], str] = places.version,
    ) -> str:
        """Covers all that decides the result; the solver and its threads do not."""
        slices = [places.version(places.join(item.place, name)) for name in item.slices]
        facts = self._options | item.hints
        facts["image"] = slices or image_version(item.place)
        facts |= {kind: hint_version(facts[kind]) for kind in file_hints(facts)}
        facts.pop("solver", None)
        if {"polygons", "measurements"} & set(self._layout.contents) and item.names:
            facts["classes of the boxes"] = item.names
        if model := meaning(facts.get("model", "")):
            if model not in self._models:
                self._models[model] = _model_facts(model)
            facts["model"] = self._models[model]
        text = json.dumps(facts, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _is_clip(item: Item) -> bool:
    may_move = item.name.lower().endswith(MAY_MOVE)
    return is_video(item.name) or (
        may_move and not places.is_url(item.place) and has_frames(Path(item.place))
    )


def _is_flat(item: Item) -> bool:
    """True if its name shows that it is no volume."""
    return not item.slices and len(mask_suffixes(item.name)) == 1


def _model_facts(model: str) -> dict[str, Any]:
    """Weights count by their content, wherever segcut or the model is installed."""
    tables = read_model(model)
    for key in WEIGHT_KEYS:
        with contextlib.suppress(KeyError, TypeError, OSError):  # loading it will name the fault
            tables[key] = hashlib.sha256(Path(tables[key]).read_bytes()).hexdigest()
    return tables


def _stems(item: Item, record: dict[str, Any], ledger: Ledger) -> Iterator[str]:
    """The names to try: the one it had, then cat, cat_png, cat_png_2 and so on."""
    if record:
        yield inner_stem(f"{record['stem']}.png")
    stem = stem_of(item)
    if "id" in item.coco:
        stem += "_" + re.sub(r"\W", "_", str(item.coco["id"]))
    yield stem
    stem += re.sub(r"\W", "_", split_suffix(posixpath.basename(item.name))[1])
    yield stem
    while True:  # from where the last item of this name left off
        yield f"{stem}_{2 + ledger.next_count('stems', places.folded(stem))}"
