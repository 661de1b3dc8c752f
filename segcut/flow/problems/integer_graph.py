"""Turns the capacities of a `Graph` into integers that a solver can add without overflow.

An arc wider than some whole cut is in no minimum cut, so it is clipped to just above that cut.
Huge and infinite capacities thus neither overflow nor cost the small ones their precision. The
first such cut is a rough one, so `finer_units` checks the solver's cut against what was done.
"""

import math
from typing import NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import kernel
from segcut.flow.problems.capacities import exact_sum, largest_capacity
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.precision import FINEST_SCALE, enough_units
from segcut.flow.problems.residual_network import NODE_LIMIT, NONE

# The *width* of an arc is its binary exponent, shifted to be positive. An empty arc has width 0.
_SHIFT, _INFINITE = 1100, 2200
_SAFE_LOAD = NODE_LIMIT - (NODE_LIMIT >> 20)  # loads are added up in floats


class Units(NamedTuple):
    """The capacities of a graph as a solver gets them."""

    amounts: IntArray  # int64
    scale: int | None = None  # floats were multiplied by 2**scale
    lowered: BoolArray | None = None  # integer arcs clipped to fit, though a cut may need them


def to_units(graph: Graph) -> Units:
    capacities = graph.capacities
    largest = largest_capacity(capacities, "capacities")
    is_float = capacities.dtype.kind == "f"
    if not is_float and largest * len(capacities) <= NODE_LIMIT:
        return Units(capacities.astype(np.int64))

    amounts = _useful_amounts(graph)
    crossing, width = _narrow_cut(graph, amounts)
    if width == _INFINITE or np.isinf(capacities[direct_arcs(graph)]).any():
        raise SegcutError(
            "Every cut is infinite: arcs of infinite capacity lead from the source to the sink. "
            "Make one of them finite."
        )
    if not is_float:
        return _from_integers(graph, amounts, int(exact_sum(amounts[crossing])) + 1)
    if width == 0:  # nothing flows, so all that matters is which arcs are empty
        return Units((amounts > 0).astype(np.int64), 0)
    with np.errstate(under="ignore"):
        ceiling = 2 * float(np.ldexp(amounts[crossing], _SHIFT - width).sum())
    return _from_floats(graph, amounts, _SHIFT - width, ceiling)


def finer_units(graph: Graph, units: Units, side: BoolArray) -> Units | None:
    """The next units to try, or None if `side`, a minimum cut in these, will do."""
    if units.scale is None and units.lowered is None:
        return None
    crossing = side.take(graph.tails) > side.take(graph.heads)
    if units.scale is None:
        refuse_lowered(units, crossing)
        return None
    routed = exact_sum(units.amounts[crossing])
    # Nothing rounds to zero, so a cut of no units is exact. At 2**57, `relative_bound` is met.
    if routed == 0 or routed >= min(enough_units(len(crossing)), 2**57):
        return None
    finer = _from_floats(graph, _useful_amounts(graph), units.scale, 2.0 * routed)
    return finer if finer.scale is not None and finer.scale > units.scale + 1 else None


def refuse_lowered(units: Units, full: BoolArray) -> None:
    """Raise if an answer rests on an arc being full that is really wider."""
    if units.lowered is not None and (faulty := units.lowered & full).any():
        raise SegcutError(
            f"The capacities are too large to add in 64 bits: arc {faulty.argmax()} would have to "
            "be full, and those at one of its ends sum to 2**62 or more. Look for hard "
            "constraints that contradict each other, divide the capacities by a common factor, "
            "or pass floats."
        )


def direct_arcs(graph: Graph) -> BoolArray:
    """The arcs from the source straight to the sink. They are always full."""
    direct: BoolArray = (graph.tails == graph.source) & (graph.heads == graph.sink)
    return direct


def node_loads(graph: Graph, amounts: Array) -> Array:
    """The sum of `amounts` over the arcs at each node, but 0 at the terminals."""
    weights = amounts.astype(np.float64)
    loads = np.bincount(graph.tails, weights, graph.n) + np.bincount(graph.heads, weights, graph.n)
    loads[[graph.source, graph.sink]] = 0
    return loads


def _useful_amounts(graph: Graph) -> Array:
    """The capacities, with 0 for the arcs that a solver never sees."""
    tails, heads, capacities = graph.tails, graph.heads, graph.capacities
    idle = direct_arcs(graph) | (tails == heads) | (heads == graph.source) | (tails == graph.sink)
    dtype = np.float64 if capacities.dtype.kind == "f" else np.uint64
    return np.where(idle, 0, capacities).astype(dtype)


def _from_integers(graph: Graph, amounts: Array, ceiling: int) -> Units:
    amounts = np.minimum(amounts, min(ceiling, 2**64 - 1))
    overloaded = node_loads(graph, amounts) > _SAFE_LOAD
    if not overloaded.any():
        return Units(amounts.astype(np.int64))
    degrees = np.where(overloaded, node_loads(graph, amounts > 0), 1).astype(np.uint64)
    share = _SAFE_LOAD // np.maximum(degrees[graph.tails], degrees[graph.heads])
    return Units(np.minimum(amounts, share).astype(np.int64), lowered=amounts > share)


def _from_floats(graph: Graph, amounts: Array, shift: int, ceiling: float) -> Units:
    """The finest units that are safe once `amounts * 2**shift` is clipped to `ceiling`."""
    with np.errstate(over="ignore", under="ignore"):
        clipped = np.minimum(np.ldexp(amounts, shift), ceiling)
        gain = NODE_LIMIT.bit_length() - 2 - math.frexp(node_loads(graph, clipped).max())[1]
        scale = min(shift + gain, FINEST_SCALE)
        units = np.rint(np.ldexp(clipped, scale - shift)).astype(np.int64)
    return Units(np.maximum(units, amounts > 0), scale)  # nothing rounds to zero


def _narrow_cut(graph: Graph, amounts: Array) -> tuple[BoolArray, int]:
    """The arcs of a cut with none wider than the widest path to the sink, and that width."""
    widths = np.frexp(amounts.astype(np.float64))[1].astype(np.int32) + _SHIFT
    widths[amounts == 0], widths[np.isinf(amounts)] = 0, _INFINITE
    reach = np.zeros(graph.n, np.int32)
    first_out, waiting = np.full(graph.n, NONE, np.int32), np.full(_INFINITE + 1, NONE, np.int32)
    links = np.empty(len(widths), np.int32)
    _widest_paths(graph.tails, graph.heads, widths, graph.source, reach, first_out, waiting, links)
    side = reach > reach[graph.sink]
    return side[graph.tails] > side[graph.heads], int(reach[graph.sink])


@kernel
def _widest_paths(
    tails: IntArray,
    heads: IntArray,
    widths: IntArray,
    source: int,
    reach: IntArray,
    first_out: IntArray,
    waiting: IntArray,
    links: IntArray,
) -> None:
    """Dijkstra's method with a bucket for each width. An arc moves from its tail's list to one."""
    for arc in range(len(tails)):
        links[arc], first_out[tails[arc]] = first_out[tails[arc]], arc
    node, width = source, _INFINITE
    while width > 0:
        reach[node] = max(reach[node], width)
        while first_out[node] != NONE:
            arc = first_out[node]
            first_out[node] = links[arc]
            bucket = min(width, widths[arc])
            links[arc], waiting[bucket] = waiting[bucket], arc
        while width > 0 and waiting[width] == NONE:
            width -= 1
        if width > 0:
            arc = waiting[width]
            node, waiting[width] = heads[arc], links[arc]
