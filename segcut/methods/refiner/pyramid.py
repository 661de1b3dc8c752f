"""The refiner's image pyramid, and the estimates that pass from each level to the next.

A *guide* is what is to be refined: a head's logits, or a mask. Logits are held in a byte.
"""

import math
from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.jit import at, kernel
from segcut.energy.logits import sigmoid
from segcut.energy.resample import upsample

ESTIMATE = LOGIT, ALPHA, SOFT_ALPHA = range(3)  # its planes
LEAST_MASK_STRIDE = 2.5  # so a small image has three levels too, and its strands are found
HIDDEN = 240  # the grey that stands for transparent and missing pixels
_STEPS, _ZERO = 8, 127.5  # of a logit in a byte. No byte means a logit of exactly 0
_MASK_LOGIT = 4.0
_COARSEST = 1.2  # the most pixels that the first level has along a side of the guide's cell


@dataclass(frozen=True)
class Level:
    pixels: Array  # uint8 (y, x, 4): red, green, blue and the guide
    magnification: float  # pixels along a side of the guide's cell


def pyramid_of(pixels: Array, stride: float) -> list[Level]:
    """From the coarsest level to `pixels`, of which a cell of the guide spans `stride`."""
    levels = [Level(pixels, stride)]
    for _ in range(math.ceil(math.log2(stride / _COARSEST))):
        levels.append(Level(halved(levels[-1].pixels), levels[-1].magnification / 2))
    return levels[::-1]


def halved(pixels: Array) -> Array:
    """The mean of each 2 x 2 pixels, of uint8 (y, x, channel)."""
    height, width, channels = pixels.shape
    out = np.empty((-(-height // 2), -(-width // 2), channels), np.uint8)
    _halve(np.ascontiguousarray(pixels), out)
    return out


@kernel
def _halve(pixels: Array, out: Array) -> None:
    for y in range(out.shape[0]):
        top, bottom = at(2 * y), at(min(2 * y + 1, pixels.shape[0] - 1))
        for x in range(out.shape[1]):
            left, right = at(2 * x), at(min(2 * x + 1, pixels.shape[1] - 1))
            for channel in range(out.shape[2]):
                total = np.int32(pixels[top, left, channel]) + pixels[top, right, channel]
                total += np.int32(pixels[bottom, left, channel]) + pixels[bottom, right, channel]
                out[y, x, channel] = (total + 2) >> 2


def as_bytes(logits: Array | float) -> Array:
    return np.asarray(np.clip(logits * _STEPS + (_ZERO + 0.5), 0, 255)).astype(np.uint8)


def as_logits(stored: Array) -> FloatArray:
    return floats((stored - np.float32(_ZERO)) * np.float32(1 / _STEPS))


def guide_of(mask: BoolArray) -> Array:
    return np.where(mask, as_bytes(_MASK_LOGIT), as_bytes(-_MASK_LOGIT))


def first_estimate(guide: Array) -> Array:
    """uint8 (LOGIT and ALPHA, y, x)."""
    alphas = np.clip(sigmoid(as_logits(np.arange(256))) * 1.04 - 0.02, 0, 1)
    return np.stack([guide, (alphas * 255 + 0.5).astype(np.uint8)[guide]])


def stored_estimate(outputs: FloatArray) -> Array:
    alphas = np.clip(outputs[ALPHA:] * 255 + 0.5, 0, 255).astype(np.uint8)
    return np.concatenate([as_bytes(outputs[:ALPHA]), alphas])


def cropped(values: Array, window: Window, axis: int = 0) -> Array:
    """A window of the axes from `axis` on. Beyond the array, its edge is repeated."""
    for own, part in enumerate(window, axis):
        inside = slice(min(max(part.start, 0), values.shape[own] - 1), max(part.stop, 1))
        values = values[(slice(None),) * own + (inside,)]
    for own, part in enumerate(window, axis):
        if values.shape[own] != part.stop - part.start:
            places = np.arange(part.start, part.stop) - max(part.start, 0)
            values = values.take(places, own, mode="clip")
    return values


def doubled(estimate: Array, window: Window) -> FloatArray:
    """Its LOGIT and ALPHA, still as bytes, in a window of the next level that has even ends."""
    wider = tuple(slice(part.start // 2 - 1, part.stop // 2 + 1) for part in window)
    part = floats(cropped(estimate[: ALPHA + 1], wider, 1))
    inner = slice(None), slice(2, -2), slice(2, -2)
    return upsample(part, (len(part), 2 * part.shape[1], 2 * part.shape[2]), inner)
