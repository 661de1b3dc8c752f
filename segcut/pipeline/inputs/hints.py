"""Checks the hints that a caller gives, and turns them into arrays of the image's shape."""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, FloatArray, IntArray, Window, floats
from segcut._runtime.windows import bounding_window
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage, size_text
from segcut.io.images import StoredImage, from_pillow, read_image
from segcut.io.placement import placement
from segcut.io.sources import is_source
from segcut.pipeline.inputs.arrays import real_array
from segcut.pipeline.inputs.boxes import (
    Boxes,
    are_fractions,
    as_boxes,
    axes_of,
    listed,
    unless_whole,
)
from segcut.pipeline.inputs.image import ImageLike

Marks = ArrayLike | Sequence[Sequence[float]]


def as_hints(
    lifted: LiftedImage,
    box: Boxes | None = None,
    foreground: Marks | None = None,
    background: Marks | None = None,
    prior: ImageLike | None = None,
    unary: ArrayLike | None = None,
    pairwise: ArrayLike | None = None,
) -> Hints:
    marked = (
        as_marks(foreground, "foreground", lifted),
        as_marks(background, "background", lifted),
    )
    if marked[0] is not None and marked[1] is not None and (both := marked[0] & marked[1]).any():
        place = np.argwhere(both)[0][::-1][: len(lifted.given_shape)]
        raise SegcutError(
            f"The pixel at {listed(place)} is marked as both object and background "
            f"({np.count_nonzero(both)} in all). Remove one of the marks."
        )
    hints = Hints(
        foreground=marked[0],
        background=marked[1],
        prior=_as_prior(prior, lifted),
        unary=_as_term(unary, "unary", lifted, lowest=-math.inf),
        pairwise=_as_term(pairwise, "pairwise", lifted, lowest=0),
    )
    return hints if box is None else with_boxes(hints, as_boxes(box, lifted), lifted)


def with_boxes(hints: Hints, boxes: Sequence[Window], lifted: LiftedImage) -> Hints:
    if not boxes and hints.foreground is not None:
        raise SegcutError("There are marks on an object, but no boxes. Pass box=None, or a box.")
    first = unless_whole(boxes[0], lifted) if len(boxes) == 1 else next(iter(boxes), None)
    return replace(hints, box=first, boxes=tuple(boxes))


def with_region(hints: Hints, within: Any, image: StoredImage, lifted: LiftedImage) -> Hints:
    """`within` is a box or several, or a mask as an array, a PIL image or a file."""
    if within is None:
        return hints
    if hints.boxes is not None:
        raise SegcutError("Give `within` to count all objects in a place, or `box` for one object.")
    if isinstance(within, Image.Image):
        within = from_pillow(within, "within").as_map()
    within, region = placed_layer(within, image, "region"), np.zeros(lifted.shape, bool)
    if hasattr(within, "shape") and within.shape[-1:] not in ((4,), (6,), (2,), (3,)):
        mask = _like_image(real_array(within, "within"), "within", lifted)
        region = np.nan_to_num(mask).reshape(lifted.shape) != 0
    else:
        for window in as_boxes(within, lifted):
            region[window] = True
    if (bounds := bounding_window(region)) is None:
        raise SegcutError(f"`within` is empty, so there is no part of {lifted} to count in.")
    return replace(hints, box=unless_whole(bounds, lifted), region=region)


def hinted_axes(
    box: Boxes | None,
    spacing: Sequence[float] | None,
    connectivity: int | None,
    *maps_or_points: Any,
) -> int | None:
    """How many spatial axes a call's arguments take its image to have; None if they do not say."""
    if connectivity is not None:
        return 2 if connectivity in (4, 8) else 3
    if spacing is not None:
        return real_array(spacing, "spacing").size
    for given in maps_or_points:
        if isinstance(given, list | tuple):
            with contextlib.suppress(ValueError):  # `as_marks` will name the fault
                if shape := np.shape(given[:1])[1:]:
                    return shape[0] if shape in ((2,), (3,)) else len(shape) + 1
        elif hasattr(given, "ndim"):
            return int(given.ndim)
    return None if box is None else axes_of(box)


