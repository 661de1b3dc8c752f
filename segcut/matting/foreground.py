"""Foreground colour estimation, by blur fusion (Forte and Pitié, 2021).

A partly covered pixel is I = alpha F + (1 - alpha) B. Local means of the nearly pure pixels give a
first F and B, and what those leave unexplained of I is added to F in proportion to alpha.
"""

import math
from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.windows import relative_window, whole_window, widened
from segcut.energy.resample import blur, downsample, upsample
from segcut.matting.value_range import ValueRange

_SAMPLES, _CELL = 160_000, 4  # of the whole image, and along a cell of the means from afar
_PURITY = 8  # the power of a side's share that weighs a pixel
_FROM_AFAR = 2e-3
_SOLID = 3.0  # samples. A thinner part may only seem pure, so it counts little from afar
_FAINT_HUE = 0.004  # a squared chroma, below which a background hardly spills


@dataclass(frozen=True)
class Foreground:
    value_range: ValueRange
    matte: Array  # from 0 to 255
    visible: BoolArray | None
    afar: FloatArray  # (6, y, x): wide means of F and B, for where one of them has no pure pixel

    @classmethod
    def of(cls, value_range: ValueRange, matte: Array, visible: BoolArray | None) -> "Foreground":
        step = math.ceil(math.sqrt(matte.size / _SAMPLES))
        every = tuple(slice(min(step // 2, length // 2), None, step) for length in matte.shape)
        sums = _weighted(value_range.planes(every), matte, visible, every)
        sums[0] *= (blur(matte[every], (_SOLID, _SOLID)) / 255) ** (2 * _PURITY) + 1e-4
        sums = downsample(sums, tuple(max(length // _CELL, 1) for length in sums.shape[2:]))
        total = (
            blur(sums, (1, 1))
            + 0.01 * blur(sums, (5, 5))
            + 1e-6 * sums.mean((2, 3))[..., None, None]
        )
        means = total[:, :3] / np.maximum(total[:, 3:], 1e-30)
        return cls(value_range, matte, visible, floats(means).reshape(6, *means.shape[2:]))

    def colours(self, core: Window, blended: BoolArray) -> FloatArray:
        """For some pixels of a window, as N x 3 shares of white."""
        shape = self.matte.shape
        width = max(shape) // 1500 + 2
        window = widened(core, 3 * width, whole_window(shape))
        colours, inner = self.value_range.planes(window), relative_window(core, window)
        sums = _weighted(colours, self.matte, self.visible, window)
        sums = blur(sums, (width, width))[:, :, *inner][:, :, blended]
        afar = upsample(self.afar, (6, *shape), (slice(None), *core))[:, blended].reshape(2, 3, -1)
        front, back = (sums[:, :3] + _FROM_AFAR * afar) / (sums[:, 3:] + _FROM_AFAR)
        alpha = self.matte[core][blended] / np.float32(255)
        unexplained = colours[:, *inner][:, blended] - alpha * front - (1 - alpha) * back
        return _despilled(front + alpha * _without_spill(unexplained, back - front), *afar).T


def _weighted(
    colours: FloatArray, matte: Array, visible: BoolArray | None, index: Window
) -> FloatArray:
    """(side, colour and weight, y, x)"""
    powers = floats(np.linspace(0, 1, 256) ** _PURITY)
    weights = np.stack([powers[matte[index]], powers[~matte[index]]])[:, None]
    if visible is not None:
        weights *= visible[index]
    return np.concatenate([colours * weights, weights], axis=1)


def _without_spill(change: FloatArray, towards_back: FloatArray) -> FloatArray:
    """Less any tint towards the background, which an alpha that is too high would leave."""
    hue = towards_back - towards_back.mean(axis=0)
    share = (change * hue).sum(axis=0) / ((hue**2).sum(axis=0) + 0.01)
    return floats(change - np.maximum(share, 0) * towards_back)


def _despilled(colours: FloatArray, solid: FloatArray, back: FloatArray) -> FloatArray:
    """With no more of the background's hue than grey has, or the solid parts nearby."""
    hue = back - back.mean(axis=0)
    surplus = (colours * hue).sum(axis=0) - np.maximum((solid * hue).sum(axis=0), 0)
    return floats(colours - hue * np.maximum(surplus, 0) / ((hue**2).sum(axis=0) + _FAINT_HUE))
