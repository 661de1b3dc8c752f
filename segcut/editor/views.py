"""What the page is shown of a document: its state, and slices of its picture and its objects."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.compat import joint_labels
from segcut.editor.document import WORKING_PIXELS, Document
from segcut.editor.edits.plan import EditedObject
from segcut.editor.edits.steps import BACKGROUND, LAST_LABEL, MOST_OBJECTS, OBJECT, Teach
from segcut.editor.planes import planes_of
from segcut.energy.lifted_image import LiftedImage
from segcut.io.stored_image import StoredImage
from segcut.matting.alpha import MattingInput
from segcut.matting.compositing import cut_out
from segcut.pipeline.options import checked_window
from segcut.results.checks import require_flat
from segcut.results.measurements import scale_of

LONGEST_SHOWN = 4096  # pixels; browsers on small devices draw nothing larger
_AIR = -500  # Hounsfield units: only CT has values below it


def state(document: Document) -> dict[str, Any]:
    """The `State` of page/api.js. It also has the first object's fields."""
    lifted, plan, history = document.lifted, document.plan, document.history
    (depth, height, width), scale, areas = lifted.shape, scale_of(document.stored), _areas(document)
    objects = [
        _described(document, key, edited)
        | {"isEmpty": not areas[key], "size": areas[key] * scale.size}
        for key, edited in plan.objects.items()
    ]
    first = _described(document, OBJECT, plan.objects.get(OBJECT, EditedObject(plan.settings)))
    is_as_it_is = lifted.pixels.dtype == np.uint8 and lifted.levels[1] > 1
    return {
        **{field: first[field] for field in ("box", "model", "smoothness", "modelUsed")},
        "width": width,
        "height": height,
        "depth": depth,
        "gridWidth": history.numbers.shape[-1],
        "gridHeight": history.numbers.shape[-2],
        "planes": planes_of(lifted, document.stored.geometry),
        "levels": lifted.levels,
        "usualLevels": (0, 255) if is_as_it_is else lifted.levels,
        "isCt": lifted.pixels.shape[3] == 1 and lifted.levels[0] < _AIR,
        "spacing": scale.steps[::-1].tolist(),
        "unit": scale.unit,
        "hasOwnSpacing": plan.spacing is None and scale.unit not in ("pixel", "unknown"),
        "objects": objects,
        "nextObject": max(plan.next_key, 3 * plan.is_joint),
        "isField": plan.the_field is not None,
        "isJoint": document.is_joint,
        "lastLabel": int(_seeds(document, OBJECT).max()),
        "done": len(history.done),
        "undone": len(history.undone),
        "status": history.status,
        "isSaved": history.is_saved,
        "edge": document.edge,
        "notice": " ".join(document.notices),
    }


def _described(document: Document, key: int, edited: EditedObject) -> dict[str, Any]:
    return {
        "key": key,
        "name": edited.name,
        "box": edited.box,
        "model": edited.settings.model,
        "smoothness": edited.settings.smoothness,
        "modelUsed": None if document.plan.is_joint and document.is_joint else edited.model,
        "inField": edited.in_field,
    }


def _areas(document: Document) -> list[float]:
    """In pixels of the image, by key. Where a reduced object has changed, they are estimates."""
    context, numbers, known = document.context, document.history.numbers, document.plan.reference
    areas: Array = np.bincount(numbers.ravel(), minlength=MOST_OBJECTS + 1)
    if context.shape == context.full_shape:
        return list(areas.tolist())
    areas = areas * math.prod(context.full_shape) / numbers.size
    if known is not None:
        reduced, is_same = context.found(known)[0], np.ones(len(areas), bool)
        is_same[numbers[reduced != numbers]] = is_same[reduced[reduced != numbers]] = False
        np.copyto(areas[: len(known.areas)], known.areas, where=is_same[: len(known.areas)])
    return list(areas.tolist())


