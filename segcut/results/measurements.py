"""The size, place and intensity of each object, in the units of the image's file."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from segcut._runtime.arrays import Array
from segcut._runtime.tiling import Tiling
from segcut.io.metadata.units import MILLIMETRES
from segcut.io.stored_image import Geometry, StoredImage
from segcut.results.checks import map_affine
from segcut.results.shapes import shape_columns

Row = dict[str, Any]

_TILE = {2: 1024, 3: 100}
_FINEST_PRINT = 2400  # dots to an inch
_USUAL_DPI = (72, 96, 100, 150, 180, 200, 240, 300, 350, 400, 600)


class Scale(NamedTuple):
    steps: Array  # along x, y(, z)
    size: float  # of one pixel or voxel
    unit: str
    affine: Array | None


def measured(
    numbers: Array,
    count: int,
    image: StoredImage,
    map_units: bool = False,
    dropped: Collection[int] = (),
) -> tuple[tuple[list[str], list[str]], list[Row]]:
    """The columns of place and those of shape, and a row for each object that was not dropped.

    One without pixels has None where it has no value.
    """
    axes, channels = "xyz"[: numbers.ndim], image.pixels.shape[-1]
    scale = Scale(np.ones(2), 1, "pixel", None) if map_units else scale_of(image)
    pixels, centres, means, sums = _averages(numbers, count, image.pixels)
    bounds = np.full((count, 2, len(axes)), np.nan)
    for index, window in enumerate(ndimage.find_objects(numbers, count) if count else []):
        if window is not None:
            bounds[index] = [[part.start for part in window[::-1]], [p.stop for p in window[::-1]]]
    bounds *= scale.steps
    is_flat = len(axes) == 2
    table: dict[str, Array] = {
        "object": np.arange(1, count + 1),
        "area" if is_flat else "volume": pixels * scale.size,
        "unit": np.full(count, scale.unit),
        "pixels" if is_flat else "voxels": pixels,
        **{f"centroid_{a}": (centres[n] + 0.5) * scale.steps[n] for n, a in enumerate(axes)},
        **{f"{a}{end}": bounds[:, end, n] for end in (0, 1) for n, a in enumerate(axes)},
        "mean_intensity": means.mean(axis=0),
        **{f"mean_channel_{n}": means[n] for n in range(channels) if channels > 1},
    }
    if scale.affine is not None:
        world = scale.affine[:3, : len(axes)] @ centres + scale.affine[:3, 3:]
        table |= {f"world_{axis}": world[n] for n, axis in enumerate("xyz")}
    if map_units:
        table |= _on_map(table, image)
        affine = map_affine(image)[:2, :2]
        scale = Scale(np.linalg.norm(affine, axis=0), abs(np.linalg.det(affine)), "", None)
    first = list(table)
    table |= shape_columns(numbers, count, scale.steps[::-1], scale.size)
    table["sum_intensity"] = sums.mean(axis=0)
    table |= {f"sum_channel_{n}": sums[n] for n in range(channels) if channels > 1}
    columns = ([None if v != v else v for v in column.tolist()] for column in table.values())
    rows = (dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True))
    return (first, list(table)[len(first) :]), [r for r in rows if r["object"] not in dropped]


def _on_map(table: dict[str, Array], image: StoredImage) -> dict[str, Array]:
    """The columns that change, from those in pixels."""
    affine, place = map_affine(image), image.geometry.georeference
    assert place is not None

    def mapped(x: str, y: str) -> Array:
        return np.asarray(affine[:2, :2] @ [table[x], table[y]] + affine[:2, 2:])

    corners = np.array([mapped(x, y) for x in ("x0", "x1") for y in ("y0", "y1")])
    places = *mapped("centroid_x", "centroid_y"), *corners.min(axis=0), *corners.max(axis=0)
    return {
        "area": table["pixels"] * abs(np.linalg.det(affine)),
        "unit": np.full(len(table["unit"]), place.unit),
        **dict(zip(("centroid_x", "centroid_y", "x0", "y0", "x1", "y1"), places, strict=True)),
    }


def _averages(numbers: Array, count: int, image: Array) -> tuple[Array, ...]:
    """Each object's pixels, mean index along x, y(, z), and each channel's finite mean and sum."""
    pixels, places = np.zeros(count + 1, np.int64), np.zeros((numbers.ndim, count + 1))
    sums, known = np.zeros((2, image.shape[-1], count + 1))
    for core, _, _ in Tiling.of(numbers.shape, _TILE[numbers.ndim]).tiles():
        where = np.nonzero(numbers[core])
        owners = numbers[core][where]
        pixels += np.bincount(owners, minlength=count + 1)
        for axis, (along, part) in enumerate(zip(where[::-1], core[::-1], strict=True)):
            places[axis] += np.bincount(owners, along + part.start, count + 1)
        for channel, values in enumerate(image[core][where].T):
            is_known = np.isfinite(values)
            sums[channel] += np.bincount(owners[is_known], values[is_known], count + 1)
            known[channel] += np.bincount(owners[is_known], minlength=count + 1)
    with np.errstate(invalid="ignore"):
        return pixels[1:], (places / pixels)[:, 1:], (sums / known)[:, 1:], sums[:, 1:]


def scale_of(image: StoredImage) -> Scale:
    geometry, ndim = image.geometry, len(image.shape)
    spacing, unit = geometry.spacing, geometry.standard_unit
    if _is_for_print(geometry):
        spacing, unit = (spacing if geometry.is_respaced else None), None
    if spacing is None or (unit is None and set(spacing) == {1} and geometry.affine is None):
        return Scale(np.ones(ndim), 1, "pixel", None)
    size = math.prod(spacing)
    if geometry.affine is not None:  # the slices of a tilted CT are sheared
        edges = geometry.affine[:3, :ndim]
        size = math.sqrt(np.linalg.det(edges.T @ edges))
    return Scale(np.array(spacing[::-1]), size, unit or "unknown", geometry.affine)


def _is_for_print(geometry: Geometry) -> bool:
    """Any program gives a TIFF a resolution, which says nothing of the size of its subject."""
    if geometry.format not in ("tiff", "imagej") or geometry.spacing is None:
        return False
    unit = geometry.standard_unit or ""
    if unit not in MILLIMETRES:
        return geometry.format == "tiff" and len(geometry.spacing) == 2
    dpi = 25.4 / (geometry.spacing[-1] * MILLIMETRES[unit])
    if unit == "inch":
        return dpi <= _FINEST_PRINT
    is_usual = any(abs(dpi - usual) < 0.05 for usual in _USUAL_DPI)
    return geometry.format == "tiff" and unit == "cm" and is_usual
