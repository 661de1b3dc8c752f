"""Reads back what a batch, a run or the editor has written for an image."""

import contextlib
import functools
import os
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.batch.tasks import THUMBNAIL_SIDE
from segcut.batch.workers.kept_mask import kept_numbers, read_kept_mask
from segcut.batch.workers.receipts import Receipt
from segcut.batch.workers.thumbnails import thumbnail
from segcut.datasets import places
from segcut.datasets.yolo import in_pixels
from segcut.editor.edits.journal import glimpse
from segcut.editor.edits.start import Start
from segcut.editor.edits.steps import BACKGROUND, MOST_OBJECTS, OBJECT, Settings
from segcut.editor.folder.entry import Entry
from segcut.energy.lifted_image import LiftedImage
from segcut.io.images import StoredImage
from segcut.pipeline.inputs.boxes import as_boxes
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.options import FileOptions, StrokeOptions, checked_smoothness
from segcut.pipeline.segment_file import read_marks
from segcut.results.instances import Instances
from segcut.results.outputs import UNNAMED
from segcut.results.overlaps import numbered_by_boxes
from segcut.video.masks import read_numbers

_MARK_OPTIONS = "foreground", "background", *(field.name for field in fields(StrokeOptions))


def read_result(entry: Entry, stored: StoredImage, saved_names: Sequence[str]) -> Start | None:
    """None without a mask of the image's size. `saved_names` are those that the editor gave."""
    if entry.frame is not None:
        return _of_frame(entry, stored, saved_names)
    has_labels = bool(entry.options.keys() & {"labels", "classes"})
    try:
        mask = read_kept_mask(places.place_of(entry.mask_file(stored)), stored, has_labels)
    except SegcutError:
        return None
    if has_labels:
        return _of_labels(mask, entry)
    lifted = functools.cache(lambda: lift(stored))
    windows = []
    with contextlib.suppress(SegcutError, TypeError, ValueError):  # the mask serves without hints
        given = in_pixels(rows, stored.shape) if (rows := entry.options.get("yolo")) else None
        if (given := given or entry.options.get("box")) and not entry.options.get("invert"):
            windows = as_boxes(given, lifted())
    numbers = _numbers(entry, stored, mask)
    if numbers is None and len(windows) > 1 and not saved_names:
        numbers = numbered_by_boxes(mask.reshape(lifted().shape), windows).reshape(mask.shape)
    numbers = np.asarray(mask if numbers is None else numbers, np.uint16)
    count = max(int(numbers.max()), len(saved_names) or len(windows), 1)
    boxes = [_corners(window[-mask.ndim :]) for window in windows]
    return Start(
        numbers,
        _names(saved_names or _batch_names(entry), count),
        tuple(boxes) if len(boxes) == count else (None,) * count,
        model=entry.batch.model if entry.batch else "",
        is_guess=_is_guess(entry, stored),
    )


def as_field(start: Start, markers: Array | None) -> Start:
    """Its objects as a batch would number them, unless they have numbers already."""
    if len(start.names) > 1:
        return replace(start, is_field=True)
    numbers = Instances(start.numbers > 0, markers=markers).objects()
    if (count := int(numbers.max())) > MOST_OBJECTS:
        return start
    objects = numbers.astype(np.uint16), start.names * count, (None,) * count
    return replace(start, numbers=objects[0], names=objects[1], boxes=objects[2], is_field=True)


def _of_frame(entry: Entry, stored: StoredImage, saved_names: Sequence[str]) -> Start | None:
    try:
        numbers = read_numbers(entry.mask_file(stored), stored)
    except SegcutError:
        return None
    if (count := max(int(numbers.max()), 1)) > MOST_OBJECTS:
        return None
    return Start(numbers.astype(np.uint16), _names(saved_names, count), (None,) * count)


def _of_labels(labels: Array, entry: Entry) -> Start:
    values, ranks = np.unique(labels[labels != 0], return_inverse=True)
    if len(values) > MOST_OBJECTS:
        raise SegcutError(
            f"{entry.name} has {len(values):,} labels, and the editor holds {MOST_OBJECTS:,}."
        )
    numbers = np.zeros(labels.shape, np.uint16)
    numbers[labels != 0] = ranks + 1
    return Start(
        numbers, tuple(map(str, values)), (None,) * len(values), model="photo", is_labels=True
    )


def _is_guess(entry: Entry, stored: StoredImage) -> bool:
    """Whether the mask is the batch's own, which had no hint."""
    if entry.batch is None or any(
        entry.options.get(name) for name in (*_MARK_OPTIONS, "box", "yolo", "prior")
    ):
        return False
    return not Receipt(places.place_of(entry.batch.receipt)).is_foreign(
        places.place_of(entry.mask_file(stored))
    )


def with_hints(start: Start, entry: Entry, stored: StoredImage, lifted: LiftedImage) -> Start:
    """With the marks and the settings that the batch had, as far as they can still be read."""
    if start.is_labels:
        return start
    options, marks = entry.options, np.zeros(stored.shape, np.uint8)
    with contextlib.suppress(SegcutError):
        model = options["model"] if isinstance(options.get("model"), str) else None
        settings = Settings(model, checked_smoothness(options.get("smoothness")))
        start = replace(start, settings=settings)
        hints = {key: options[key] for key in _MARK_OPTIONS if key in options}
        both, _ = read_marks(stored, lifted, FileOptions(**hints))
        for label, marked in zip((OBJECT, BACKGROUND), both, strict=True):
            if marked is not None:
                marks[marked] = label
    marks[(marks == OBJECT) != (start.numbers > 0)] = 0  # the mask was inverted or retouched since
    return replace(start, marks=marks) if marks.any() and len(start.names) == 1 else start


def thumbnail_of(entry: Entry, side: int = THUMBNAIL_SIDE) -> bytes:
    """The image under its saved mask, as JPEG."""
    if entry.batch is not None and side == THUMBNAIL_SIDE and not os.path.exists(entry.journal):  # noqa: PTH110
        with contextlib.suppress(OSError):
            return entry.batch.thumbnail.read_bytes()
    stored = entry.read()
    result = read_result(entry, stored, glimpse(entry.journal).saved_names)
    numbers = np.zeros(stored.shape, bool) if result is None else result.numbers
    return thumbnail(lift(stored), numbers if result and result.is_labels else numbers > 0, side)


def _numbers(entry: Entry, stored: StoredImage, mask: Array) -> Array | None:
    numbers = kept_numbers(places.place_of(entry.objects_file(stored)), stored, mask)
    return None if numbers is None or numbers.max() > MOST_OBJECTS else numbers


def _corners(window: Sequence[slice]) -> tuple[float, ...]:
    return (*(part.start for part in window[::-1]), *(part.stop for part in window[::-1]))


def _batch_names(entry: Entry) -> Sequence[str]:
    given = entry.options.get("names") or (entry.batch.names if entry.batch else ())
    return list(map(str, given)) if isinstance(given, list | tuple) else [str(given)]


def _names(given: Sequence[str], count: int) -> tuple[str, ...]:
    """One name is for all objects."""
    names = [*given] * count if len(given) == 1 else [*given, *[UNNAMED] * count]
    return tuple(name.strip() or UNNAMED for name in names[:count])
