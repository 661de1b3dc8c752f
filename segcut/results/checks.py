"""Checks the arguments that a result's methods share with the options of its files."""

import math
from numbers import Real

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.stored_image import StoredImage

EDGES = "auto", "hard", "soft"


def require_flat(shape: tuple[int, ...], name: str, output: str) -> None:
    if len(shape) == 3:
        other = "overlay" if output == "cutout" else "objects"
        raise SegcutError(
            f"{name} is a volume, which has no {output}. Use `{other}`, or one slice with `frame`."
        )


def checked_edge(edge: str) -> str:
    if not (isinstance(edge, str) and edge in EDGES):
        raise SegcutError(f"edge must be one of {', '.join(EDGES)}, not {edge!r}.")
    return edge


def checked_growth(pixels: float) -> float:
    if not (isinstance(pixels, Real) and math.isfinite(pixels)):
        raise SegcutError(f"grow must be a number of pixels, negative to shrink, not {pixels!r}.")
    return float(pixels)


def checked_sizes(min_size: float | None, max_size: float | None) -> tuple[float, float]:
    for name, size in ("min_size", min_size), ("max_size", max_size):
        if size is not None and not (isinstance(size, Real) and size >= 0):
            raise SegcutError(f"{name} must be an area or a volume of 0 or more, not {size!r}.")
    low, high = min_size or 0.0, math.inf if max_size is None else max_size
    if low > high:
        raise SegcutError(f"`min_size` is {low:g}, above `max_size`, so no object could stay.")
    return float(low), float(high)


def checked_tolerance(tolerance: float) -> float:
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise SegcutError(f"tolerance must be 0 or more pixels, not {tolerance!r}.")
    return float(tolerance)


def checked_margin(crop: float | None) -> int | None:
    if crop is None or crop is False:
        return None
    if not (isinstance(crop, Real) and 0 <= crop < math.inf):
        raise SegcutError(f"crop must be a margin of 0 or more pixels, not {crop!r}.")
    return 0 if crop is True else math.ceil(crop)


def map_affine(image: StoredImage) -> Array:
    place = image.geometry.georeference
    if place is None or (affine := place.affine) is None:
        raise SegcutError(
            f"`map_units` needs a GeoTIFF with a transform, which {image.name} is not."
        )
    return affine
