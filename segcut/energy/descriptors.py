"""Descriptors of patches from colour alone, for matching frames without a network."""

import math

import numpy as np

from segcut._runtime.arrays import Array, FloatArray, Shape, Window, floats
from segcut._runtime.windows import shape_of
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import downsample, fitted_shape, resize_nearest

_PATCHES, _SAMPLES = 600, 4  # and the pixels that stand for one, along each side
_WAVES, _WIDTH = 24, 0.16


def colour_descriptors(
    lifted: LiftedImage, window: Window, grid: Shape | None = None
) -> FloatArray:
    """Unit vectors, whose product falls with the distance between two patches' mean colours.

    They are random Fourier features (Rahimi and Recht, 2007).
    """
    grid = grid or fitted_shape(shape_of(window), (1, 1, 1), _PATCHES)[1:]
    samples = 1, *(_SAMPLES * side for side in grid)
    own = LiftedImage(resize_nearest(lifted.pixels[window], samples), fixed_levels=lifted.levels)
    means = downsample(np.moveaxis(own.as_rgb(), 2, 0), grid) / 255
    rates = np.random.default_rng(0).normal(0, 1 / _WIDTH, (_WAVES, 3))
    angles: Array = np.einsum("wc,cyx->wyx", rates, means)
    return floats(np.concatenate([np.cos(angles), np.sin(angles)]) / math.sqrt(_WAVES))
