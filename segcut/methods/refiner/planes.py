"""The refiner's input planes for a window of one level.

Beside the pixels it is shown what so small a network could hardly work out: each pixel's place
between the colours of the two sides nearby, and its likelihood ratio under their histograms.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from segcut._runtime.arrays import FloatArray, Window, floats
from segcut._runtime.jit import at, kernel
from segcut.energy.measures.palette import Palette, log_ratio, look_up
from segcut.energy.resample import Band, apply_band, blur, downsample, fitted_shape, linear_band
from segcut.methods.refiner.pyramid import ALPHA, LOGIT, SOFT_ALPHA, Level, as_logits, cropped

PLANES, OUTPUTS = 15, 4
_GATE = 3  # the last output. The others are as an estimate's planes
_SAMPLES, _CELLS, _PALETTE = 30_000, 256, 64  # of the colour models
_POOL = 4  # pixels along a side of the cells in which the nearby colours are averaged
_FROM_AFAR = 0.01  # the weight of the colour models' means in those averages


@dataclass(frozen=True)
class ColourModels:
    """Of the two sides of the guide, on a grid of cells over the whole image."""

    palette: Palette
    ratios: tuple[FloatArray, FloatArray]  # local and global: see `look_up`
    means: FloatArray  # (7, y, x): the object's colour, the background's, and the guide's side

    @classmethod
    def of(cls, coarsest: Level) -> "ColourModels":
        step = math.ceil(math.sqrt(coarsest.pixels[..., 0].size / _SAMPLES))
        pixels = np.moveaxis(coarsest.pixels[::step, ::step], 2, 0)[:, None]
        colours, inside = floats(pixels[:3]) / np.float32(255), as_logits(pixels[3]) > 0
        cells = fitted_shape(inside.shape, (1, 1, 1), _CELLS)
        palette = Palette.of(_opponent(colours), _PALETTE)
        codes, side = palette.codes(_opponent(colours)), 2 * blur(inside, (1.5, 1.5)) - 1
        weights = [np.maximum(own, 0) ** 6 + np.float32(1e-5) for own in (side, -side)]
        counts = [palette.histograms(codes, own, cells) for own in weights]
        means = []
        for own in weights:
            sums = downsample(np.concatenate([colours[:, 0] * own, own]), cells[1:])
            sums = blur(sums, (0.6, 0.6)) + 0.02 * blur(sums, (3, 3))
            means.append(sums[:3] / sums[3])
        ratios = log_ratio(counts[0], counts[1], (0, 1, 1)), log_ratio(counts[0], counts[1])
        return cls(palette, ratios, np.concatenate([*means, downsample(side, cells[1:])]))


def input_planes(
    level: Level, window: Window, coarser: FloatArray, models: ColourModels
) -> FloatArray:
    """`coarser` is the estimate so far."""
    pixels, shape = cropped(level.pixels, window), level.pixels.shape[:2]
    planes = np.empty((PLANES, *pixels.shape[:2]), np.float32)
    np.multiply(np.moveaxis(pixels[..., :3], 2, 0), np.float32(1 / 255), out=planes[:3])
    colours, codes = planes[:3], models.palette.codes(_opponent(planes[:3]))[None]
    places = [
        np.clip(np.arange(part.start, part.stop), 0, length - 1)
        for part, length in zip(window, shape, strict=True)
    ]
    for plane, table in zip(planes[3:5], models.ratios, strict=True):
        plane[:] = look_up(table, codes, (1, *shape), [slice(None), *places])[0] / 3
    planes[5] = np.clip(as_logits(pixels[..., 3]), -8, 8) / 4
    planes[6] = np.clip(as_logits(coarser[LOGIT]), -8, 8) / 4
    planes[7] = coarser[ALPHA] / 255
    planes[8] = np.clip(math.log2(level.magnification), -0.75, 2) / 2
    afar = models.means
    for axis, (own, length) in enumerate(zip(places, shape, strict=True), 1):
        starts, weights = linear_band(afar.shape[axis], length)
        afar = apply_band(afar, axis, Band(starts[own[1::_POOL]], weights[own[1::_POOL]]))
    nearby = np.concatenate([_nearby(colours, planes[7], afar[:6]), afar[6:]])
    nearby = apply_band(nearby, 2, linear_band(nearby.shape[2], planes.shape[2]))
    nearby = apply_band(nearby, 1, linear_band(nearby.shape[1], planes.shape[1]))
    planes[9] = nearby[6]
    _compare(colours.reshape(3, -1), nearby[:6].reshape(6, -1), planes[10:].reshape(5, -1))
    planes[:3] = 4 * colours - 2
    planes[7] = 2 * planes[7] - 1
    return planes


def added_to_coarser(outputs: Any, planes: Any) -> list[Any]:
    """The estimate. For arrays and for tensors.

    The network gives only its change, and how far to go towards the alpha by projection.
    """
    logit, alpha = 4 * planes[6], (planes[7] + 1) / 2
    alpha = alpha + outputs[_GATE] * (planes[10].clip(-1, 1) - planes[7])
    return [logit + 4 * outputs[LOGIT], alpha + outputs[ALPHA], alpha + outputs[SOFT_ALPHA]]


def _opponent(colours: FloatArray) -> FloatArray:
    red, green, blue = colours
    return np.stack([(red + green + blue) / 3, 1.5 * (red - green), 0.6 * (red + green - 2 * blue)])


def _nearby(colours: FloatArray, alpha: FloatArray, afar: FloatArray) -> FloatArray:
    """Each side's colour, by normalised convolution of the pixels that are nearly pure."""
    sums = np.zeros((8, *afar.shape[1:]), np.float32)
    _pool(colours, alpha, sums)
    sums = blur(sums, (1.3, 1.3)).reshape(2, 4, *afar.shape[1:])
    means = sums[:, :3] + _FROM_AFAR * afar.reshape(2, 3, *afar.shape[1:])
    return floats(means / (sums[:, 3:] + _FROM_AFAR)).reshape(afar.shape)


@kernel
def _pool(colours: FloatArray, alpha: FloatArray, sums: FloatArray) -> None:
    for y in range(alpha.shape[0]):
        for x in range(alpha.shape[1]):
            side, row, column = (0 if alpha[y, x] > 0.5 else 4), at(y // _POOL), at(x // _POOL)
            weight = np.float32(2 * alpha[y, x] - 1) ** 6 / np.float32(_POOL**2)
            for channel in range(3):
                sums[at(side + channel), row, column] += weight * colours[channel, y, x]
            sums[at(side + 3), row, column] += weight


@kernel
def _compare(colours: FloatArray, nearby: FloatArray, out: FloatArray) -> None:
    """Alpha by projection on the line between the sides, three distances, and the darkening."""
    for i in range(colours.shape[1]):
        along = span = to_front = to_back = lighter = np.float32(0)
        for channel in range(3):
            front, back, own = nearby[channel, i], nearby[at(3 + channel), i], colours[channel, i]
            along += (own - back) * (front - back)
            span += (front - back) ** 2
            to_front += (own - front) ** 2
            to_back += (own - back) ** 2
            lighter += own - back
        floor, one, three = np.float32(1e-3), np.float32(1), np.float32(3)
        out[0, i] = min(max((along + along - span) / (span + floor), -one - one), one + one)
        out[1, i] = three * np.sqrt(np.sqrt(span)) - one - one
        out[2, i] = three * np.sqrt(np.sqrt(to_front)) - one
        out[3, i] = three * np.sqrt(np.sqrt(to_back)) - one
        out[4, i] = lighter
