"""The shape of each object: its outline's length or area, its diameter, axes and roundness."""

import math

import numpy as np
from scipy import ndimage
from skimage import measure

from segcut._runtime.arrays import Array, BoolArray
from segcut.energy.resample import blur

_SMOOTHING = 0.7  # pixels. The steps of a binary outline would add a tenth to its length


def shape_columns(numbers: Array, count: int, steps: Array, size: float) -> dict[str, Array]:
    """`steps` are a pixel's sides in array order, and `size` its area or volume."""
    ndim, table = numbers.ndim, np.full((5, count), np.nan)
    for index, window in enumerate(ndimage.find_objects(numbers, count) if count else []):
        if window is None:
            continue
        own = numbers[window] == index + 1
        content = np.count_nonzero(own) * size
        diameter = (2 * ndim * content / math.pi) ** (1 / ndim)
        spreads = measure.inertia_tensor_eigvals(own.view(np.uint8), spacing=tuple(steps))
        # An ellipsoid's inertia about one axis is the sum of its variances along the others.
        variances = sum(spreads) / (ndim - 1) - np.array(spreads)
        axes = 2 * np.sqrt((ndim + 2) * np.maximum(variances, 0))
        boundary = _boundary(own, steps)
        roundness = (math.pi * diameter ** (ndim - 1) / boundary) ** (4 - ndim)
        table[:, index] = boundary, diameter, axes.max(), axes.min(), min(roundness, 1)
    first = "perimeter" if ndim == 2 else "surface"
    return dict(
        zip((first, "diameter", "major_axis", "minor_axis", "roundness"), table, strict=True)
    )


def _boundary(own: BoolArray, steps: Array) -> float:
    if own.ndim == 3:
        return float(measure.mesh_surface_area(*_mesh(own, steps)))
    if math.isclose(steps[0], steps[1], rel_tol=1e-3):
        return float(measure.perimeter_crofton(own) * steps[0])
    rings = measure.find_contours(_field(own, steps), 0.5)
    return float(sum(np.linalg.norm(np.diff(ring * steps, axis=0), axis=1).sum() for ring in rings))


def triangles_of(numbers: Array, affine: Array) -> Array:
    """N x 3 x 3: a closed surface for each object. `affine` takes a voxel's (x, y, z, 1)."""
    parts = [np.zeros((0, 3, 3))]
    for number, window in enumerate(ndimage.find_objects(numbers), 1):
        if window is not None:
            vertices, faces = _mesh(numbers[window] == number, np.ones(3))
            places = (vertices + [part.start for part in window])[:, ::-1]
            parts.append((places @ affine[:3, :3].T + affine[:3, 3])[faces])
    return np.concatenate(parts)


def _mesh(mask: BoolArray, steps: Array) -> tuple[Array, Array]:
    """A closed surface by marching cubes: vertices as z, y, x from the first voxel, and faces."""
    vertices, faces, _, _ = measure.marching_cubes(_field(mask, steps), 0.5, allow_degenerate=False)
    return (vertices - 1) * steps, faces


def _field(mask: BoolArray, steps: Array) -> Array:
    """Smoothed, but with every pixel still on its own side of a half, and a rim of one pixel."""
    padded = np.pad(mask, 2)
    smooth = blur(padded, np.minimum(_SMOOTHING * steps.max() / steps, 3).tolist())
    field = np.where(padded, np.maximum(smooth, 0.56), np.minimum(smooth, 0.44))
    return field[(slice(1, -1),) * mask.ndim]
