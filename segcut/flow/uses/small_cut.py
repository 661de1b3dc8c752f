"""The default solver in one call of one kernel, for problems that are small.

Each step of `min_cut` costs some microseconds in Python, and a graph of ten nodes takes two. The
steps here are the same ones, compiled together. A small grid goes as a list of arcs.
"""

import functools
import math

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray, Offset
from segcut._runtime.jit import at, kernel
from segcut._runtime.windows import neighbour_windows
from segcut.flow.answers.cut import Cut
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.pools import int32s, pool_in, unfilled32
from segcut.flow.problems.residual_network import (
    network_in,
    room_for_network,
    room_to_sort,
    sort_edges,
    spread,
)
from segcut.flow.solvers.pseudoflow.tuned import room_to_solve, solve_in
from segcut.flow.solvers.pseudoflow.words import (
    DECLINED,
    MOST_NODES,
    WIDEST,
    cut_in_words,
    room_in_words,
)
from segcut.flow.uses.small_floats import ROUNDED, UNFIT, to_small_units, turn_errors_against

MOST_ARCS = 1 << 15  # and nodes. The kernel cannot be interrupted
MOST_GRID_ARCS = 1 << 13  # beyond this, the grid solver makes up for its start


def cut_if_small(graph: object, minimal: bool) -> Cut | None:
    """None if the graph is not of this kind."""
    if not isinstance(graph, Graph):
        return _cut_grid(graph, minimal) if isinstance(graph, GridGraph) else None
    n, capacities = graph.n, graph.capacities
    if n > MOST_ARCS or len(capacities) > MOST_ARCS:
        return None
    if capacities.dtype.kind == "f":
        return _cut_floats(graph, n, graph.tails, graph.heads, capacities, minimal)
    # A capacity beyond int64 turns negative, and is declined.
    side, amounts = np.empty(n, bool), capacities.astype(np.int64)
    return _cut(n, graph.tails, graph.heads, amounts, graph.source, graph.sink, minimal, side, side)


def _cut_grid(grid: GridGraph, minimal: bool) -> Cut | None:
    source, cells = grid.source, grid.source.size
    if not 0 < cells * 2 * (len(grid.offsets) + 1) <= MOST_GRID_ARCS:
        return None
    tails, heads = _arcs(source.shape, grid.offsets)
    planes = (source, grid.sink, *grid.forward, *grid.backward)
    try:
        amounts = np.concatenate(planes, None, dtype=np.int64)
    except TypeError:  # it refuses to round
        given = np.where(tails == heads, 0, np.concatenate(planes, None, dtype=np.float64))
        return _cut_floats(grid, cells + 2, tails, heads, given, minimal)
    side = np.empty(source.shape, bool)
    return _cut(cells + 2, tails, heads, amounts, cells, cells + 1, minimal, side.ravel(), side)


def _cut_floats(
    graph: Graph | GridGraph, n: int, tails: IntArray, heads: IntArray, given: Array, minimal: bool
) -> Cut | None:
    ends = (graph.source, graph.sink) if isinstance(graph, Graph) else (n - 2, n - 1)
    side, again, amounts = np.empty(n, bool), np.empty(n, bool), np.empty(len(given), np.int64)
    if (outcome := to_small_units(given.astype(np.float64), amounts)) == UNFIT:
        return None
    if (
        cut := _cut(n, tails, heads, amounts, *ends, minimal, side, side)
    ) is None or cut.value >= WIDEST:
        return None
    if outcome == ROUNDED:
        turn_errors_against(side, tails, heads, amounts)
        _cut(n, tails, heads, amounts, *ends, minimal, again, again)
        if side.tobytes() != again.tobytes():
            return None
    side = side if isinstance(graph, Graph) else side[:-2].reshape(graph.shape)
    return Cut(graph.cut_value(side), side, cut.stats)


def _cut(
    n: int,
    tails: IntArray,
    heads: IntArray,
    amounts: IntArray,
    source: int,
    sink: int,
    minimal: bool,
    side: BoolArray,
    shaped_side: BoolArray,
) -> Cut | None:
    if n <= MOST_NODES:
        solve, room = cut_in_words, room_in_words(n)
    else:
        solve, room = _cut_in_lists, _room_in_lists(n, len(tails))
    value, phases, mergers, pushes, relabels, gaps = solve(
        n, tails, heads, amounts, source, sink, minimal, np.empty(room, np.int64), side
    )
    if value == DECLINED:
        return None
    stats = {
        "phases": phases, "mergers": mergers, "pushes": pushes, "relabels": relabels, "gaps": gaps
    }  # fmt: skip
    return Cut(value, shaped_side, stats)


def _room_in_lists(n: int, m: int) -> int:
    return room_to_sort(n, m) + room_for_network(n, 2 * m) + room_to_solve(n) + n + m + 4


@functools.lru_cache(maxsize=64)
def _arcs(shape: tuple[int, ...], offsets: tuple[Offset, ...]) -> tuple[IntArray, IntArray]:
    """The tail and the head for each entry of a grid's planes. One without an arc is a loop."""
    cells = math.prod(shape)
    index = np.arange(cells, dtype=np.int32).reshape(shape)
    own, others = [index] * len(offsets), [index.copy() for _ in offsets]
    for plane, (here, there) in zip(others, map(neighbour_windows, offsets), strict=True):
        plane[here] = index[there]
    tails = np.full_like(index, cells), index, *own, *others
    heads = index, np.full_like(index, cells + 1), *others, *own
    return np.concatenate(tails, None), np.concatenate(heads, None)


@kernel
def _cut_in_lists(
    n: int,
    tails: IntArray,
    heads: IntArray,
    amounts: IntArray,
    source: int,
    sink: int,
    minimal: bool,
    memory: IntArray,
    side: BoolArray,
) -> tuple[int, ...]:
    """As `cut_in_words`, for any number of nodes."""
    for amount in amounts:
        if not 0 <= amount <= WIDEST:
            return DECLINED, 0, 0, 0, 0, 0
    pool = pool_in(memory)
    place = unfilled32(pool, len(tails))
    edges = sort_edges(pool, n, tails, heads, amounts, source, sink, place)
    network = network_in(pool, edges, tails, amounts, source, sink, place)
    counters, labels, is_mirrored = solve_in(pool, network)

    reached = int32s(pool, n, 0).view(np.bool_)[:n]
    for node in range(n):
        reached[node] = (
            labels.excess[node] if minimal != is_mirrored else -labels.excess[node]
        ) > 0
    reached[source if minimal else sink] = True
    spread(network, reached, minimal, labels.scratch)
    for node in range(len(side)):
        side[node] = reached[node] == minimal
    value = 0
    for arc in range(len(tails)):
        leaves = (reached[at(tails[arc])] == minimal) & (reached[at(heads[arc])] != minimal)
        value += amounts[arc] * leaves
    return value, counters[0], counters[1], counters[2], counters[3], counters[4]
