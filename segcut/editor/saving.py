"""Writes a document's mask, objects, cutout and hints at the image's full resolution."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ImageColor

from segcut._runtime.arrays import Array
from segcut.batch.reports.measurements import replace_rows
from segcut.batch.workers.receipts import Receipt
from segcut.compat import format_1, joint_labels
from segcut.datasets import places
from segcut.editor.document import Document
from segcut.editor.edits.plan import EditedObject
from segcut.editor.edits.steps import OBJECT
from segcut.editor.folder.entry import Entry
from segcut.editor.full_size import in_full
from segcut.editor.outputs import encoded_outputs
from segcut.editor.teaching import as_command
from segcut.io.default_model import preferred_photo_model
from segcut.io.models import is_built_in
from segcut.io.output import check_outputs, write_whole
from segcut.io.writers.encoding import encode, mask_suffix
from segcut.methods.registry import built_in
from segcut.results.outputs import UNNAMED, Suffixes
from segcut.video.masks import mask_bytes

# By label, on the page and in the files alike. 0 is unmarked.
COLOURS = (
    *("#000000", "#22dd55", "#ff3b3b", "#3d9bff", "#ffb020"),
    *("#c77dff", "#19e0d0", "#ff7ac8", "#d4f542", "#b5835a"),
)
_PALETTE = np.array([ImageColor.getrgb(colour) for colour in COLOURS], np.uint8)


def save(document: Document, polygons_suffix: str) -> tuple[list[Path], str]:
    """The files written, and the command that gives the same mask, if there is one."""
    entry, stored, plan = document.entry, document.stored, document.plan
    if entry.frame is not None:
        return [_save_frame(document)], ""
    suffix, files = mask_suffix(stored), dict[Path, bytes]()

    def add(ending: str, labels: Array) -> Path:
        path = entry.beside(ending + suffix)
        files[path] = encode(labels, path, "labels", geometry=stored.geometry, palette=_PALETTE)
        return path

    lone = next(iter(plan.objects.values())) if len(plan.objects) == 1 else None
    lone = plan.the_field if all(own.in_field for own in plan.objects.values()) else lone
    hints: dict[str, Any] | None = None
    if document.is_joint:
        numbers, seeds = joint_labels.at_full_size(plan, document.history.numbers, stored.shape)
        labels, painted = joint_labels.label_maps(plan, numbers, seeds)
        add("_labels", labels)
        lone, hints = plan.objects.get(OBJECT), {"labels": add("_seeds", painted)}
    else:
        numbers, seeds = in_full(document, is_quick=False)
    if hints is None and lone is not None and not (plan.start and plan.start.is_labels):
        hints = {
            "seeds": add("_seeds", seeds) if seeds.any() else None,
            "box": _whole_box(lone.corners(seeds.shape, seeds.shape)),
            "model": lone.settings.model or _unless_default(document, lone),
        }
    if hints is not None:
        hints["smoothness"] = lone and lone.settings.smoothness != 1 and lone.settings.smoothness
        hints = {name: v for name, v in hints.items() if v is not None and v is not False}
        if not document.is_joint:  # a batch takes no labels from a manifest
            files[entry.beside("_hints.jsonl")] = _manifest_row(entry, hints)
    outputs, names = encoded_outputs(document, numbers, seeds > 0, polygons_suffix)
    files = outputs | files
    _write(document, files)
    for name in set(document.history.on_disk.files) - {file.name for file in files}:
        if name.startswith(f"{entry.stem}_"):
            (entry.folder / name).unlink(missing_ok=True)  # a later batch would obey stale hints
    is_alone = entry.name == entry.name_in_tables  # or its rows could not be told from others
    if (
        entry.batch is not None
        and is_alone
        and (table := entry.beside(Suffixes().ending("measurements"))) in files
    ):
        replace_rows(places.place_of(entry.batch.output), entry.name_in_tables, files[table])
    document.note_saving(names, tuple(file.name for file in files), is_whole=True)
    is_repeatable = hints is not None and _is_repeatable(document, lone)
    return list(files), _command(entry, hints or {}) if is_repeatable else ""


def save_mask(document: Document) -> None:
    """After each step of a review, so that a batch delivers it even if the editor is killed."""
    if document.is_joint:
        return
    numbers, seeds = in_full(document, is_quick=True)
    files, names = encoded_outputs(document, numbers, seeds > 0, None)
    _write(document, files)
    document.note_saving(names, document.history.on_disk.files, is_whole=False)


def _save_frame(document: Document) -> Path:
    """Only its mask. The objects keep their keys, which mean the same in every frame."""
    path, numbers = document.entry.mask_file(document.stored), in_full(document, is_quick=False)[0]
    _write(document, {path: mask_bytes(numbers, bool(numbers.max() > 1), document.stored, path)})
    names = (document.plan.objects.get(key) for key in range(1, int(numbers.max()) + 1))
    document.note_saving(
        tuple(own.name if own else UNNAMED for own in names), (path.name,), is_whole=True
    )
    return path


def _write(document: Document, files: dict[Path, bytes]) -> None:
    document.make_folder()
    check_outputs(files, [document.entry.image])
    write_whole(files)
    claim_mask(document)


def claim_mask(document: Document) -> None:
    """Tell a later batch that someone has seen to the mask, even if it is unchanged."""
    if (batch := document.entry.batch) is not None:
        receipt = Receipt(places.place_of(batch.receipt))
        receipt.give_up(places.place_of(document.entry.mask_file(document.stored)))


def _is_repeatable(document: Document, lone: EditedObject | None) -> bool:
    """`segcut run` weighs all marks at once, on the whole image, and knows no earlier mask."""
    entry, plan = document.entry, document.plan
    if entry.is_one_of_its_folder or entry.options or plan.spacing is not None:
        return False
    if document.history.numbers.shape != document.lifted.given_shape:
        return False
    if document.is_joint:
        return True
    if lone is None or lone.strokes or lone.merged is not None:
        return False
    if lone is plan.the_field:
        return (
            plan.is_untouched
            and plan.start is not None
            and plan.start.is_guess
            and plan.start.marks is None
        )
    return (
        not lone.is_as_found
        and (lone.box is not None or lone.may_be_guess)
        and len({getattr(own.step, "object", OBJECT) for own in document.history.done}) <= 1
    )


def _unless_default(document: Document, lone: EditedObject) -> str | None:
    """The model that was used, if a command would not take it by itself."""
    used, photos = lone.model or None, document.history.photos
    if used is not None and lone.strokes and is_built_in(used) and built_in(used).method.finds_all:
        return used  # with marks, it would choose one for a single object
    return used if photos == format_1.PHOTOS or used == photos != preferred_photo_model() else None


def _whole_box(box: list[float] | None) -> list[int] | None:
    if box is None:
        return None
    half = len(box) // 2
    return [*(max(math.floor(start), 0) for start in box[:half]), *map(math.ceil, box[half:])]


def _manifest_row(entry: Entry, hints: dict[str, Any]) -> bytes:
    """Files beside the manifest go by their names, so that the folder can be moved."""

    def place(path: Path) -> str:
        return path.name if path.parent == entry.folder else str(path.absolute())

    return (json.dumps({"image": entry.image, **hints}, default=place) + "\n").encode()


def _command(entry: Entry, hints: dict[str, Any]) -> str:
    words = ["segcut", "run", str(entry.image)]
    for name, value in hints.items():
        words += [f"--{name}", ",".join(map(str, value)) if name == "box" else str(value)]
    return as_command(words)
