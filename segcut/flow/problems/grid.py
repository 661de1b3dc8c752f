"""`GridGraph`: a flow network whose nodes are the cells of an array."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, Offset
from segcut._runtime.windows import neighbour_windows
from segcut.flow.problems.capacities import (
    as_capacities,
    exact_sum,
    largest_capacity,
    plainly_sound,
)
from segcut.flow.problems.copying import CopiedWhole

MAX_OFFSETS = 16_000  # a direction is stored in 16 bits
# The last offsets that passed and cannot change. A tiny grid takes longer to check than to cut.
_last: tuple[list[Sequence[int]], int, tuple[Offset, ...]] = [], 0, ()


class GridGraph(CopiedWhole):
    """A flow network on a grid of any dimension.

    Parameters
    ----------
    source, sink : array
        Capacities of the arcs s -> p and p -> t. Their shape is the grid's.
    offsets : sequence of tuples
        One offset, in array order, for each pair of opposite neighbours.
    forward : array of shape (len(offsets), *shape), or one array or number for each offset
        ``forward[k][p]`` is the capacity of p -> p + offsets[k]. Entries whose arc would leave
        the grid are ignored, or may be left out, as in H x (W - 1) for the offset (0, 1).
    backward : like `forward`, optional
        ``backward[k][p]`` is the capacity of p + offsets[k] -> p. By default, `forward`.

    Capacities are integers or floats, not negative; ``inf`` is an arc that no cut may cross.
    The arrays are neither copied nor changed. `source` and `sink` may also be negative, as the
    costs of an energy can be. Both are then raised at that cell, and `constant` makes up for it.

    Examples
    --------
    >>> import segcut
    >>> grid = segcut.GridGraph([5, 0, 0], [0, 0, 5], [(1,)], [[3, 2, 0]])
    >>> cut = segcut.min_cut(grid)
    >>> cut.value, cut.source_side.tolist()
    (2, [True, True, False])
    """

    __module__ = "segcut"

    constant: int | float = 0  # is part of the value of every cut
    _lifts: Array | None = None  # its share of each cell, negated

    def __init__(
        self,
        source: ArrayLike,
        sink: ArrayLike,
        offsets: Iterable[Sequence[int]],
        forward: ArrayLike | Sequence[ArrayLike],
        backward: ArrayLike | Sequence[ArrayLike] | None = None,
    ) -> None:
        self.source = as_capacities(source, "source")
        self.sink = as_capacities(sink, "sink")
        if self.source.ndim == 0:
            raise SegcutError("source must be an array with the grid's shape, not one number.")
        if self.sink.shape != self.source.shape:
            raise SegcutError(
                f"sink has shape {self.sink.shape}, but source has {self.shape}. They must match."
            )
        self.offsets = checked_offsets(offsets, self.source.ndim)
        self.forward = self._checked_planes(forward, "forward")
        symmetric = backward is None or backward is forward
        self.backward = self.forward if symmetric else self._checked_planes(backward, "backward")
        if not (plainly_sound(self.source) and plainly_sound(self.sink)):
            try:
                largest_terminal(self)
            except SegcutError:
                self.source, self.sink, lifts = without_negatives(self.source, self.sink)
                self._lifts, self.constant = lifts, -exact_sum(lifts)
        if not (plainly_sound(forward) and (symmetric or plainly_sound(backward))):
            largest_edge(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""
        return self.source.shape

    def cut_value(self, source_side: ArrayLike) -> int | float:
        """The capacity of the cut with this source side: exact if all capacities are integers."""
        side = np.asarray(source_side, dtype=bool)
        if side.shape != self.shape:
            raise SegcutError(f"source_side has shape {side.shape}, but the grid {self.shape}.")
        return sum(exact_sum(part) for part in _cut_arcs(self, side)) + self.constant

    def __repr__(self) -> str:
        return f"GridGraph(shape={self.shape}, offsets={list(self.offsets)})"

    def _checked_planes(self, given: Any, name: str) -> tuple[Array, ...]:
        shape = (len(self.offsets),) + self.source.shape  # noqa: RUF005
        if type(given) is np.ndarray and given.shape == shape and given.dtype.kind in "if":
            return tuple(map(as_capacities(given, name).__getitem__, range(shape[0])))
        expected = f"{name} needs one array of shape {self.shape} for each of the "
        expected += f"{len(self.offsets)} offsets"
        try:
            count = len(given)
        except TypeError:
            raise SegcutError(f"{expected}, not {given!r}.") from None
        if count != len(self.offsets):
            raise SegcutError(f"{expected}, but has {count} entries.")
        planes = [as_capacities(plane, f"{name}[{k}]") for k, plane in enumerate(given)]
        for k, plane in enumerate(planes):
            here, _ = neighbour_windows(self.offsets[k])
            if plane.shape not in (self.shape, ()) and plane.shape == self.source[here].shape:
                planes[k] = np.zeros(self.shape, plane.dtype)
                planes[k][here] = plane
            elif plane.shape not in (self.shape, ()):
                raise SegcutError(f"{expected}, but {name}[{k}] has shape {plane.shape}.")
        return tuple(
            plane if plane.ndim else np.broadcast_to(plane, self.shape) for plane in planes
        )


def without_negatives(source: Array, sink: Array) -> tuple[Array, Array, Array]:
    """Both raised until neither is negative, and by how much."""
    for name, values in ("source", source), ("sink", sink):
        if values.dtype.kind == "f" and not (is_sound := values > -np.inf).all():
            place = np.argwhere(np.atleast_1d(~is_sound))[0].tolist()
            raise SegcutError(f"{name}{place} is NaN or -inf. Give it a number, or inf.")
    if "f" in (source.dtype.kind, sink.dtype.kind):
        lifts = -np.minimum(np.minimum(source, sink, dtype=np.float64), 0)
        return source + lifts, sink + lifts, lifts
    if max(int(source.max(initial=0)), int(sink.max(initial=0))) >= 2**63:
        raise SegcutError("Beside a negative one, source and sink must be below 2**63.")
    signed = source.astype(np.int64), sink.astype(np.int64)
    lifts = np.negative(np.minimum(np.minimum(*signed), 0)).astype(np.uint64)
    return (
        np.add(signed[0].astype(np.uint64), lifts),
        np.add(signed[1].astype(np.uint64), lifts),
        lifts,
    )


def largest_terminal(grid: GridGraph) -> int | float:
    """The largest capacity of a terminal arc. Raises if one is negative or NaN."""
    return max(largest_capacity(grid.source, "source"), largest_capacity(grid.sink, "sink"))


def largest_edge(grid: GridGraph) -> int | float:
    """The largest capacity of an arc between cells. Raises if one is negative or NaN."""
    named = {"forward": grid.forward}
    if grid.backward is not grid.forward:
        named["backward"] = grid.backward
    found = (
        largest_capacity(plane, f"{name}[{k}]", neighbour_windows(grid.offsets[k])[0])
        for name, planes in named.items()
        for k, plane in enumerate(planes)
    )
    return max(found, default=0)


def _cut_arcs(grid: GridGraph, side: BoolArray) -> Iterator[Array]:
    if grid.source.dtype == grid.sink.dtype:
        yield np.where(side, grid.sink, grid.source)
    else:  # a common type could round
        yield from (grid.sink[side], grid.source[~side])
    for offset, forward, backward in zip(grid.offsets, grid.forward, grid.backward, strict=True):
        here, there = neighbour_windows(offset)
        differs = side[here] != side[there]
        crossing = np.unravel_index(np.flatnonzero(differs), differs.shape)
        leaves = side[here][crossing]
        yield forward[here][crossing][leaves]
        yield backward[here][crossing][~leaves]


def checked_offsets(given: Iterable[Sequence[int]], ndim: int) -> tuple[Offset, ...]:
    global _last
    known, axes, offsets = _last
    is_as_long = type(given) is list and len(given) == len(known)
    if is_as_long and axes == ndim and all(map(operator.is_, given, known)):
        return offsets
    try:
        listed = list(given)
        offsets = tuple([tuple(map(operator.index, offset)) for offset in listed])
    except TypeError:
        raise SegcutError(
            "offsets must be a list of tuples of whole numbers, such as [(0, 1), (1, 0)]."
        ) from None
    for offset in offsets:
        if len(offset) != ndim:
            raise SegcutError(f"The offset {offset} needs one step for each of the {ndim} axes.")
        if not any(offset):
            raise SegcutError(f"The offset {offset} joins each cell to itself. Leave it out.")
    if len(offsets) > MAX_OFFSETS:
        raise SegcutError(f"A grid can have {MAX_OFFSETS} offsets at most, not {len(offsets)}.")
    if all(type(own) is tuple and all(type(step) is int for step in own) for own in listed):
        _last = listed, ndim, offsets
    return offsets


def without_constant(grid: GridGraph) -> tuple[GridGraph, Array | None]:
    """The same arcs, and what had been added to each cell's terminals."""
    return GridGraph(grid.source, grid.sink, grid.offsets, grid.forward, grid.backward), grid._lifts
