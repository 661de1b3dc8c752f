"""Current edges, linked into dynamic trees so that one *tree push* crosses a whole path of them.

The text calls it a *PTR event* when the head of any eligible edge is relabelled, but Lemma 8.3
is about current edges. The events counted here are the cuts that relabelling makes.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.dynamic_trees.forest import (
    cut_edge,
    find_bottleneck,
    find_last_up,
    link_arc,
    new_forest,
    send_up,
    write_back,
)
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    as_stats,
    counters,
    enlist,
    front,
    new_lists,
    unlist,
)
from segcut.flow.solvers.dynamic_trees.splay import count_rotations, find_root
from segcut.flow.solvers.incremental.generic import (
    State,
    is_relabel_due,
    receive,
    resume,
    set_residual,
)


class Trees(NamedTuple):
    forest: Array  # the paper's F: every arc in it is eligible
    edge: IntArray  # from each vertex to its parent, or NONE
    children: Lists
    counts: Array


def new_trees(n: int) -> Trees:
    counts = counters("tree_pushes", "links", "cuts", "saturating_cuts", "ptr_events")
    return Trees(new_forest(n), np.full(n, NONE, np.int32), new_lists(n, n), counts)


def resume_with(state: State, trees: Trees) -> None:
    """As `resume`, whose global relabel may leave arcs in the trees that are not eligible."""
    relabelling = is_relabel_due(state)
    resume(state)
    if relabelling:
        _cut_ineligible(state, trees)


def finish(state: State, trees: Trees) -> dict[str, int]:
    """Give the network its flow. Returns the trees' counters."""
    write_back(trees.forest, state.network)
    return as_stats(trees.counts) | count_rotations(trees.forest)


@inline
def _cut(network: Network, trees: Trees, child: int) -> int:
    arc = cut_edge(trees.forest, network, wide(trees.edge[child]))
    trees.edge[child] = NONE
    unlist(trees.children, child)
    trees.counts[0].cuts += 1
    return arc


@kernel
def _cut_ineligible(state: State, trees: Trees) -> None:
    for child in range(len(trees.edge)):
        parent = trees.children.items[child].owner
        if parent != NONE and state.vertices[child].label != state.vertices[parent].label + 1:
            _cut(state.network, trees, child)


@inline
def cut_children(state: State, trees: Trees, vertex: int) -> None:
    """Before a vertex is relabelled."""
    while front(trees.children, vertex) != NONE:
        _cut(state.network, trees, front(trees.children, vertex))
        trees.counts[0].ptr_events += 1


@inline
def link_current(state: State, trees: Trees, vertex: int, arc: int) -> None:
    """Flow must have crossed the arc, or be about to: its mate counts as residual."""
    network = state.network
    trees.edge[vertex] = link_arc(trees.forest, network, arc)
    enlist(trees.children, wide(network.head[arc]), vertex)
    set_residual(state, wide(network.mate[arc]), True)
    trees.counts[0].links += 1


@inline
def tree_push(state: State, trees: Trees, vertex: int, limit: int) -> int:
    """Push up to `limit` to the root, which is returned, and cut the arcs that it saturates."""
    network, forest = state.network, trees.forest
    trees.counts[0].tree_pushes += 1
    root, bottleneck = find_root(forest, vertex), find_bottleneck(forest, vertex)
    amount = min(bottleneck, limit)
    send_up(forest, vertex, amount)
    state.vertices[vertex].visible -= amount
    receive(state, root, amount)
    while amount == bottleneck:
        edge = find_last_up(forest, vertex, 0)
        if edge == NONE:
            break
        child = wide(network.head[forest[edge].down_arc])
        set_residual(state, _cut(network, trees, child), False)
        trees.counts[0].saturating_cuts += 1
    return root
