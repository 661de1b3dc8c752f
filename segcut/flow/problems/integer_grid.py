"""Turns a `GridGraph` into integers that a solver can add without overflow.

A node's two terminal arcs cancel into one *supply*: positive from the source, negative to the
sink. A supply that outweighs all the node's edges decides its side whatever its size, so it is
clipped to just above them. Neither step changes which cuts are minimal.

Rounding floats can, and so can clipping an edge to fit 64 bits. `grid_refinement` tells from the
cut whether they did.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, IntArray, Offset, Window
from segcut._runtime.windows import bounding_window, neighbour_windows
from segcut.flow.problems.capacities import exact_sum
from segcut.flow.problems.grid import GridGraph, largest_edge, largest_terminal
from segcut.flow.problems.precision import FINEST_SCALE
from segcut.flow.problems.terminals import folded_terminals

# A node's excess is its supply plus its net inflow, so at most twice `decisive` in size, and
# levelling subtracts one excess from another.
HEADROOM = 4


@dataclass(frozen=True)
class IntegerGrid:
    """A grid problem in the units of a solver."""

    supply: IntArray  # within +-decisive; int32 or int64, which is what the solver works in
    offsets: tuple[Offset, ...]
    forward: tuple[Array, ...]  # integers of any type, whose values fit that of `supply`
    backward: tuple[Array, ...]
    decisive: int  # exceeds the sum of the arcs out of, or into, any one node
    scale: int | None = None  # floats were multiplied by 2**scale; None: nothing was rounded
    free_terminals: bool = True  # the edges and units would be the same for any other terminals
    refined_by: int = 0  # how far `scale` lies above the one at which no finite edge is clipped
    ceiling: int | None = None  # wider integer edges were clipped to it, though a cut may need them
    shared: int | None = None  # the flow straight through the nodes, if it was summed on the way

    def contested_window(self) -> Window | None:
        """A window outside which all nodes and their neighbours are decided, for one side."""
        steps = np.abs(np.array([*self.offsets, (0,) * self.supply.ndim])).max(axis=0).tolist()
        around_source = bounding_window(self.supply > -self.decisive, steps)
        around_sink = bounding_window(self.supply < self.decisive, steps)
        if around_source is None or around_sink is None:
            return None
        return min(around_source, around_sink, key=lambda window: self.supply[window].size)

    def supply_from(self, source: Array, sink: Array) -> IntArray:
        """Other terminal capacities, checked already, in this grid's units."""
        if self.scale is None:
            terminal = max(int(source.max(initial=0)), int(sink.max(initial=0)))
            return _integer_supply(source, sink, terminal, self.decisive)
        return rounded(source.astype(np.float64) - sink, self.scale, self.decisive)

    def cut_value(self, side: BoolArray) -> int:
        terminals = np.maximum(self.supply, 0), np.maximum(-self.supply, 0)
        return int(GridGraph(*terminals, self.offsets, self.forward, self.backward).cut_value(side))

    def cropped(self, window: Window) -> "IntegerGrid":
        return replace(
            self,
            supply=self.supply[window],
            forward=tuple(plane[window] for plane in self.forward),
            backward=tuple(plane[window] for plane in self.backward),
        )


def to_integers(grid: GridGraph, least_scale: int | None = None) -> IntegerGrid:
    """The same problem in int32 if that is safe, else in int64.

    Floats are scaled by at least 2**least_scale, and the edges that then do not fit are clipped.
    """
    arrays, edge = (grid.source, grid.sink, *grid.forward, *grid.backward), largest_edge(grid)
    has_floats = any(array.dtype.kind == "f" for array in arrays)
    decisive = 0 if has_floats else decisive_supply(grid.offsets, edge)
    is_usual = not has_floats and type_for(decisive) is np.int32
    if is_usual and (folded := folded_terminals(grid.source, grid.sink, decisive)):
        planes = grid.forward, grid.backward
        return IntegerGrid(folded[0], grid.offsets, *planes, decisive, shared=folded[1])
    terminal = largest_terminal(grid)
    if has_floats:
        return _from_floats(grid, math.isinf(edge), least_scale)
    forward, backward, ceiling = grid.forward, grid.backward, None
    edges_fit = type_for(decisive_supply(grid.offsets, edge)) is not None
    if not edges_fit:
        edge = _flow_bound(grid.source, grid.sink) + 1  # an arc above that is in no minimum cut
        if type_for(decisive_supply(grid.offsets, edge)) is None:
            edge = ceiling = largest_safe_edge(grid)
        forward, backward = (
            tuple(np.minimum(plane.astype(np.uint64), int(edge)) for plane in planes)
            for planes in (forward, backward)
        )
    decisive = decisive_supply(grid.offsets, edge)
    supply = _integer_supply(grid.source, grid.sink, int(terminal), decisive)
    return IntegerGrid(
        supply, grid.offsets, forward, backward, decisive, free_terminals=edges_fit, ceiling=ceiling
    )


def decisive_supply(offsets: tuple[Offset, ...], edge: float) -> int:
    return 2 * len(offsets) * int(edge) + 1


def type_for(decisive: int) -> type[np.signedinteger[Any]] | None:
    for dtype in (np.int32, np.int64):
        if HEADROOM * decisive <= np.iinfo(dtype).max:
            return dtype
    return None


