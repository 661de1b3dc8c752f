"""The forest T of the pseudoflow algorithm, divided into D-trees of at most q nodes.

Hochbaum and Orlin, section 5. An arc of T is *neutral* if its ends have the same label. The text
wants one label in a D-tree, so that a skip stays on its level; but it also combines D-trees
across merger arcs, and needs that for the bound on FinalPush. Both hold here. A D-tree may span
labels, and its neutral arcs form a second set of dynamic trees, in which skips look for a *stop*:
a node that is unvisited, or has a neutral child in another D-tree.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network, arcs_of
from segcut.flow.solvers.dynamic_trees.forest import cut_edge, link_arc, new_forest
from segcut.flow.solvers.dynamic_trees.marks import new_marked_trees, set_mark
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    counters,
    enlist,
    front,
    new_lists,
    records,
    unlist,
)
from segcut.flow.solvers.dynamic_trees.splay import (
    cut,
    evert,
    find_parent,
    find_root,
    find_size,
    link,
)

_BETWEEN = -2  # in `Branches.edge`: an arc of T that joins two D-trees


class Branches(NamedTuple):
    network: Network
    nodes: Array
    edge: IntArray  # by arc: its edge in `d_trees`, or _BETWEEN, or NONE if it is not in T
    d_trees: Array
    neutral_trees: Array  # stops are marked
    # List 2v has v's neutral arcs within its D-tree; list 2v + 1, those to children outside it.
    neutral_arcs: Lists
    max_size: int  # the paper's q
    counts: Array


def new_branches(network: Network, max_size: int) -> Branches:
    """Every node is a root, with label 1, but for the sink at 0 and the source at n."""
    n, arcs = len(network.first) - 1, len(network.head)
    nodes = records(
        n,
        excess=np.int64,
        label=np.int32,
        next_arc=np.int32,  # the paper's N
        exit_arc=np.int32,  # from a D-root to its parent; NONE for roots and all other nodes
        visited=np.bool_,  # the paper's flag, for the node's present label
    )
    nodes["label"], nodes["next_arc"], nodes["exit_arc"] = 1, network.first[:-1], NONE
    nodes["label"][[network.sink, network.source]] = 0, n
    edge = np.full(arcs, NONE, np.int32)
    trees = new_forest(n), new_marked_trees(n)
    counts = counters("links", "cuts", "largest_tree", "arc_scans")
    return Branches(network, nodes, edge, *trees, new_lists(2 * n, arcs), max_size, counts)


@inline
def tail_of(network: Network, arc: int) -> int:
    return wide(network.head[network.mate[arc]])


@inline
def outer_child_arc(branches: Branches, node: int) -> int:
    """An arc to a neutral child in another D-tree, or NONE."""
    return front(branches.neutral_arcs, 2 * node + 1)


@inline
def inner_child_arc(branches: Branches, node: int, parent_arc: int) -> int:
    """An arc to a neutral child in the same D-tree, or NONE."""
    arc = front(branches.neutral_arcs, 2 * node)
    if arc != NONE and arc == parent_arc:
        return wide(branches.neutral_arcs.items[arc].after)
    return arc


@inline
def find_parent_arc(branches: Branches, node: int) -> int:
    """NONE for a root."""
    edge = find_parent(branches.d_trees, node)
    return wide(branches.nodes[node].exit_arc if edge == NONE else branches.d_trees[edge].up_arc)


@inline
def update_stop(branches: Branches, node: int) -> None:
    is_stop = not branches.nodes[node].visited or outer_child_arc(branches, node) != NONE
    set_mark(branches.neutral_trees, node, is_stop)


@inline
def _note_if_neutral(branches: Branches, arc: int) -> None:
    network = branches.network
    child, parent, mate = tail_of(network, arc), wide(network.head[arc]), wide(network.mate[arc])
    if branches.nodes[child].label != branches.nodes[parent].label:
        return
    if branches.edge[arc] == _BETWEEN:
        enlist(branches.neutral_arcs, 2 * parent + 1, mate)
        update_stop(branches, parent)
    else:
        enlist(branches.neutral_arcs, 2 * parent, mate)
        enlist(branches.neutral_arcs, 2 * child, arc)
        link(branches.neutral_trees, child, parent)


@kernel
def hang(branches: Branches, arc: int) -> None:
    """Add to T an arc from a root to its new parent, and combine their D-trees if they fit."""
    network, counts = branches.network, branches.counts[0]
    child, parent = tail_of(network, arc), wide(network.head[arc])
    size = find_size(branches.d_trees, child) + find_size(branches.d_trees, parent)
    if size <= branches.max_size:
        edge = link_arc(branches.d_trees, network, arc)
        counts.links += 1
        counts.largest_tree = max(counts.largest_tree, size)
    else:
        edge, branches.nodes[child].exit_arc = _BETWEEN, arc
    branches.edge[arc] = branches.edge[network.mate[arc]] = edge
    _note_if_neutral(branches, arc)


@kernel
def unhang(branches: Branches, arc: int) -> None:
    """Take from T an arc from child to parent. Its residual capacities are then explicit."""
    network = branches.network
    child, parent = tail_of(network, arc), wide(network.head[arc])
    unlist(branches.neutral_arcs, arc)
    unlist(branches.neutral_arcs, wide(network.mate[arc]))
    if branches.edge[arc] == _BETWEEN:
        branches.nodes[child].exit_arc = NONE
        update_stop(branches, parent)
    else:
        cut_edge(branches.d_trees, network, wide(branches.edge[arc]))
        branches.counts[0].cuts += 1
        if branches.nodes[child].label == branches.nodes[parent].label:
            cut(branches.neutral_trees, child)
    branches.edge[arc] = branches.edge[network.mate[arc]] = NONE


@inline
def invert(branches: Branches, node: int) -> None:
    """Make a node the root of its branch, a D-tree at a time. Its path must be neutral."""
    network, turned = branches.network, NONE
    while True:
        arc = wide(branches.nodes[find_root(branches.d_trees, node)].exit_arc)
        if arc != NONE:
            unhang(branches, arc)
        evert(branches.d_trees, node)
        evert(branches.neutral_trees, node)
        if turned != NONE:
            hang(branches, turned)
        if arc == NONE:
            return
        node, turned = wide(network.head[arc]), wide(network.mate[arc])


@inline
def raise_root(branches: Branches, root: int) -> None:
    """Add one to the label of a root that has no neutral child."""
    network, record = branches.network, branches.nodes[root]
    record.label += 1
    record.next_arc, record.visited = network.first[root], False
    update_stop(branches, root)
    for arc in arcs_of(network, root):
        if branches.edge[arc] != NONE:
            _note_if_neutral(branches, wide(network.mate[arc]))
