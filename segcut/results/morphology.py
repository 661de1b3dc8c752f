"""Connected components, watershed, dilation and erosion, and hole filling."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from segcut._runtime.arrays import Array, BoolArray
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import whole_window, widened

_TILE = {2: 1024, 3: 128}  # by dimension. Exact distances take some 50 bytes a pixel
_LEAST_MARKER = 3  # pixels
_LEAST_PAIR = 40  # voxels
_OUTER, _SMOOTHING = (
    0.3,
    1.0,
)  # the weight of the depth in the mask beside that in the cores; pixels
_NECK = 0.16  # the least dip in the logarithm of the depth, between two objects


def connected_components(mask: BoolArray) -> Array:
    """Numbered in the order of their first pixels. Pixels that touch at a corner are connected."""
    numbers: Array = ndimage.label(mask, np.ones((3,) * mask.ndim), output=np.int32)[0]
    return numbers


def watershed_split(mask: BoolArray, markers: Array, spacing: Sequence[float]) -> Array:
    """As `connected_components`, but one with several markers is split by a watershed."""
    return _split_volume(mask, markers, spacing) if mask.ndim == 3 else _split_flat(mask, markers)


def _split_volume(mask: BoolArray, markers: Array, spacing: Sequence[float]) -> Array:
    """Cores that were found slice by slice may still touch, so they are parted at their necks."""
    from skimage.morphology import h_maxima
    from skimage.segmentation import watershed

    numbers, steps = connected_components(mask), np.divide(spacing, min(spacing))
    cores, count = np.broadcast_to(markers, mask.shape) > 0, int(numbers.max())
    for number, window in enumerate(ndimage.find_objects(numbers), 1):
        window = widened(window, 1, whole_window(mask.shape))  # but the frame is no background
        own = numbers[window] == number
        if own.sum() < _LEAST_PAIR or own.all():
            continue
        depth = ndimage.distance_transform_edt(own & cores[window], steps)
        depth = depth + _OUTER * ndimage.distance_transform_edt(own, steps)
        heights = np.log1p(ndimage.gaussian_filter(depth, _SMOOTHING / steps)) * own
        seeds, found = ndimage.label(own & (h_maxima(heights, _NECK) > 0), np.ones((3, 3, 3)))
        if found > 1:
            parts = watershed(-heights, seeds, connectivity=3, mask=own)
            numbers[window][parts > 1] = parts[parts > 1] + count - 1
            count += found - 1
    return _in_order(numbers, mask)


def _split_flat(mask: BoolArray, markers: Array) -> Array:
    from skimage.segmentation import watershed

    seeds, count = ndimage.label(mask & (markers > 0))
    components, areas = connected_components(mask), np.bincount(seeds.ravel())
    seeds[(areas < _LEAST_MARKER)[seeds]] = 0
    owners = np.zeros(count + 1, np.int32)
    owners[seeds[seeds > 0]] = components[seeds > 0]
    is_shared = np.bincount(owners, minlength=components.max() + 1) > 1
    is_shared[0] = False
    shared = is_shared[components]
    parts = watershed(-markers.astype(np.int16), seeds * shared, connectivity=2, mask=shared)
    components[shared] = parts[shared] + components.max()
    return _in_order(components, mask)


def _in_order(components: Array, mask: BoolArray) -> Array:
    values, firsts = np.unique(components[mask], return_index=True)
    renumbered = np.zeros(components.max() + 1, np.int32)
    renumbered[values[np.argsort(firsts)]] = np.arange(1, len(values) + 1)
    return renumbered[components]


def on_border(numbers: Array, region: BoolArray | None) -> Array:
    """The objects that touch the frame, or the outline of the region."""
    sides = [numbers.take([0, -1], a).ravel() for a in range(numbers.ndim) if numbers.shape[a] > 1]
    if region is not None:
        sides.append(numbers[ndimage.maximum_filter(~region, 3)])
    return np.unique(np.concatenate([np.zeros(0, numbers.dtype), *sides]))


def grown(numbers: Array, distance: float, spacing: Sequence[float]) -> Array:
    """A new pixel joins the nearest object. Nothing shrinks away from the image's frame."""
    result = numbers.copy()
    margins = [math.ceil(abs(distance) / length) for length in spacing]
    side = max(_TILE[numbers.ndim], 2 * max(margins))
    for core, window, inner in Tiling.of(numbers.shape, side).tiles(margins):
        part = numbers[window]
        if part.all() or not part.any():
            continue
        if distance < 0:
            is_near = ndimage.distance_transform_edt(part, spacing)[inner] <= -distance
            result[core][is_near] = 0
        else:
            gaps, nearest = ndimage.distance_transform_edt(part == 0, spacing, return_indices=True)
            result[core] = np.where(gaps <= distance, part[tuple(nearest)], False)[inner]
    return result


def filled(numbers: Array) -> Array:
    """Each object takes the background that it alone encloses. An inner one goes first."""
    result = numbers.copy()
    windows = enumerate(ndimage.find_objects(numbers), 1)
    present = [(number, window) for number, window in windows if window is not None]
    for number, window in sorted(present, key=lambda pair: numbers[pair[1]].size):
        axes = [length > 1 for length in numbers.shape]  # one slice is flat, and not all frame
        rest = np.pad(numbers[window] != number, [(int(a),) * 2 for a in axes], constant_values=1)
        parts = ndimage.label(rest)[0]
        holes = (rest & (parts != parts.flat[0]))[
            tuple(slice(1, -1) if a else slice(1) for a in axes)
        ]
        result[window][holes & (result[window] == 0)] = number
    return result
