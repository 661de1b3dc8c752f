"""Shows an image to the network that a model names."""

import math
from dataclasses import replace

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import floats
from segcut.energy.given.lifted_image import Picture
from segcut.energy.given.patches import Patches
from segcut.energy.resample import enlarge, fitted_shape, pick, reduce
from segcut.io.dinov2 import PATCH, patch_features
from segcut.pipeline.results.rendering import viewable

_PATCHES = 1200
_MOST_PER_SIDE = 120


def with_patches(picture: Picture, network: str) -> Picture:
    if picture.shape[0] > 1:
        raise SegcutError("A network sees flat images only. For a volume, use photo or microscopy.")
    height, width = np.multiply(picture.shape[1:], picture.spacing[1:])
    side = math.sqrt(height * width / _PATCHES)
    size = tuple(PATCH * min(max(round(n / side), 2), _MOST_PER_SIDE) for n in (height, width))
    sampled = fitted_shape(picture.shape, (1, 1, 1), 9 * math.prod(size))
    small = Picture(pick(picture.pixels, sampled), fixed_levels=picture.levels)
    rgb = floats(np.moveaxis(viewable(small), 2, 0) / np.float32(255))
    rgb = enlarge(reduce(rgb, tuple(map(min, size, rgb.shape[1:]))), (3, *size))
    return replace(picture, patches=Patches.of(*patch_features(network, rgb)))
