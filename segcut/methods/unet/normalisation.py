"""A U-Net's input planes: background subtraction, then local contrast normalisation.

Light, exposure and the type of the pixels are taken out here, so the network need not learn them.
The smooth fields are kept on a coarse grid, and the planes are made for one window at a time.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from segcut._runtime.arrays import Array, FloatArray, Window, floats
from segcut._runtime.forks import cached_property
from segcut._runtime.windows import whole_window
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import blur, fitted_shape, resize_nearest, upsample
from segcut.methods.unet.subjects import Subject

_CELL, _BLOCK = 4, 16  # pixels: of the smooth fields, and of the squares that noise is measured in
_STRIP = 256  # rows that are held as floats at once
_LUMINANCE = floats([0.3, 0.59, 0.11])
_DARKEST_PAPER = 0.25
_CLEAR_OF_NOISE = 5.0  # deviations
_BOLDEST = 51  # cells: a wider stroke is no ink
_LARGEST = 3.0  # of any plane


@dataclass(frozen=True)
class Signal:
    """A flat image of one or three channels, with its objects made the brighter side."""

    lifted: LiftedImage
    is_dark: bool  # its objects are
    reduction: int = 1

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Once it is reduced, and mirrored at its far ends to whole blocks."""
        _, height, width = self.lifted.shape
        step = _BLOCK * self.reduction
        return math.ceil(height / step) * _BLOCK, math.ceil(width / step) * _BLOCK

    def of(self, window: Window) -> FloatArray:
        """Lightness and redness, as shares of white."""
        lifted, step = self.lifted, self.reduction
        part = tuple(slice(step * along.start, step * along.stop) for along in window)
        values = self._mixed(lifted.pixels[0][part])
        if lifted.hidden is not None:
            values[:, lifted.hidden[0][part]] = self.usual[:, None]
        lacking = [(0, p.stop - p.start - n) for p, n in zip(part, values.shape[1:], strict=True)]
        return _means(np.pad(values, [(0, 0), *lacking], "symmetric"), step)

    @cached_property
    def usual(self) -> FloatArray:
        """The median lightness and redness."""
        lifted = self.lifted
        shape = fitted_shape(lifted.shape, (1, 1, 1), 4000)
        sample = resize_nearest(lifted.pixels, shape).reshape(-1, lifted.pixels.shape[3])
        if lifted.hidden is not None and not (hidden := resize_nearest(lifted.hidden, shape)).all():
            sample = sample[~hidden.ravel()]
        return floats(np.median(self._mixed(sample), axis=1))

    def _mixed(self, pixels: Array) -> FloatArray:
        values = self.lifted.shares_of_white(pixels)
        mixed = np.zeros((2, *values.shape[1:]), np.float32)
        if len(values) == 3 and self.is_dark:
            mixed[0] = -np.einsum("c,c...->...", _LUMINANCE, values)
            mixed[1] = values[0] - values[1]
        else:  # a dye may glow in any colour
            mixed[0] = -values[0] if self.is_dark else values.max(axis=0)
        return mixed


