"""What absorbs light on a slide but is no tissue: pen marks, and tiles that were not scanned."""

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, floats
from segcut.energy.resample import blur

_BLACK = 0.04  # of the light, in every channel
_INKY, _BLACK_INK = 0.4, 1.2  # optical densities
_ROUGH = 0.05  # the deviation of a density from its surroundings, against that


def is_off_stain(passed: Array) -> BoolArray:
    """Green, blue, red or black, where haematoxylin, eosin and DAB are purple, pink and brown.

    `passed` is the share of the light in each of three channels.
    """
    red, green, blue = densities = _densities(passed)
    is_cool = red > 1.15 * green
    is_red = (red < 0.25 * green) & (blue > 0.7 * green)
    is_black = (densities.min(axis=0) > _BLACK_INK) & (
        densities.min(axis=0) > 0.8 * densities.max(axis=0)
    )
    return np.asarray((is_cool | is_red | is_black) & (densities.max(axis=0) > _INKY))


def artefacts(passed: Array, has_pens: bool) -> BoolArray:
    """With their blurred rims. What has a pen's colour but is broad and textured is a trichrome."""
    found = passed.max(axis=0) < _BLACK
    if has_pens and (inky := is_off_stain(passed)).any():
        density = _densities(passed).mean(axis=0)
        smooth = blur(density, (1.5, 1.5))
        inner = blur(inky, (2, 2)) > 0.97
        roughness = blur(inner * np.abs(density / (smooth + 1e-3) - 1), (1.5, 1.5))
        found |= inky & ~(roughness > _ROUGH * np.maximum(blur(inner, (1.5, 1.5)), 0.02))
    return blur(found, (1.6, 1.6)) > 0.02 if found.any() else found


def _densities(passed: Array) -> FloatArray:
    return floats(-np.log(np.clip(passed, 0.02, 1)))
