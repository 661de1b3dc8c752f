"""Network simplex on trees of parent pointers: at most nm pivots of O(n) each.

A pivot takes the vertex of Z with the least label, and enters its current arc. That joins S and
Z by a path from source to sink, which is filled. The last saturated arc of the path leaves.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, push
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    as_stats,
    enlist,
    front,
    is_listed,
    new_lists,
    unlist,
)
from segcut.flow.solvers.simplex.basis import Basis, copy_flow, finish_pivot, first_basis


class Trees(NamedTuple):
    """S is rooted at the source, and Z at the sink."""

    parent_arc: IntArray  # from a vertex to its parent
    children: Lists
    z_by_label: Lists
    stack: IntArray


def solve(network: Network) -> dict[str, int]:
    basis, backward = first_basis(network)
    n = len(basis.label)
    if basis.label[network.sink] < n:
        trees = Trees(basis.current.copy(), new_lists(n, n), new_lists(n, n), np.empty(n, np.int32))
        _plant(basis, trees)
        while _pivot_for_a_while(basis, trees):
            pass
        copy_flow(basis, backward, network)
    return as_stats(basis.counts)


@kernel
def _plant(basis: Basis, trees: Trees) -> None:
    sink = basis.network.sink
    trees.parent_arc[sink] = NONE
    enlist(trees.z_by_label, wide(basis.label[sink]), sink)
    for vertex, arc in enumerate(trees.parent_arc):
        if arc != NONE:
            enlist(trees.children, wide(basis.network.head[arc]), vertex)


@inline
def _find_leaving(network: Network, trees: Trees, entering: int) -> tuple[int, int]:
    """The last arc of least residual capacity from source to sink, and the path's length."""
    leaving, length = entering, 1
    arc = trees.parent_arc[network.head[network.mate[entering]]]
    while arc != NONE:
        if network.residual[network.mate[arc]] < network.residual[leaving]:
            leaving = wide(network.mate[arc])
        arc, length = trees.parent_arc[network.head[arc]], length + 1
    arc = trees.parent_arc[network.head[entering]]
    while arc != NONE:
        if network.residual[arc] <= network.residual[leaving]:
            leaving = wide(arc)
        arc, length = trees.parent_arc[network.head[arc]], length + 1
    return leaving, length


@inline
def _augment(network: Network, trees: Trees, entering: int, amount: int) -> None:
    push(network, entering, amount)
    for end, upwards in ((wide(network.mate[entering]), -amount), (entering, amount)):
        arc = trees.parent_arc[network.head[end]]
        while arc != NONE:
            push(network, wide(arc), upwards)
            arc = trees.parent_arc[network.head[arc]]


@inline
def _move_subtree(basis: Basis, trees: Trees, top: int, arc: int) -> int:
    """Hang the subtree of `top` from the other tree by an arc out of it. Returns its size."""
    network = basis.network
    vertex = trees.stack[0] = wide(network.head[network.mate[arc]])
    while True:
        old_arc, trees.parent_arc[vertex] = trees.parent_arc[vertex], arc
        enlist(trees.children, wide(network.head[arc]), vertex)
        if vertex == top:
            break
        vertex, arc = wide(network.head[old_arc]), wide(network.mate[old_arc])
    depth, size = 1, 0
    while depth > 0:
        depth, size = depth - 1, size + 1
        vertex = wide(trees.stack[depth])
        if is_listed(trees.z_by_label, vertex):
            unlist(trees.z_by_label, vertex)
        else:
            enlist(trees.z_by_label, wide(basis.label[vertex]), vertex)
        child = front(trees.children, vertex)
        while child != NONE:
            trees.stack[depth] = child
            depth, child = depth + 1, wide(trees.children.items[child].after)
    return size


@kernel
def _pivot_for_a_while(basis: Basis, trees: Trees) -> bool:
    """False once the flow is maximum."""
    network, counts = basis.network, basis.counts[0]
    work = -counts.arc_scans
    while work + counts.arc_scans < WORK_PER_CALL:
        lowest = 1
        while front(trees.z_by_label, lowest) == NONE:
            lowest += 1
        entering = wide(network.mate[basis.current[front(trees.z_by_label, lowest)]])
        leaving, length = _find_leaving(network, trees, entering)
        amount = network.residual[leaving]
        if amount > 0:
            _augment(network, trees, entering, amount)
        work += lowest + length
        if leaving != entering:
            top, arc = wide(network.head[leaving]), entering
            if is_listed(trees.z_by_label, top):
                top, arc = wide(network.head[network.mate[leaving]]), wide(network.mate[entering])
            work += _move_subtree(basis, trees, top, arc)
        if not finish_pivot(basis, entering, leaving, amount):
            return False
        while front(basis.changed, 0) != NONE:
            vertex = front(basis.changed, 0)
            unlist(basis.changed, vertex)
            if is_listed(trees.z_by_label, vertex):
                enlist(trees.z_by_label, wide(basis.label[vertex]), vertex)
    return True
