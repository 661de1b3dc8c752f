"""Checks the hints that a caller gives, and turns them into arrays of the image's shape."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut.energy.given.hints import Hints
from segcut.energy.given.lifted_image import LiftedImage, size_text
from segcut.io.images import StoredImage, from_pillow, read_image
from segcut.pipeline.inputs.image import ImageLike, real_array

Box = Sequence[float] | Sequence[slice]
Marks = ArrayLike | Sequence[Sequence[float]]


def as_hints(
    lifted: LiftedImage,
    box: Box | None = None,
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
            f"The pixel at {_listed(place)} is marked as both object and background "
            f"({np.count_nonzero(both)} in all). Remove one of the marks."
        )
    return Hints(
        box=as_box(box, lifted),
        foreground=marked[0],
        background=marked[1],
        prior=_as_prior(prior, lifted),
        unary=_as_term(unary, "unary", lifted, lowest=-math.inf),
        pairwise=_as_term(pairwise, "pairwise", lifted, lowest=0),
    )


def as_box(box: Box | None, lifted: LiftedImage) -> Window | None:
    """The part of the box within the image; None if that is all of it, and so no hint."""
    if box is None:
        return None
    ndim = len(lifted.given_shape)
    order = "x0,y0,x1,y1" if ndim == 2 else "x0,y0,z0,x1,y1,z1"
    if isinstance(box, tuple | list) and box and all(isinstance(part, slice) for part in box):
        box = _corners_of(box, lifted)
    corners = real_array(box, "The box")
    if corners.shape != (2 * ndim,) or not np.isfinite(corners).all():
        raise SegcutError(f"The box must be {2 * ndim} numbers, {order}, not {_listed(corners)}.")
    starts, stops = np.floor(corners[:ndim][::-1]), np.ceil(corners[ndim:][::-1])
    if (stops <= starts).any():
        raise SegcutError(
            f"The box {_listed(corners)} is empty. The order is {order}: two corners, not a size."
        )
    starts, stops = np.maximum(starts, 0), np.minimum(stops.astype(float), lifted.given_shape)
    if (stops <= starts).any():
        raise SegcutError(
            f"The box {_listed(corners)} lies outside {lifted}. The order is {order}."
        )
    if not starts.any() and (stops == lifted.given_shape).all():
        return None
    window = (slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))
    return (slice(0, 1),) * (3 - ndim) + tuple(window)


def as_marks(marks: Marks | None, name: str, lifted: LiftedImage) -> BoolArray | None:
    """An array of the image's shape, or a list of points, as a mask; None if it marks nothing."""
    if marks is None:
        return None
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
    inside = ((points >= 0) & (points < lifted.given_shape[::-1])).all(axis=1)
    if not inside.all():
        raise SegcutError(
            f"The {name} point {_listed(points[~inside][0])} lies outside {lifted}. "
            f"The order is {'x,y,z'[: 2 * points.shape[1] - 1]}, counted from 0."
        )
    mask = np.zeros(lifted.given_shape, bool)
    mask[tuple(points.astype(np.int64).T[::-1])] = True
    return mask


def _corners_of(slices: Sequence[Any], lifted: LiftedImage) -> list[int]:
    if len(slices) != len(lifted.given_shape) or any(part.step not in (None, 1) for part in slices):
        raise SegcutError(
            f"A box of slices needs {len(lifted.given_shape)} of them, without steps."
        )
    ranges = [part.indices(length) for part, length in zip(slices, lifted.given_shape, strict=True)]
    return [ends[side] for side in (0, 1) for ends in reversed(ranges)]


def _as_prior(prior: ImageLike | StoredImage | None, lifted: LiftedImage) -> FloatArray | None:
    if prior is None:
        return None
    if isinstance(prior, Image.Image):
        prior = from_pillow(prior, "prior")
    elif isinstance(prior, str | os.PathLike):
        prior = read_image(prior)
    if isinstance(prior, StoredImage):
        prior = prior.pixels.max(axis=-1) * (prior.transparent is None or ~prior.transparent)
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


def _listed(numbers: Array) -> str:
    return ",".join(f"{number:.10g}" for number in np.ravel(numbers).tolist())