def cells(document: Document, axis: int, at: int, key: int) -> bytes:
    """Two bytes for each pixel of a slice: four times its object, plus the mark of `key`."""
    index, both = (
        _slice(document.lifted, axis, at),
        (document.history.numbers, _seeds(document, key)),
    )
    numbers, seeds = (values.reshape((1, *values.shape)[-3:])[index] for values in both)
    if document.is_joint:
        seeds = np.select([seeds == key, seeds == BACKGROUND], [OBJECT, BACKGROUND])
    return np.asarray(numbers << 2 | seeds, "<u2").tobytes()


def doubt(document: Document, axis: int, at: int) -> bytes:
    """A byte for each pixel of a slice: how unsure the learnt result is. Empty for any other."""
    done, index = document.history.done, _slice(document.lifted, axis, at)
    if document.doubt is None or not (done and isinstance(done[-1].step, Teach)):
        return b""
    return document.doubt.reshape((1, *document.doubt.shape)[-3:])[index].tobytes()


def grid(document: Document, z: int) -> bytes:
    """A byte for each pixel of a slice: its label in the low half, its mark in the high."""
    numbers, seeds = (
        values.reshape(-1, *values.shape[-2:])[_slice(document.lifted, 0, z)]
        for values in (document.history.numbers, _seeds(document, OBJECT))
    )
    labels = np.minimum(numbers, LAST_LABEL if document.is_joint else OBJECT)
    return np.asarray(np.where(numbers, labels, BACKGROUND) | seeds << 4, np.uint8).tobytes()


def picture(
    lifted: LiftedImage, axis: int, at: int, window: list[float] | None
) -> tuple[bytes, str]:
    """A slice for the screen, and its media type."""
    index = _slice(lifted, axis, at)
    if window is None:
        pixels = lifted.as_rgb(index)
    else:  # in floats, since `as_rgb` shows 8 bits as they are
        part = lifted.pixels[index][None].astype(np.float32)
        pixels = replace(lifted, pixels=part, fixed_levels=checked_window(window)).as_rgb()
    image, buffer = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    if image.width * image.height <= WORKING_PIXELS:
        image.save(buffer, "PNG", compress_level=1)
        return buffer.getvalue(), "image/png"
    image.thumbnail((LONGEST_SHOWN, LONGEST_SHOWN), Image.Resampling.BILINEAR)
    image.save(buffer, "JPEG", quality=92)
    return buffer.getvalue(), "image/jpeg"


def cutout(document: Document) -> bytes:
    """Of the copy that is worked on, as PNG."""
    lifted, numbers = document.context.lifted, document.history.numbers
    require_flat(numbers.shape, document.stored.name, "cutout")
    hidden = None if lifted.hidden is None else lifted.hidden[0]
    given = MattingInput(
        StoredImage(lifted.as_rgb(), lifted.name, hidden), numbers > 0, edge=document.edge
    )
    cut_out(given).as_pillow().save(buffer := io.BytesIO(), "PNG", compress_level=1)
    return buffer.getvalue()


def _seeds(document: Document, key: int) -> Array:
    context, plan = document.context, document.plan
    if document.is_joint:
        return joint_labels.seeds_of(plan, context.shape, context.pixels)
    seeds = context.seeds(plan, plan.marked(key))
    if plan.taught and not (plan.start and plan.start.marks is not None):  # nothing is learnt yet
        seeds = np.maximum(
            seeds,
            EditedObject(plan.settings, strokes=plan.taught).seeds(
                context.shape, context.pixels, None
            ),
        )
    return seeds


def _slice(lifted: LiftedImage, axis: int, at: int) -> tuple[int | slice, ...]:
    if axis > 2 * (len(lifted.given_shape) - 2) or at >= lifted.shape[axis]:
        raise SegcutError(f"{lifted} has no slice {at} along axis {axis}.")
    return *[slice(None)] * axis, at