def as_marks(marks: Marks | None, name: str, lifted: LiftedImage) -> BoolArray | None:
    """An array of the image's shape, or a list of points, as a mask; None if it marks nothing."""
    if marks is None:
        return None
    if name == "background" and isinstance(marks, str | os.PathLike):
        raise SegcutError(
            f"background takes marks, not {marks!r}. To put the object on a colour or an image, "
            "use result.cutout(background=...), or backdrop=... for files."
        )
    array, ndim = real_array(marks, name), len(lifted.given_shape)
    is_list = isinstance(marks, list | tuple)
    if array.size == 0:
        return None
    if is_list and array.shape[1:] == (ndim,) and array.dtype != bool:
        mask = _marked_points(array, name, lifted)
    elif is_list and array.shape != lifted.given_shape:
        point = "(x, y)" if ndim == 2 else "(x, y, z)"
        raise SegcutError(f"{name} must be a list of {point} points, or an array like the image.")
    elif array.shape != lifted.given_shape and array.shape[1:] == (ndim,):
        raise SegcutError(
            f"{name} is an array of shape {array.shape}, which could hold (x, y) or, as "
            "np.argwhere gives them, (y, x). Pass a list of (x, y), or a mask like the image."
        )
    else:
        mask = np.nan_to_num(_like_image(array, name, lifted)) != 0
    return mask.reshape(lifted.shape) if mask.any() else None


def _marked_points(points: Array, name: str, lifted: LiftedImage) -> BoolArray:
    mask = np.zeros(lifted.given_shape, bool)
    mask[tuple(checked_points(points, name, lifted).T)] = True
    return mask


def checked_points(points: Array, name: str, lifted: LiftedImage) -> IntArray:
    """Rows of x, y(, z) as rows of indices, in array order."""
    if are_fractions(points, lifted) and (points % 1).any():
        raise SegcutError(
            f"The {name} point {listed(points[0])} looks like fractions of {lifted}, but must be "
            "in pixels. Multiply x by the width and y by the height."
        )
    inside = ((points >= 0) & (points < lifted.given_shape[::-1])).all(axis=1)
    if not inside.all():
        raise SegcutError(
            f"The {name} point {listed(points[~inside][0])} lies outside {lifted}. "
            f"The order is {'x,y,z'[: 2 * points.shape[1] - 1]}, counted from 0."
        )
    return points.astype(np.int64)[:, ::-1]


def placed_layer(given: Any, image: StoredImage, what: str, max_pixels: int | None = None) -> Any:
    """A file becomes an array on the image's grid."""
    if given is None or isinstance(given, Image.Image) or not is_source(given):
        return given
    layer = read_image(given, like=image, max_pixels=max_pixels)
    return placement(replace(layer, name=f"The {what} {layer.name}"), image)(layer.as_map())


def _as_prior(prior: ImageLike | StoredImage | None, lifted: LiftedImage) -> FloatArray | None:
    if prior is None:
        return None
    if isinstance(prior, Image.Image):
        prior = from_pillow(prior, "prior")
    if isinstance(prior, StoredImage):
        prior = prior.as_map()
    array = _like_image(real_array(prior, "prior"), "prior", lifted)
    low, high = float(array.min()), float(array.max())
    if not low >= 0 or (array.dtype.kind == "f" and high > 1 + 1e-4):
        raise SegcutError(
            f"prior must be a mask, or probabilities from 0 to 1, but runs from {low:g} to "
            f"{high:g}. Pass logits through a sigmoid first."
        )
    scale = 1.0 if array.dtype.kind == "f" else max(high, 1.0)
    return floats(np.minimum(array.astype(np.float32) / scale, 1).reshape(lifted.shape))


def _as_term(
    term: ArrayLike | None, name: str, lifted: LiftedImage, lowest: float
) -> FloatArray | None:
    if term is None:
        return None
    array = _like_image(real_array(term, name), name, lifted)
    if not array.min() >= lowest:
        raise SegcutError(f"{name} must hold no NaN{' and nothing negative' * (lowest == 0)}.")
    return floats(np.clip(array, -1e9, 1e9, dtype=np.float64)).reshape(lifted.shape)


def _like_image(array: Array, name: str, lifted: LiftedImage) -> Array:
    if array.shape != lifted.given_shape:
        raise SegcutError(
            f"{name} is {size_text(array.shape) or 'one number'}, but must match {lifted}."
        )
    return array
