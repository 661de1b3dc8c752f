"""The tiles of a mosaic that were never acquired. Files store them as black."""

from dataclasses import replace

import numpy as np

from segcut._runtime.arrays import BoolArray
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.thumbnail import is_drawing

_LEAST_TILE, _LEAST_IMAGE = 24, 128  # pixels along a side
_STRAIGHT = 0.85  # the share of a tile's outline that runs straight for _LEAST_TILE pixels


def without_black_tiles(lifted: LiftedImage) -> LiftedImage:
    """With them hidden. A ground that is clipped to 0 has the round outlines of its objects."""
    sample = lifted.pixels[:, :: _LEAST_TILE // 2, :: _LEAST_TILE // 2]
    if np.count_nonzero(~sample.any(axis=(0, 3))) < 4 or is_drawing(lifted):
        return lifted
    from scipy import ndimage  # slow to import

    black = ~np.asarray(lifted.pixels.any(axis=(0, 3)))
    cores = ndimage.minimum_filter(black, _LEAST_TILE + 1, mode="nearest")
    tiles = ndimage.maximum_filter(cores, _LEAST_TILE + 1, mode="nearest")
    if not tiles.any() or not _has_straight_sides(tiles, black):
        return lifted
    if np.bincount(ndimage.label(~tiles)[0].ravel())[1:].max(initial=0) < _LEAST_IMAGE**2:
        return lifted
    hidden = np.broadcast_to(tiles, lifted.shape)
    return replace(lifted, hidden=hidden | (False if lifted.hidden is None else lifted.hidden))


def _has_straight_sides(tiles: BoolArray, black: BoolArray) -> bool:
    from scipy import ndimage

    straight = total = 0
    for own, zeros in (tiles, black), (tiles.T, black.T):
        sides = own[1:] != own[:-1]
        runs = ndimage.minimum_filter1d(sides, _LEAST_TILE - 1, 1)
        runs = ndimage.maximum_filter1d(runs, _LEAST_TILE - 1, 1)
        straight += int(np.count_nonzero(runs & (zeros[1:] != zeros[:-1])))
        total += int(np.count_nonzero(sides))
    return bool(straight > _STRAIGHT * total)
