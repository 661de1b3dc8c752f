"""The incremental strongly polynomial algorithm: Cheriyan, Hagerup and Mehlhorn, section 7.

Edges are added one at a time, and after each all visible excess is moved on. Current edges are
linked into dynamic trees, so that one *tree push* crosses a whole path of them.

The text calls it a *PTR event* when the head of any eligible edge is relabelled, but Lemma 8.3
is about current edges. A current edge is linked as soon as it is found, so the events counted
here are the cuts that relabelling makes.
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
from segcut.flow.solvers.dynamic_trees.splay import find_root
from segcut.flow.solvers.incremental.generic import (
    State,
    add_next_edge,
    current_in_list,
    current_in_words,
    has_visible,
    initialize,
    is_relabel_due,
    must_pause,
    receive,
    relabel,
    resume,
    set_residual,
)
from segcut.flow.solvers.incremental.orders import Order, ordered_arcs

_WORK_PER_STEP = 16


class Trees(NamedTuple):
    forest: Array  # the paper's F: every arc in it is eligible
    edge: IntArray  # from each vertex to its parent, or NONE
    children: Lists
    active: Lists  # one list: the vertices with visible excess, and some that no longer have any
    counts: Array


def solve(
    network: Network,
    *,
    order: Order = "random",
    seed: int = 0,
    gap: bool = True,
    global_relabel: bool = True,
) -> dict[str, int]:
    arcs = ordered_arcs(network, order, seed)
    return solve_on_trees(initialize(network, arcs, None, gap, global_relabel))


def solve_on_trees(state: State) -> dict[str, int]:
    n = len(state.vertices)
    counts = counters("tree_pushes", "links", "cuts", "saturating_cuts", "ptr_events")
    edges = np.full(n, NONE, np.int32)
    trees = Trees(new_forest(n), edges, new_lists(n, n), new_lists(1, n), counts)
    while not _add_and_push(state, trees):
        relabelling = is_relabel_due(state)
        resume(state)
        if relabelling:
            _cut_ineligible(state, trees)
    write_back(trees.forest, state.network)
    return as_stats(state.counts) | as_stats(counts)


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
def _link(state: State, trees: Trees, vertex: int, arc: int) -> None:
    network = state.network
    trees.edge[vertex] = link_arc(trees.forest, network, arc)
    enlist(trees.children, wide(network.head[arc]), vertex)
    set_residual(state, wide(network.mate[arc]), True)
    trees.counts[0].links += 1


@inline
def _tree_push(state: State, trees: Trees, vertex: int) -> None:
    network, forest = state.network, trees.forest
    trees.counts[0].tree_pushes += 1
    root, bottleneck = find_root(forest, vertex), find_bottleneck(forest, vertex)
    amount = min(bottleneck, state.vertices[vertex].visible)
    send_up(forest, vertex, amount)
    state.vertices[vertex].visible -= amount
    receive(state, root, amount)
    enlist(trees.active, 0, root)
    while amount == bottleneck:
        edge = find_last_up(forest, vertex, 0)
        if edge == NONE:
            break
        child = wide(network.head[forest[edge].down_arc])
        set_residual(state, _cut(network, trees, child), False)
        trees.counts[0].saturating_cuts += 1


@kernel
def _add_and_push(state: State, trees: Trees) -> bool:
    network = state.network
    while not must_pause(state):
        state.control[0].work += _WORK_PER_STEP
        vertex = front(trees.active, 0)
        if vertex == NONE:
            if state.counts[0].added_edges == len(state.edges):
                return True
            arc = add_next_edge(state)
            enlist(trees.active, 0, wide(network.head[arc]))
            enlist(trees.active, 0, wide(network.head[network.mate[arc]]))
            continue
        if not has_visible(state, vertex, 1):
            unlist(trees.active, vertex)
            continue
        if trees.edge[vertex] == NONE:
            if len(state.words.residual):
                arc = current_in_words(state, vertex)
            else:
                arc = current_in_list(state, vertex)
            if arc == NONE:
                while front(trees.children, vertex) != NONE:
                    _cut(network, trees, front(trees.children, vertex))
                    trees.counts[0].ptr_events += 1
                relabel(state, vertex)
                continue
            _link(state, trees, vertex, arc)
        _tree_push(state, trees, vertex)
    return False
