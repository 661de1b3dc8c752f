"""Checks the image that a caller gives, and lifts it to the one form that the energy takes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray
from segcut.energy.lifted_image import LiftedImage
from segcut.io.images import StoredImage, from_pillow, read_image
from segcut.io.metadata.channels import Channel, channel_index
from segcut.io.sources import Source, is_source
from segcut.pipeline.inputs.arrays import ChannelAxis, from_array, real_array

ImageLike = ArrayLike | Image.Image | Source
AnyImage = ImageLike | StoredImage  # a front end has read its image already

_FILLED_DEPTH = 2  # pixels: a larger hole of missing values is not guessed at


def lift(image: AnyImage, channel: Channel | None = None) -> LiftedImage:
    stored = as_stored(image)
    if channel is not None:
        index = channel_index(channel, stored.pixels.shape[-1], stored.channel_names, stored.name)
        stored = replace(stored, pixels=stored.pixels[..., index : index + 1])
    shape = stored.pixels.shape[:-1]
    if stored.pixels.size == 0:
        raise SegcutError(f"{stored.name} has no pixels: its shape is {stored.pixels.shape}.")
    zyx = (1,) * (3 - len(shape)) + shape
    pixels, hidden = _filled(stored.pixels.reshape(*zyx, -1))
    if stored.transparent is not None:
        hidden = stored.transparent.reshape(zyx) | (False if hidden is None else hidden)
    if pixels.shape[3] == 3 and _is_grey(pixels):
        pixels = pixels[..., :1]
    lengths = relative_spacing(stored.spacing, shape)
    hidden = hidden if hidden is not None and hidden.any() else None
    lifted = LiftedImage(pixels, lengths, hidden, name=stored.name, given_axes=len(shape))
    return replace(lifted, is_oriented=stored.geometry.is_oriented)


def windowed(lifted: LiftedImage, levels: tuple[float, float] | None) -> LiftedImage:
    return lifted if levels is None else replace(lifted, fixed_levels=levels, is_windowed=True)


def checked_connectivity(connectivity: int | None, lifted: LiftedImage) -> int:
    allowed = (8, 4) if len(lifted.given_shape) == 2 else (6, 18, 26)
    if connectivity is not None and connectivity not in allowed:
        raise SegcutError(
            f"connectivity must be {' or '.join(map(str, sorted(allowed)))} for {lifted}, "
            f"not {connectivity!r}."
        )
    return connectivity or allowed[0]


def as_stored(
    image: AnyImage, channel_axis: ChannelAxis = "auto", hinted_axes: int | None = None
) -> StoredImage:
    """`hinted_axes` tells three channels from three slices: the axes that the hints have."""
    given: Any = image
    if isinstance(image, StoredImage):
        return image
    if isinstance(image, Image.Image):
        return from_pillow(image, "the image")
    return read_image(given) if is_source(image) else from_array(image, channel_axis, hinted_axes)


def is_borrowed(image: AnyImage) -> bool:
    """Whether the caller can still change the pixels that `as_stored` gives."""
    return not (isinstance(image, StoredImage | Image.Image) or is_source(image))


def copied(stored: StoredImage) -> StoredImage:
    pixels = stored.pixels.astype(stored.pixels.dtype.newbyteorder("="), subok=False)
    return replace(
        stored, pixels=pixels, alpha=None if stored.alpha is None else stored.alpha.copy()
    )


def with_spacing(stored: StoredImage, spacing: Sequence[float] | None) -> StoredImage:
    if spacing is None:
        return stored
    relative_spacing(spacing, stored.shape)
    lengths = tuple(map(float, spacing))
    return replace(stored, spacing=lengths, geometry=stored.geometry.with_spacing(lengths))


def relative_spacing(given: Sequence[float] | None, shape: tuple[int, ...]) -> tuple[float, ...]:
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
