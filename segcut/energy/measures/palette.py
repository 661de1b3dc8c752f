"""Colour quantisation by k-means, and global or local histograms over that palette.

Once each pixel has its palette entry, fitting a colour model is counting and evaluating it is
a look-up, for any number of channels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from segcut._runtime.arrays import Array, FloatArray, IntArray, Shape, floats
from segcut._runtime.jit import at, kernel
from segcut._runtime.lanes import LANES, copies, filled, if_negative, load, store
from segcut.energy.resample import Band, apply_band, blur, cell_of, linear_band

Codes = NDArray[np.int32]

_TRAINING_PIXELS = 4096
_UNSEEN = np.float32(0.05)  # the density of a colour that was never counted; the mean is 1
_FROM_AFAR = np.float32(0.02)  # what a local model borrows from the rest of the image
_RUN = 2 * LANES  # pixels compared with each entry at a time


@dataclass(frozen=True)
class Palette:
    colours: FloatArray  # (entry, channel)
    smoothing: FloatArray  # (entry, entry): a Gaussian kernel that smooths the histograms

    @classmethod
    def of(cls, features: FloatArray, size: int) -> "Palette":
        """Split the widest cluster until there are `size`, then refine them by k-means."""
        pixels = features.reshape(len(features), -1)
        if pixels.shape[1] > _TRAINING_PIXELS:
            golden = (np.arange(_TRAINING_PIXELS) * 0.6180339887) % 1  # even, but not a lattice
            pixels = pixels[:, np.sort((golden * pixels.shape[1]).astype(int))]
        colours = _k_means_plus_plus(np.ascontiguousarray(pixels), size)
        for _ in range(4):
            codes = _nearest(pixels, colours)
            counts = np.bincount(codes, minlength=len(colours))
            sums = np.stack([np.bincount(codes, plane, len(colours)) for plane in pixels], axis=1)
            colours = (sums[counts > 0] / counts[counts > 0, None]).astype(np.float32)
        squares = ((colours[:, None] - colours) ** 2).sum(axis=2)
        nearest = np.sort(squares, axis=1)[:, min(2, len(colours) - 1)]
        width = np.clip(np.median(nearest) / 4, 0.008**2, 0.04**2)
        smoothing = np.exp(-np.minimum(0.5 * squares / width, 30))
        return cls(colours, (smoothing / smoothing.sum(axis=0)).astype(np.float32))

    def codes(self, features: FloatArray) -> Codes:
        """The nearest entry for each pixel."""
        return _nearest(features.reshape(len(features), -1), self.colours).reshape(
            features.shape[1:]
        )

    def shares(self, codes: Codes) -> FloatArray:
        """The smoothed, normalised histogram."""
        counts = np.bincount(codes.ravel(), minlength=len(self.colours))
        return floats((self.smoothing * counts).sum(axis=1) / codes.size)

    def histograms(self, codes: Codes, weights: Array, cells: Shape) -> FloatArray:
        """The weighted count of each entry in each cell of a coarse grid: (z, y, x, entry)."""
        z, y, x = (cell_of(length, count) for length, count in zip(codes.shape, cells, strict=True))
        size = len(self.colours)
        bins = ((z[:, None, None] * cells[1] + y[:, None]) * cells[2] + x) * size + codes
        counts = np.bincount(bins.ravel(), weights.ravel(), math.prod(cells) * size)
        band = Band(np.zeros(size, np.int64), self.smoothing)
        return apply_band(counts.reshape(*cells, size), 3, band)


def log_ratio(
    inside: FloatArray, outside: FloatArray, sigmas: Sequence[float] | None = None
) -> FloatArray:
    """The log-likelihood ratio of each entry in each cell, under two sets of histograms.

    Counts are pooled over `sigmas` cells, or by default over the whole image.
    """
    densities = []
    for counts in inside, outside:
        counts = counts / np.float32(max(counts.mean(dtype=np.float64), 1e-30))
        overall = counts.mean(axis=(0, 1, 2), keepdims=True)
        if sigmas is None:
            densities.append(overall + _UNSEEN)
        else:
            densities.append(blur(counts, (*sigmas, 0)) + _FROM_AFAR * overall + _UNSEEN)
    ratio: FloatArray = np.log(densities[0] / densities[1])
    return ratio


def look_up(
    table: FloatArray,
    codes: Codes,
    shape: Shape | None = None,
    window: Sequence[slice | Array] | None = None,
) -> FloatArray:
    """Each pixel's entry of `table`, interpolated between cells.

    The table spans an image of `shape`, of which `codes` is the part in `window`.
    """
    if table.shape[:3] == (1, 1, 1):
        return table.ravel().take(codes)
    bands = []
    for axis, part in enumerate(window or (slice(None),) * 3):
        starts, weights = linear_band(table.shape[axis], (shape or codes.shape)[axis])
        bands.append(Band(starts[part], weights[part]))
    values = np.empty(codes.shape, np.float32)
    _look_up(apply_band(table, 0, bands[0]), bands[1], bands[2], codes, values)
    return values


@kernel
def _look_up(table: FloatArray, down: Band, across: Band, codes: Codes, out: FloatArray) -> None:
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                code, total = at(codes[z, y, x]), np.float32(0)
                for i in range(down.weights.shape[1]):
                    for j in range(across.weights.shape[1]):
                        entry = table[z, at(down.starts[y] + i), at(across.starts[x] + j), code]
                        total += down.weights[y, i] * across.weights[x, j] * entry
                out[z, y, x] = total


def _k_means_plus_plus(pixels: FloatArray, size: int) -> FloatArray:
    """Starting colours by k-means++, seeded: far apart, so that rare colours get an entry too."""
    chosen, (gaps, running) = (
        np.zeros(size, np.int64),
        np.full((2, pixels.shape[1]), np.inf, np.float32),
    )
    count = _choose_far_apart(
        pixels, floats(np.random.default_rng(0).random(size - 1)), gaps, running, chosen
    )
    return np.ascontiguousarray(pixels[:, chosen[:count]].T)


@kernel
def _choose_far_apart(
    pixels: FloatArray, draws: FloatArray, gaps: FloatArray, running: FloatArray, chosen: IntArray
) -> int:
    """Each with a chance in proportion to its squared gap from those before. Returns how many."""
    for number in range(len(draws)):
        for i in range(len(gaps)):
            running[i] = 0
        for channel in range(len(pixels)):
            value = pixels[channel, chosen[number]]
            for i in range(len(gaps)):
                running[i] += (pixels[channel, i] - value) ** 2
        total = np.float32(0)
        for i in range(len(gaps)):
            gaps[i] = min(gaps[i], running[i])
            running[i] = total = total + gaps[i]
        if total <= 0:
            return number + 1
        drawn, before = draws[number] * total, 0
        for i in range(len(gaps) - 1):  # to load `np.searchsorted`, numba would import scipy.linalg
            before += running[i] < drawn
        chosen[number + 1] = before
    return len(chosen)


def _nearest(pixels: FloatArray, colours: FloatArray) -> Codes:
    count = pixels.shape[1]
    padded = np.zeros((len(pixels), -(-count // _RUN) * _RUN), np.float32)
    padded[:, :count], codes = pixels, np.empty(padded.shape[1], np.float32)
    _find_nearest(padded, np.ascontiguousarray(-colours), codes)
    return codes[:count].astype(np.int32)


@kernel
def _find_nearest(pixels: FloatArray, negated: FloatArray, codes: FloatArray) -> None:
    """Two vectors of pixels at a time, whose best entries stay in registers."""
    (channels, count), zero, minus = pixels.shape, copies(np.float32(0)), copies(np.float32(-1))
    for start in range(0, count, _RUN):
        best = other_best = copies(np.float32(1e30))
        code = other_code = zero
        for entry in range(len(negated)):
            own = other = zero
            for channel in range(channels):
                value, place = filled(negated, entry * channels + channel), channel * count + start
                one, two = load(pixels, place) + value, load(pixels, place + LANES) + value
                own, other = own + one * one, other + two * two
            number, gain, other_gain = (
                copies(np.float32(entry)),
                own + best * minus,
                other + other_best * minus,
            )
            code, best = if_negative(gain, number, code), if_negative(gain, own, best)
            other_code, other_best = (
                if_negative(other_gain, number, other_code),
                if_negative(other_gain, other, other_best),
            )
        store(codes, start, code)
        store(codes, start + LANES, other_code)
