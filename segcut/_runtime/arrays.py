"""Names for array types, and windows: the slices that pick a part of an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float32]
IntArray = NDArray[np.signedinteger[Any]]

Offset = tuple[int, ...]
Window = tuple[slice, ...]


def neighbour_windows(offset: Sequence[int]) -> tuple[Window, Window]:
    """Slices `here` and `there`: `a[there]` holds the neighbours at `offset` of `a[here]`."""
    here = tuple(slice(max(-step, 0), -step if step > 0 else None) for step in offset)
    there = tuple(slice(max(step, 0), step if step < 0 else None) for step in offset)
    return here, there


def relative_window(window: Window, around: Window) -> Window:
    """`window`, counted from the start of `around`."""
    return tuple(
        slice(part.start - outer.start, part.stop - outer.start)
        for part, outer in zip(window, around, strict=True)
    )


def overlap(one: Window, other: Window) -> Window:
    """No slice ends before it starts, even where the two have nothing in common."""
    starts = [max(a.start, b.start) for a, b in zip(one, other, strict=True)]
    triples = zip(starts, one, other, strict=True)
    return tuple(slice(start, max(min(a.stop, b.stop), start)) for start, a, b in triples)


def bounding_window(mask: BoolArray, margins: Sequence[int]) -> Window | None:
    """The smallest window around the true pixels, widened along each axis; None if none is."""
    window = []
    for axis, margin in enumerate(margins):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        found = np.flatnonzero(mask.any(axis=others))
        if found.size == 0:
            return None
        first, last = int(found[0]), int(found[-1])
        window.append(slice(max(first - margin, 0), min(last + 1 + margin, mask.shape[axis])))
    return tuple(window)


def floats(values: ArrayLike) -> FloatArray:
    """`values` in 32 bits, without a copy if they are already."""
    return np.asarray(values, np.float32)
