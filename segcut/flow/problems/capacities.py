"""Checks and sums of capacity arrays, for any kind of graph."""

from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, Window

_READY = frozenset(map(np.dtype, ("i4", "i8", "f4", "f8")))
_SIGN_BYTES = {np.dtype("<i4"): slice(3, None, 4), np.dtype("<i8"): slice(7, None, 8)}
_FEW = 1 << 12  # entries, for which calling `min` takes longer than running it


def as_capacities(given: Any, name: str) -> Array:
    """`given` as an array of integers or floats, without a copy where it is one already."""
    if type(given) is np.ndarray and given.dtype in _READY:
        return given
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise SegcutError(f"{name} is not a regular array of numbers: {error}") from None
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind not in "iuf":
        raise SegcutError(
            f"{name} must hold floats or integers of at most 64 bits, not {array.dtype}."
        )
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def filled(given: Any, name: str, shape: tuple[int, ...]) -> Array:
    """`given` as capacities, broadcast to `shape`."""
    values = as_capacities(given, name)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise SegcutError(f"{name} has shape {values.shape}, but must fill {shape}.") from None


def plainly_sound(given: Any) -> bool:
    """A quick test that a small array has no negative or NaN entry. False proves nothing."""
    if type(given) is not np.ndarray or not 0 < given.size <= _FEW:
        return False
    if signs := _SIGN_BYTES.get(given.dtype):
        return given.tobytes()[signs].isascii()  # no top bit is set
    return bool(given.dtype in _READY and given.item(given.argmin()) >= 0)


def largest_capacity(array: Array, name: str, window: Window = ()) -> int | float:
    """The maximum of `array[window]`. Raises for a negative or NaN entry, naming its place."""
    used = array[window]
    if used.size == 0:
        return 0
    if array.dtype.kind == "f":
        if used.min() >= 0:
            return float(used.max())
    else:
        # Read as unsigned, a negative number is the largest of all: one pass finds both.
        largest = int(used.view(f"u{array.itemsize}").max())
        if largest <= np.iinfo(array.dtype).max:
            return largest
    faulty = np.zeros(array.shape, bool)
    faulty[window] = ~(used >= 0)
    place = tuple(int(index) for index in np.argwhere(faulty)[0])
    fault = "NaN" if np.isnan(array[place]) else f"negative ({array[place]})"
    raise SegcutError(f"{name}{list(place)} is {fault}. Capacities must be 0 or more.")


def exact_sum(values: Array) -> int | float:
    """The sum of non-negative values. Integers cannot overflow; floats are added in 64 bits."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(values.sum(dtype=np.float64))
    if values.itemsize < 8:
        return int(values.sum(dtype=np.uint64))
    high, low = (int(half.sum(dtype=np.uint64)) for half in (values >> 32, values & 0xFFFFFFFF))
    return (high << 32) + low


def shared_capacity(source: Array, sink: Array) -> int:
    """What flows from the source straight to the sink, through one node. For integers."""
    common = source.dtype if source.dtype == sink.dtype else np.dtype(np.uint64)
    return int(exact_sum(np.minimum(source, sink, dtype=common, casting="unsafe")))
