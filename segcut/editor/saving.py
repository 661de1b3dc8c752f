"""Writes a document's mask, cutout and hints at the image's full resolution."""

import io
import math
import shlex
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from segcut._runtime.arrays import Array
from segcut.editor.document import Document
from segcut.editor.replay import with_background
from segcut.editor.steps import BACKGROUND
from segcut.io.encoding import encode
from segcut.io.output import check_outputs, write_whole
from segcut.pipeline import rendering
from segcut.pipeline.working_copy import enlarged_mask, resized_labels

# By label, on the page and in the files alike. 0 is unmarked.
COLOURS = (
    *("#000000", "#22dd55", "#ff3b3b", "#3d9bff", "#ffb020"),
    *("#c77dff", "#19e0d0", "#ff7ac8", "#d4f542", "#b5835a"),
)


def save(document: Document) -> tuple[list[Path], str]:
    """The files written, and the command that segments from the saved hints."""
    entry, subject, plan = document.entry, document.subject, document.plan
    shape, labels = subject.shape, document.outcome.labels
    seeds = plan.seeds(shape, lambda stroke: stroke.pixels(shape, shape))
    marked_object = (seeds > 0) & (seeds != BACKGROUND)
    mask = enlarged_mask(labels != BACKGROUND, subject, marked_object, seeds == BACKGROUND)
    box, is_flat = plan.corners(shape, shape), len(shape) == 2
    suffix = ".png" if is_flat else ".npy"
    mask_path, seeds_path = entry.beside(f"_mask{suffix}"), entry.beside(f"_seeds{suffix}")

    files, options = {}, []
    if document.outcome.model is None:
        labels = np.where(seeds > 0, seeds, resized_labels(labels, shape))
        mask = labels != BACKGROUND  # so that the two files agree
        files[entry.beside(f"_labels{suffix}")] = _encode_labels(labels)
        seeds = with_background(seeds, box)
        options += ["--labels", str(seeds_path)]
    else:
        options += ["--seeds", str(seeds_path)] if seeds.any() else []
        options += [] if box is None else [f"--box={_whole_box(box)}"]
        options += [] if plan.settings.model is None else ["--model", plan.settings.model]
    if plan.settings.smoothness != 1:
        options += ["--smoothness", f"{plan.settings.smoothness:g}"]

    files = {mask_path: encode(mask * np.uint8(255), mask_path, "mask")} | files
    if is_flat:
        path = entry.beside("_cutout.png")
        pixels = rendering.cutout(rendering.viewable(subject.picture), mask)
        files[path] = encode(pixels, path, "cutout")
    if seeds.any():
        files[seeds_path] = _encode_labels(seeds)
    check_outputs(files, [entry.image])
    write_whole(files)
    return list(files), shlex.join(["segcut", "run", str(entry.image), *options])


def _whole_box(box: list[float]) -> str:
    half = len(box) // 2
    return ",".join(map(str, [*map(math.floor, box[:half]), *map(math.ceil, box[half:])]))


def _encode_labels(labels: Array) -> bytes:
    """A PNG whose palette indices are the labels, or for a volume a NumPy file."""
    buffer = io.BytesIO()
    if labels.ndim == 3:
        np.save(buffer, labels)
    else:
        image = Image.fromarray(labels)
        image.putpalette([value for colour in COLOURS for value in ImageColor.getrgb(colour)])
        image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
