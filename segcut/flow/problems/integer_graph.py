"""Turns the capacities of a `Graph` into integers that a solver can add without overflow.

An arc wider than some whole cut is in no minimum cut, so it is clipped to just above that cut.
Huge and infinite capacities thus neither overflow nor cost the small ones their precision.
"""

import math

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import kernel
from segcut.flow.problems.capacities import exact_sum, largest_capacity
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.residual_network import NODE_LIMIT, NONE

# The *width* of an arc is its binary exponent, shifted to be positive. An empty arc has width 0.
_SHIFT, _INFINITE = 1100, 2200


def to_units(graph: Graph) -> tuple[IntArray, int | None]:
    """The capacities in int64, and for floats the power of two by which they were scaled."""
    capacities = graph.capacities
    largest = largest_capacity(capacities, "capacities")
    is_float = capacities.dtype.kind == "f"
    if not is_float and largest * len(capacities) <= NODE_LIMIT:
        return capacities.astype(np.int64), None

    tails, heads = graph.tails, graph.heads
    direct = direct_arcs(graph)
    idle = direct | (tails == heads) | (heads == graph.source) | (tails == graph.sink)
    amounts = np.where(idle, 0, capacities).astype(np.float64 if is_float else np.uint64)
    crossing, width = _narrow_cut(graph, amounts)
    if width == _INFINITE or np.isinf(capacities[direct]).any():
        raise SegcutError(
            "Every cut is infinite: arcs of infinite capacity lead from the source to the sink. "
            "Make one of them finite."
        )
    if is_float:
        return _from_floats(graph, amounts, crossing, width)
    amounts = np.minimum(amounts, min(int(exact_sum(amounts[crossing])) + 1, 2**64 - 1))
    if _heaviest_load(graph, amounts) > NODE_LIMIT * (1 - 1e-6):
        raise SegcutError(
            "The capacities are too large to add in 64 bits: those at one node must sum to less "
            "than 2**62. Divide them by a common factor, or pass floats."
        )
    return amounts.astype(np.int64), None


def direct_arcs(graph: Graph) -> BoolArray:
    """The arcs from the source straight to the sink. They are always full."""
    direct: BoolArray = (graph.tails == graph.source) & (graph.heads == graph.sink)
    return direct


def _from_floats(
    graph: Graph, amounts: Array, crossing: BoolArray, width: int
) -> tuple[IntArray, int]:
    if width == 0:  # nothing flows, so all that matters is which arcs are empty
        return (amounts > 0).astype(np.int64), 0
    with np.errstate(over="ignore", under="ignore"):
        near_one = np.ldexp(amounts, _SHIFT - width)
        near_one = np.minimum(near_one, 2 * near_one[crossing].sum())
        scale = NODE_LIMIT.bit_length() - 2 - math.frexp(_heaviest_load(graph, near_one))[1]
        units = np.rint(np.ldexp(near_one, scale)).astype(np.int64)
    return np.maximum(units, amounts > 0), scale + _SHIFT - width  # nothing rounds to zero


def _heaviest_load(graph: Graph, amounts: Array) -> float:
    """The largest sum of the capacities at one node, the terminals aside."""
    weights = amounts.astype(np.float64)
    loads = np.bincount(graph.tails, weights, graph.n) + np.bincount(graph.heads, weights, graph.n)
    loads[[graph.source, graph.sink]] = 0
    return float(loads.max())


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
