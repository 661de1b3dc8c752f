"""Checks the image that a caller gives, and lifts it to the one form that the energy takes."""

import os
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray
from segcut.energy.given.lifted_image import LiftedImage
from segcut.io.images import StoredImage, from_pillow, read_image
from segcut.io.readers.npy import MOST_AUTO_CHANNELS, MOST_BANDS

ImageLike = ArrayLike | Image.Image | str | os.PathLike[str]
AnyImage = ImageLike | StoredImage | LiftedImage  # a front end has read or lifted its image already
ChannelAxis = int | Literal["auto"] | None

_FILLED_DEPTH = 2  # pixels: a larger hole of missing values is not guessed at


def lift(
    image: AnyImage, channel_axis: ChannelAxis = "auto", spacing: Sequence[float] | None = None
) -> LiftedImage:
    if isinstance(image, LiftedImage):
        return image
    stored = _as_stored(image, channel_axis)
    shape = stored.pixels.shape[:-1]
    if stored.pixels.size == 0:
        raise SegcutError(f"{stored.name} has no pixels: its shape is {stored.pixels.shape}.")
    zyx = (1,) * (3 - len(shape)) + shape
    pixels, hidden = _filled(stored.pixels.reshape(*zyx, -1))
    if stored.transparent is not None:
        hidden = stored.transparent.reshape(zyx) | (False if hidden is None else hidden)
    if pixels.shape[3] == 3 and _is_grey(pixels):
        pixels = pixels[..., :1]
    lengths = _relative_spacing(stored.spacing if spacing is None else spacing, shape)
    hidden = hidden if hidden is not None and hidden.any() else None
    return LiftedImage(pixels, lengths, hidden, name=stored.name, given_axes=len(shape))


def checked_connectivity(connectivity: int | None, lifted: LiftedImage) -> int:
    allowed = (8, 4) if len(lifted.given_shape) == 2 else (6, 18, 26)
    if connectivity is not None and connectivity not in allowed:
        raise SegcutError(
            f"connectivity must be {' or '.join(map(str, sorted(allowed)))} for {lifted}, "
            f"not {connectivity!r}."
        )
    return connectivity or allowed[0]


def real_array(given: Any, name: str) -> Array:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise SegcutError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind not in "biuf":
        found = type(given).__name__ if array.ndim == 0 else array.dtype
        raise SegcutError(f"{name} must be an array of real numbers, not {found}.")
    return array


def _as_stored(image: ImageLike | StoredImage, channel_axis: ChannelAxis) -> StoredImage:
    if isinstance(image, StoredImage):
        return image
    if isinstance(image, str | os.PathLike):
        return read_image(image)
    if isinstance(image, Image.Image):
        return from_pillow(image, "the image")
    array = real_array(image, "The image")
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        array = np.where(np.ma.getmaskarray(image), np.nan, array)
    axis = _channel_axis(array.shape, channel_axis)
    pixels = array[..., None] if axis is None else np.moveaxis(array, axis, -1)
    if pixels.ndim not in (3, 4):
        raise SegcutError(
            f"The image must have 2 or 3 spatial axes, but its shape {array.shape} with "
            f"channel_axis={axis} leaves {pixels.ndim - 1}."
        )
    return StoredImage(pixels.view(np.uint8) if pixels.dtype == bool else pixels, "the image")


def _channel_axis(shape: tuple[int, ...], given: ChannelAxis) -> int | None:
    if given == "auto":
        if len(shape) == 3 and MOST_AUTO_CHANNELS < shape[-1] <= MOST_BANDS:
            raise SegcutError(
                f"An array of shape {shape} could be a volume or an image with {shape[-1]} bands. "
                "Pass channel_axis=-1 for bands, or channel_axis=None for a volume."
            )
        return -1 if len(shape) >= 3 and shape[-1] <= MOST_AUTO_CHANNELS else None
    if given is None or (isinstance(given, Integral) and -len(shape) <= given < len(shape)):
        return given
    raise SegcutError(f'channel_axis must be "auto", None or an axis of {shape}, not {given!r}.')


def _relative_spacing(given: Sequence[float] | None, shape: tuple[int, ...]) -> tuple[float, ...]:
    if given is None:
        return 1.0, 1.0, 1.0
    lengths = real_array(given, "spacing").astype(float)
    if lengths.shape != (len(shape),) or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise SegcutError(f"spacing must be {len(shape)} positive lengths, not {given!r}.")
    matters = np.greater(shape, 1)
    lengths = np.where(matters, lengths / lengths.min(where=matters, initial=lengths.max()), 1)
    return (1.0,) * (3 - len(shape)) + tuple(lengths.tolist())


def _is_grey(pixels: Array) -> bool:
    """Whether three channels hold one picture. The rows in between are read only if they might."""
    parts = pixels[:, ::37], pixels
    return all((part[..., 0] == part[..., channel]).all() for part in parts for channel in (1, 2))


def _filled(pixels: Array) -> tuple[Array, BoolArray | None]:
    """Fill small holes of NaN or infinity from their neighbours. Returns what stays missing."""
    if pixels.dtype.kind != "f" or np.isfinite(pixels).all():
        return pixels, None
    missing = np.asarray(~np.isfinite(pixels).all(axis=3))
    pixels = np.where(missing[..., None], 0, pixels)
    for _ in range(_FILLED_DEPTH):
        known = ~missing
        for axis in range(3):
            values, sources, holes = (np.moveaxis(a, axis, 0) for a in (pixels, known, missing))
            for here, there in (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:]):
                fillable = holes[here] & sources[there]
                values[here][fillable] = values[there][fillable]
                holes[here][fillable] = False
    return pixels, missing
