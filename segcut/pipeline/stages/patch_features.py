"""Shows an image to the network that a model names."""

import math
from dataclasses import replace

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import floats
from segcut.energy.given.lifted_image import LiftedImage
from segcut.energy.given.patches import Patches
from segcut.energy.resample import enlarge, fitted_shape, pick, reduce
from segcut.io.dinov2 import PATCH, patch_features
from segcut.pipeline.results.rendering import viewable

_PATCHES = 1200
_MOST_PER_SIDE = 120


def with_patches(lifted: LiftedImage, network: str) -> LiftedImage:
    if lifted.shape[0] > 1:
        raise SegcutError("A network sees flat images only. For a volume, use photo or microscopy.")
    height, width = np.multiply(lifted.shape[1:], lifted.spacing[1:])
    side = math.sqrt(height * width / _PATCHES)
    size = tuple(PATCH * min(max(round(n / side), 2), _MOST_PER_SIDE) for n in (height, width))
    sampled = fitted_shape(lifted.shape, (1, 1, 1), 9 * math.prod(size))
    small = LiftedImage(pick(lifted.pixels, sampled), fixed_levels=lifted.levels)
    rgb = floats(np.moveaxis(viewable(small), 2, 0) / np.float32(255))
    rgb = enlarge(reduce(rgb, tuple(map(min, size, rgb.shape[1:]))), (3, *size))
    return replace(lifted, patches=Patches.of(*patch_features(network, rgb)))
