"""Alpha matting: the refiner, guided by the mask, says what share of each pixel is object."""

import math
from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.threads import thread_count
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import bounding_window, shape_of, size_of
from segcut.energy.hints import with_context
from segcut.energy.measures.components import connected_to
from segcut.energy.resample import blur
from segcut.io.stored_image import StoredImage, opaque
from segcut.matting.value_range import ValueRange
from segcut.methods.refiner.cascade import NEARLY, refined
from segcut.methods.refiner.pyramid import ALPHA, HIDDEN, LEAST_MASK_STRIDE, SOFT_ALPHA, guide_of

_CONTEXT = 0.25  # around the object, against its size. Hair reaches no further
_GUIDE_CELLS = 133_000  # of the head's logits, whose scale the refiner was trained at
_VISIBLE = 25  # of 255. What is fainter does not tie a strand to the object
_TILE = 256
_RIM = 3  # pixels


@dataclass(frozen=True)
class MattingInput:
    """A flat image and its binary mask."""

    image: StoredImage
    mask: BoolArray
    marked: BoolArray | None = None  # pixels that are wholly on the mask's side
    is_inverted: bool = False  # the mask is the background, so strands reach into it
    keeps_outline: bool = False  # it is only anti-aliased: it was moved, or this is no photo
    edge: str = "auto"
    threads: int | None = None


def matte_of(given: MattingInput, value_range: ValueRange) -> Array:
    """From 0 to 255, before the image's own transparency is taken in."""
    mask, visible = given.mask ^ given.is_inverted, visible_pixels(given.image)
    matte, bounds = mask * np.uint8(255), bounding_window(mask)
    if bounds is not None and not (mask if visible is None else mask | ~visible).all():
        window = with_context(bounds, mask.shape, _CONTEXT)
        shown = None if visible is None else visible[window]
        if not given.keeps_outline:
            matte[window] = _by_refiner(given, value_range, mask[window], shown, window)
        if given.keeps_outline or given.edge == "hard":
            matte[window] = _anti_aliased(matte[window])
        if shown is not None:
            _keep_own_edges(matte[window], mask[window], shown)
    matte = ~matte if given.is_inverted else matte
    if given.marked is not None:
        matte[given.marked] = given.mask[given.marked] * np.uint8(255)
    return matte if visible is None else matte * visible


def with_own_alpha(matte: Array, image: StoredImage, window: Window) -> FloatArray:
    """A part of the matte, from 0 to 1, times the image's own transparency."""
    alpha = matte[window] / np.float32(255)
    if image.alpha is not None:
        alpha *= np.clip(floats(image.alpha[window]) / opaque(image.alpha.dtype), 0, 1)
    return floats(alpha)


def alpha_of(given: MattingInput) -> FloatArray:
    return with_own_alpha(matte_of(given, ValueRange.of(given.image.pixels)), given.image, ())


def visible_pixels(image: StoredImage) -> BoolArray | None:
    hidden = image.transparent
    if image.pixels.dtype.kind == "f":
        missing = ~np.asarray(np.isfinite(image.pixels).all(axis=2))
        hidden = missing if hidden is None else missing | hidden
    return ~hidden if hidden is not None and hidden.any() else None


def _by_refiner(
    given: MattingInput,
    value_range: ValueRange,
    mask: BoolArray,
    shown: BoolArray | None,
    window: Window,
) -> Array:
    pixels = np.empty((*shape_of(window), 4), np.uint8)
    for core, _, _ in Tiling.of(mask.shape, (_TILE, mask.shape[1])).tiles():
        rows = slice(window[0].start + core[0].start, window[0].start + core[0].stop)
        pixels[*core, :3] = value_range.as_bytes((rows, window[1]))
    if shown is not None:
        pixels[~shown] = HIDDEN
    pixels[..., 3] = guide_of(mask)
    stride = max(math.sqrt(size_of(window) / _GUIDE_CELLS), LEAST_MASK_STRIDE)
    estimate = refined(pixels, stride, thread_count(given.threads), is_mask=True)
    matte = estimate[ALPHA] * (estimate[ALPHA] > NEARLY)
    matte[matte >= 255 - NEARLY] = 255
    matte = ~_attached(~matte, ~mask, _VISIBLE)  # a pinhole is the background's crumb
    if given.edge == "soft":
        return _attached(np.maximum(matte, estimate[SOFT_ALPHA]), mask, 0)
    return _attached(matte, mask, 127 if given.edge == "hard" else _VISIBLE)


def _attached(matte: Array, mask: BoolArray, least: int) -> Array:
    """Without the crumbs: all that is not connected to the mask through more than `least`."""
    solid = mask & (matte > least)
    seeds = solid.copy()
    seeds[:, 1:] &= ~solid[:, :-1]  # one for each run
    for level in dict.fromkeys((least, 0)):
        pieces = matte > level
        matte = matte * (~pieces | connected_to(pieces[None], seeds[None])[0])
    return matte


def _anti_aliased(matte: Array) -> Array:
    """The matte's half-way contour, with the share of each pixel that lies inside it."""
    result = matte.copy()
    for core, window, inner in Tiling.of(matte.shape, _TILE).tiles(_RIM + 1):
        if (part := matte[window]).min() != part.max() and min(part.shape) > 1:
            # Smoothing evens out the steps of an outline, but must not close thin parts.
            field = 0.65 * blur(part, (0.9, 0.9)) + np.float32(0.35) * part - np.float32(127.5)
            slope = np.hypot(*np.gradient(field)) + np.float32(1e-3)
            result[core] = (np.clip(field / slope + 0.5, 0, 1) * 255 + 0.5)[inner]
    return result


def _keep_own_edges(matte: Array, mask: BoolArray, shown: BoolArray) -> None:
    """An edge against the image's own transparency is soft already."""
    from scipy import ndimage  # slow to import

    side = 2 * _RIM + 1
    is_own = ndimage.maximum_filter(~shown, side) & ndimage.minimum_filter(mask | ~shown, side)
    matte[is_own & mask] = 255
