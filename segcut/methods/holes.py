"""Which of the places that an item encloses, in the backdrop's own colour, belong to the item."""

import math

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray

_ONE_TONE = 0.08  # the spread of a letter's features
_COUNTER = 3.4  # the most that a counter's area is, against that of the largest disc in it


def patterns(items: BoolArray, features: FloatArray) -> BoolArray:
    """In a photo, holes that are small for their walls: print, and not loops or handles."""
    from scipy import ndimage  # slow to load

    holes, count = _holes(items)
    if not count:
        return np.zeros_like(items)
    numbers = np.arange(1, count + 1)
    radii = ndimage.maximum(ndimage.distance_transform_edt(holes > 0), holes, numbers)
    walls = ndimage.minimum(ndimage.distance_transform_edt(items | (holes > 0)), holes, numbers)
    return np.asarray(np.append(False, walls > 5 * radii + 12)[holes])


def fills(items: BoolArray, features: FloatArray) -> BoolArray:
    """In artwork, all holes but those of letters and rings: of one tone, with round holes only."""
    from scipy import ndimage

    holes, filled = _holes(items)[0], np.zeros_like(items)
    figures = ndimage.label(items | (holes > 0), np.ones((3, 3)))[0]
    for number, window in enumerate(ndimage.find_objects(figures), 1):
        figure = figures[window] == number
        if not (own := holes[window] * figure).any():
            continue
        solid = ndimage.binary_erosion(figure & items[window], iterations=3)
        tones = features[:, *window][:, solid]
        is_letter = solid.any() and tones.std(axis=1).max() < _ONE_TONE
        numbers, areas = np.unique(own[own > 0], return_counts=True)
        radii = ndimage.maximum(
            ndimage.distance_transform_edt(np.pad(own, 1)), np.pad(own, 1), numbers
        )
        if not (is_letter and (areas < _COUNTER * math.pi * (radii + 0.5) ** 2).all()):
            filled[window] |= figure
    return filled


def _holes(items: BoolArray) -> tuple[Array, int]:
    from scipy import ndimage

    holes, count = ndimage.label(ndimage.binary_fill_holes(items) & ~items)
    return holes, count