def largest_safe_edge(grid: GridGraph) -> int:
    """The widest edge that a solver can work with in int64."""
    return (np.iinfo(np.int64).max // HEADROOM - 1) // max(2 * len(grid.offsets), 1)


def _flow_bound(source: Array, sink: Array) -> int:
    """No more than this can flow over the edges."""
    source, sink = source.astype(np.uint64), sink.astype(np.uint64)
    shared = np.minimum(source, sink)
    return int(min(exact_sum(source - shared), exact_sum(sink - shared)))


def _integer_supply(source: Array, sink: Array, terminal: int, decisive: int) -> IntArray:
    dtype = type_for(decisive)
    if terminal > np.iinfo(np.int64).max:
        source, sink = source.astype(np.uint64), sink.astype(np.uint64)
        shared = np.minimum(source, sink)
        source, sink = np.minimum(source - shared, decisive), np.minimum(sink - shared, decisive)
    exact = dtype if terminal <= np.iinfo(np.int32).max else np.int64
    supply: IntArray = np.subtract(source, sink, dtype=exact, casting="unsafe", order="C")
    return np.clip(supply, -decisive, decisive, out=supply).astype(dtype, copy=False)


def _from_floats(grid: GridGraph, has_infinite_edge: bool, least_scale: int | None) -> IntegerGrid:
    """Scale by the largest power of two that is safe in int64, and round."""
    forward, backward = _inside(grid, grid.forward), _inside(grid, grid.backward)
    _refuse_infinite_cut(grid, forward, backward)
    supply = grid.source.astype(np.float64) - grid.sink
    edges = forward if grid.backward is grid.forward else forward + backward
    largest = max((largest_finite(plane) for plane in edges), default=0.0)
    if has_infinite_edge:
        # Infinity must stand above some whole cut, not just above the arcs of one node.
        largest = max(largest, largest_finite(supply))
        arcs = supply.size * (2 * len(grid.offsets) + 1)
        infinite = largest_safe_edge(grid)
        finite = (infinite - 1) // arcs
    else:
        infinite = finite = largest_safe_edge(grid)
    safe_scale = min(finite.bit_length() - 1 - math.frexp(largest)[1], FINEST_SCALE)
    scale = safe_scale if least_scale is None else min(max(safe_scale, least_scale), FINEST_SCALE)

    decisive = decisive_supply(grid.offsets, infinite)
    integer_forward = tuple(rounded(plane, scale, infinite) for plane in forward)
    integer_backward = integer_forward
    if grid.backward is not grid.forward:
        integer_backward = tuple(rounded(plane, scale, infinite) for plane in backward)
    units = rounded(supply, scale, decisive)
    planes = integer_forward, integer_backward
    return IntegerGrid(
        units, grid.offsets, *planes, decisive, scale, not has_infinite_edge, scale - safe_scale
    )


def rounded(values: Array, scale: int, limit: int) -> IntArray:
    with np.errstate(over="ignore", under="ignore"):
        scaled = np.clip(np.ldexp(values, scale), -(2.0**62), 2.0**62)
    # Nothing rounds to zero: a node with any supply at all still leans its way.
    units = np.where(np.abs(scaled) < 1, np.sign(values), np.rint(scaled)).astype(np.int64)
    return np.ascontiguousarray(np.clip(units, -limit, limit))


def _inside(grid: GridGraph, planes: tuple[Array, ...]) -> list[Array]:
    """The planes in float64, with zeros for the arcs that leave the grid."""
    cleaned = [np.zeros(grid.shape) for _ in planes]
    for offset, plane, clean in zip(grid.offsets, planes, cleaned, strict=True):
        here, _ = neighbour_windows(offset)
        clean[here] = plane[here]
    return cleaned


def largest_finite(values: Array) -> float:
    return float(np.abs(values).max(where=np.isfinite(values), initial=0.0))


def _refuse_infinite_cut(grid: GridGraph, forward: list[Array], backward: list[Array]) -> None:
    """Raise if infinite arcs alone lead from the source to the sink."""
    forced: BoolArray = np.isinf(grid.source)
    barred: BoolArray = np.isinf(grid.sink)
    if not (forced.any() and barred.any()):
        return
    if any(np.isinf(plane).any() for plane in forward + backward):
        forced = _reached_by_infinite_arcs(grid, forced, forward, backward)
    if (forced & barred).any():
        place = tuple(int(index) for index in np.argwhere(forced & barred)[0])
        raise SegcutError(
            f"Every cut is infinite: arcs of infinite capacity lead from the source through "
            f"{place} to the sink. Make one of them finite."
        )


def _reached_by_infinite_arcs(
    grid: GridGraph, starts: BoolArray, forward: list[Array], backward: list[Array]
) -> BoolArray:
    from scipy.sparse import coo_array, csgraph

    index, source = np.arange(starts.size).reshape(starts.shape), starts.size
    tails, heads = [np.full(np.count_nonzero(starts), source)], [index[starts]]
    for offset, onward, back in zip(grid.offsets, forward, backward, strict=True):
        here, there = neighbour_windows(offset)
        for plane, tail, head in (onward, here, there), (back, there, here):
            infinite = np.isinf(plane[here])
            tails.append(index[tail][infinite])
            heads.append(index[head][infinite])
    ends = np.concatenate(tails), np.concatenate(heads)
    arcs = coo_array((np.ones(len(ends[0])), ends), shape=(source + 1, source + 1))
    reached = np.zeros(source + 1, bool)
    reached[csgraph.breadth_first_order(arcs.tocsr(), source, return_predecessors=False)] = True
    return reached[:source].reshape(starts.shape)