@dataclass(frozen=True)
class Normalisation:
    signal: Signal
    subject: Subject
    background: FloatArray  # for each cell, as are the next three
    heights: FloatArray
    near: FloatArray  # the contrast of the strongest object close by
    far: FloatArray
    noise: float
    strongest: float  # contrast in the whole image
    paper: FloatArray | None  # the background under even the boldest headline

    @classmethod
    def of(cls, signal: Signal, subject: Subject, strongest: float = 0.0) -> "Normalisation":
        """`strongest` is that of a volume or a slide, of which the signal is a slice or a tile."""
        means, peaks, noise = _cell_statistics(signal)
        background = _opened(means, subject.widest, subject.is_on_paper)
        heights = peaks - background
        if subject.is_on_paper:
            heights /= _paper(background, signal)
        least = max(_CLEAR_OF_NOISE * noise, subject.least_contrast)
        strongest = max(strongest or float(np.quantile(heights, 0.9995)), least)
        far = np.maximum(
            _local_maximum(heights, subject.far), max(least, subject.least_share * strongest)
        )
        near = np.maximum(_local_maximum(heights, subject.near), np.maximum(least, far / 20))
        paper = _opened(means, _BOLDEST, True) if subject.is_on_paper else None
        return cls(signal, subject, background, heights, near, far, noise, strongest, paper)

    def planes(self, window: Window) -> FloatArray:
        """(PLANES, y, x), for a window of the signal."""
        signal = self.signal
        (values, redness), (usual, usual_redness) = signal.of(window), signal.usual
        background, near, far = (
            upsample(field, signal.shape, window)
            for field in (self.background, self.near, self.far)
        )
        height, tint = values - background, (redness - usual_redness) / far
        if self.paper is not None:
            height /= _paper(background, signal)
            paper = upsample(self.paper, signal.shape, window)
            bold = (values - paper) / _paper(paper, signal)
            others = 2 * height, 2 * (values - usual), 2 * tint, 2 * bold
        else:
            snr = np.arcsinh(height / np.float32(3 * self.noise)) / 3
            rank = np.arcsinh(height * np.float32(8 / self.strongest)) - 1
            others = snr, (values - usual) / far, tint + np.float32(signal.is_dark / 2), rank
        planes = np.stack([2 * height / far - 0.5, 2 * height / near - 0.5, *others])
        return floats(np.clip(planes, -_LARGEST, _LARGEST, out=planes))

    def light(self) -> FloatArray:
        """Each pixel's height above the background, with its noise smoothed."""
        whole = whole_window(self.signal.shape)
        heights = self.signal.of(whole)[0] - upsample(self.background, self.signal.shape)
        return blur(heights, (1.5, 1.5))


def _opened(means: FloatArray, side: int, continues: bool) -> FloatArray:
    """A grey opening follows a step, such as a scanner's bed, if the frame `continues` outwards."""
    rim = side // 2 * continues
    opened = ndimage.grey_opening(np.pad(means, rim, "edge"), side)
    return floats(opened[rim : rim + len(means), rim : rim + means.shape[1]].copy())


def _cell_statistics(signal: Signal) -> tuple[FloatArray, FloatArray, float]:
    """The mean and the peak of each cell, and the deviation of the noise."""
    (height, width), means, peaks, roughness = signal.shape, [], [], []
    for top in range(0, height, _STRIP):
        values = signal.of((slice(top, min(top + _STRIP, height)), slice(0, width)))[0]
        halved = _means(values, 2)
        means.append(_means(halved, _CELL // 2))
        rows = np.maximum(halved[::2], halved[1::2])
        peaks.append(np.maximum(rows[:, ::2], rows[:, 1::2]))
        # Two apart, since compression and enlargement make neighbours alike.
        steps = np.abs(values[::4, ::4] - values[2::4, 2::4])
        roughness.append(_means(steps, _BLOCK // 4).ravel())
    rough = np.concatenate(roughness)
    rough = rough[rough > 0]  # padding has no noise
    noise = float(np.quantile(rough, 0.25)) if rough.size else 0.0
    highest = np.concatenate(peaks)
    span = float(np.ptp(highest))
    # In a drawing, only outlines are rough.
    return np.concatenate(means), highest, max(min(noise, span / 4), span / 1000, 1e-4)


def _means(values: FloatArray, side: int) -> FloatArray:
    """Of squares along the last two axes."""
    if side == 1:
        return values
    rows = sum((values[..., i::side, :] for i in range(1, side)), values[..., ::side, :])
    return floats(sum((rows[..., i::side] for i in range(1, side)), rows[..., ::side]) / side**2)


def _local_maximum(values: FloatArray, reach: int) -> FloatArray:
    return floats(ndimage.uniform_filter(ndimage.maximum_filter(values, reach), reach // 2 | 1))


def _paper(background: FloatArray, signal: Signal) -> FloatArray:
    """Ink takes a share of the light, so in a shadow its contrast is less."""
    return np.maximum(-background if signal.is_dark else 1 - background, _DARKEST_PAPER)
