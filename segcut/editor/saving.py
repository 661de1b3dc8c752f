"""Writes a document's mask, cutout and hints at the image's full resolution."""

import json
import math
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ImageColor

from segcut._runtime.arrays import Array
from segcut.editor.document import Document
from segcut.editor.entries import Entry
from segcut.editor.replay import with_background
from segcut.editor.steps import BACKGROUND, OBJECT
from segcut.io.default_model import AS_FORMAT_1, preferred_photo_model
from segcut.io.output import check_outputs, write_whole
from segcut.io.writers.cutouts import cutout_bytes
from segcut.io.writers.encoding import Content, encode, mask_suffix
from segcut.pipeline.results.cutouts.cutout import cut_out
from segcut.pipeline.results.cutouts.matte import Subject
from segcut.pipeline.stages.working_copy import enlarged_mask, resized_labels

# By label, on the page and in the files alike. 0 is unmarked.
COLOURS = (
    *("#000000", "#22dd55", "#ff3b3b", "#3d9bff", "#ffb020"),
    *("#c77dff", "#19e0d0", "#ff7ac8", "#d4f542", "#b5835a"),
)
_PALETTE = np.array([ImageColor.getrgb(colour) for colour in COLOURS], np.uint8)


def save(document: Document) -> tuple[list[Path], str]:
    """The files written, and the command that segments from the saved hints."""
    entry, lifted, plan = document.entry, document.lifted, document.plan
    shape, labels = lifted.given_shape, document.outcome.labels
    suffix = mask_suffix(document.stored)
    seeds = plan.seeds(shape, lambda stroke: stroke.pixels(shape, shape))
    seeds_path, painted, files = entry.beside(f"_seeds{suffix}"), seeds > 0, {}

    def add(path: Path, pixels: Array, content: Content) -> None:
        palette = _PALETTE if content == "labels" else None
        files[path] = encode(
            pixels, path, content, geometry=document.stored.geometry, palette=palette
        )

    if document.outcome.model is None:
        labels = np.where(seeds > 0, seeds, resized_labels(labels, shape))
        add(entry.beside(f"_labels{suffix}"), labels, "labels")
        mask, seeds = labels != BACKGROUND, with_background(seeds, plan.corners(shape, shape))
        hints: dict[str, Any] = {"labels": seeds_path}
    else:
        mask = enlarged_mask(labels == OBJECT, lifted, seeds == OBJECT, seeds == BACKGROUND)
        hints = {
            "seeds": seeds_path if seeds.any() else None,
            "box": _whole_box(plan.corners(shape, shape)),
            "model": plan.settings.model or _unless_default(document),
        }
    hints["smoothness"] = None if plan.settings.smoothness == 1 else plan.settings.smoothness
    hints = {name: value for name, value in hints.items() if value is not None}

    add(entry.beside(f"_mask{suffix}"), mask * np.uint8(255), "mask")
    if len(shape) == 2:
        cutout = cut_out(Subject(document.stored, mask, painted))
        files[entry.beside("_cutout.png")] = cutout_bytes(cutout, entry.beside("_cutout.png"))
    if seeds.any():
        add(seeds_path, seeds, "labels")
    if "labels" not in hints:  # which a batch does not take
        files[entry.beside("_hints.jsonl")] = _manifest_row(entry, hints)
    check_outputs(files, [entry.image])
    write_whole(files)
    return list(files), _command(entry, hints)


def _unless_default(document: Document) -> str | None:
    """The model that took the photo, if a command would not take it by itself."""
    used, photos = document.outcome.model, document.history.photos
    return (
        used if photos == AS_FORMAT_1.photos or used == photos != preferred_photo_model() else None
    )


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
    # cmd.exe takes single quotes for part of a name.
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
