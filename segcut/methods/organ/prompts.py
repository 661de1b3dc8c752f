"""The input planes of the organ network: a cube of intensities, the hints, and the last mask.

Intensities count from the organ's own, in units of the cube's spread, so neither the modality nor
a window matters.
"""

import functools
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, floats
from segcut.energy.measures.distances import UNREACHED, geodesic_distance
from segcut.energy.measures.pairwise import Neighbourhood

SIDE = 48  # cells
PLANES = 8
CUBE = SIDE, SIDE, SIDE
_NEAR, _WIDE = 1.5, 9.0  # cells, over which a mark's planes fall to 1 / e


class Prompt(NamedTuple):
    """All in cells of the cube."""

    foreground: BoolArray
    background: BoolArray
    box: FloatArray | None = None  # the share of each cell within it
    previous: BoolArray | None = None


def input_planes(values: FloatArray, prompt: Prompt) -> FloatArray:
    foreground, background, box, previous = prompt
    planes = np.zeros((PLANES, *CUBE), np.float32)
    on, off = distance_to(foreground), distance_to(background)
    deviations = values - _organ_intensity(values, prompt, on)
    spread = max(np.median(np.abs(deviations[::3, ::3, ::3])), np.abs(deviations).mean() / 8, 1e-9)
    planes[0], planes[1] = (np.tanh(deviations / np.float32(n * spread)) for n in (3, 0.6))
    planes[2], planes[3] = 2 * np.exp(-on / _NEAR), 2 * np.exp(-off / _NEAR)
    planes[4] = np.exp(-on / _WIDE) - np.exp(-off / _WIDE)
    if box is not None:
        planes[5] = box * (1 + 2 * _depth_in(box)) - 0.7
    if previous is not None and previous.any():
        planes[6] = previous - np.float32(0.3)
        for wrong, weight in (foreground & ~previous, 2), (background & previous, -2):
            if wrong.any():
                planes[7] += weight * np.exp(-distance_to(wrong) / _WIDE)
    return planes


def distance_to(cells: BoolArray) -> FloatArray:
    """A chamfer distance, which is far quicker than the exact one."""
    if not cells.any():
        return np.full(CUBE, 20 * _WIDE, np.float32)
    neighbours, lengths = _steps()
    return geodesic_distance(cells, neighbours.offsets, lengths)


@functools.cache
def _steps() -> tuple[Neighbourhood, FloatArray]:
    neighbours = Neighbourhood.of(CUBE, (1, 1, 1), 18)
    lengths = floats(neighbours.lengths * np.ones(CUBE, np.float32))
    return neighbours, neighbours.fill_outside(lengths, float(UNREACHED))


def _depth_in(box: FloatArray) -> FloatArray:
    """1 in its middle, and 0 on the ellipsoid within it."""
    total = np.zeros(CUBE, np.float32)
    for axis in range(3):
        shares = box.max(axis=tuple({0, 1, 2} - {axis}), keepdims=True)
        total += (2 * (np.cumsum(shares, axis) - shares / 2) / max(shares.sum(), 1e-6) - 1) ** 2
    return floats(np.maximum(1 - np.sqrt(total), -0.25))


def _organ_intensity(values: FloatArray, prompt: Prompt, from_marks: FloatArray) -> np.float32:
    own = np.zeros(CUBE, bool) if prompt.previous is None else prompt.previous
    if not own.any():
        own = from_marks < 2.5
    if not own.any():
        own[(slice(SIDE // 3, -SIDE // 3),) * 3] = True
    return np.float32(np.median(values[own]))
