"""What both simplex solvers share: the first basis, and the labels that choose the pivots.

Sections 3 to 5 of Goldberg, Grigoriadis and Tarjan. A *basis* is two trees, S around the source
and Z around the sink, such that every other edge is saturated one way. An arc is
*pseudoresidual* if it is residual or in a tree. A vertex's *label* is its distance from the source
over such arcs, and its *current arc* ends a shortest path.

The paper makes the zero flow basic by cancelling cycles. Here an edge with capacity both ways
becomes two one-way edges, which the paper allows, and then the zero flow is basic as it stands:
Z is the sink alone, and S a breadth-first tree. What the source cannot reach is in neither.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network, arcs_of, node_count
from segcut.flow.solvers.dynamic_trees.records import Lists, counters, enlist, front, new_lists


class Basis(NamedTuple):
    network: Network  # of one-way edges
    in_tree: BoolArray  # by arc
    label: IntArray  # never falls; n is infinity
    population: IntArray  # of each label
    current: IntArray  # the mate of each vertex's current arc, so an arc out of that vertex
    dependants: Lists  # list v is the paper's L(v), and list n its R
    changed: Lists  # one list: the vertices with new labels, for the solver to take
    counts: Array


def first_basis(network: Network) -> tuple[Basis, IntArray]:
    """The basis of the zero flow, and the backward arc there of each arc that has capacity."""
    n = len(network.first) - 1
    arcs = np.flatnonzero(network.capacity)
    tails, heads = network.head[network.mate[arcs]], network.head[arcs]
    ends = np.concatenate([tails, heads])
    order = np.argsort(ends, kind="stable")
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    capacity = np.concatenate([network.capacity[arcs], np.zeros(len(arcs), np.int64)])[order]
    one_way = network._replace(
        first=np.searchsorted(ends[order], np.arange(n + 1)).astype(np.int32),
        head=np.concatenate([heads, tails])[order],
        mate=np.roll(place, len(arcs))[order],
        capacity=capacity,
        residual=capacity.copy(),
    )
    basis = Basis(
        one_way,
        in_tree=np.zeros(len(order), np.bool_),
        label=np.full(n, n, np.int32),
        population=np.zeros(n + 1, np.int32),
        current=np.full(n, NONE, np.int32),
        dependants=new_lists(n + 1, n),
        changed=new_lists(1, n),
        counts=counters("pivots", "degenerate_pivots", "relabels", "arc_scans"),
    )
    _search_from_source(basis, np.empty(n, np.int32))
    return basis, place[len(arcs) :]


def copy_flow(basis: Basis, backward: IntArray, network: Network) -> None:
    """Give the network the flow of its one-way edges."""
    arcs, flows = np.flatnonzero(network.capacity), basis.network.residual[backward]
    network.residual[arcs] -= flows
    network.residual[network.mate[arcs]] += flows


@inline
def _is_pseudoresidual(basis: Basis, arc: int) -> bool:
    return bool(basis.in_tree[arc] or basis.network.residual[arc] > 0)


@inline
def set_in_tree(basis: Basis, arc: int, in_tree: bool) -> None:
    basis.in_tree[arc] = basis.in_tree[basis.network.mate[arc]] = in_tree


@inline
def _make_current(basis: Basis, vertex: int, arc: int) -> None:
    basis.current[vertex] = arc
    enlist(basis.dependants, wide(basis.network.head[arc]), vertex)


@inline
def _lowest_arc(basis: Basis, vertex: int) -> int:
    """The mate of the first pseudoresidual arc into `vertex` from a least label, or NONE."""
    network = basis.network
    lowest, found = node_count(network) - 1, NONE
    for arc in arcs_of(network, vertex):
        label = basis.label[network.head[arc]]
        if label < lowest and _is_pseudoresidual(basis, wide(network.mate[arc])):
            lowest, found = label, arc
    basis.counts[0].arc_scans += network.first[vertex + 1] - network.first[vertex]
    return found


@kernel
def _search_from_source(basis: Basis, queue: IntArray) -> None:
    network, label = basis.network, basis.label
    queue[0], label[network.source] = network.source, 0
    done, reached = 0, 1
    while done < reached:
        vertex = wide(queue[done])
        done += 1
        basis.population[label[vertex]] += 1
        for arc in arcs_of(network, vertex):
            head = network.head[arc]
            if network.residual[arc] > 0 and label[head] == len(label):
                label[head], queue[reached] = label[vertex] + 1, head
                reached += 1
        if vertex != network.source:
            arc = _lowest_arc(basis, vertex)
            _make_current(basis, vertex, arc)
            set_in_tree(basis, arc, vertex != network.sink)


@inline
def _advance(basis: Basis, vertex: int) -> bool:
    """Look for a later current arc that keeps the vertex's label."""
    network = basis.network
    for arc in range(basis.current[vertex] + 1, wide(network.first[vertex + 1])):
        basis.counts[0].arc_scans += 1
        one_below = basis.label[network.head[arc]] == basis.label[vertex] - 1
        if one_below and _is_pseudoresidual(basis, wide(network.mate[arc])):
            _make_current(basis, vertex, arc)
            return True
    return False


@kernel
def finish_pivot(basis: Basis, entering: int, leaving: int, amount: int) -> bool:
    """Record a pivot and restore the labels. False if the sink is cut off: the flow is maximum.

    The paper goes on until a label is infinite. Distances skip no value, so a label that
    nobody has any more shows the same, and spares Z the climb to n.
    """
    network, label, counts = basis.network, basis.label, basis.counts[0]
    counts.pivots += 1
    counts.degenerate_pivots += amount == 0
    set_in_tree(basis, entering, True)
    set_in_tree(basis, leaving, False)
    doubtful = node_count(network)
    if basis.current[network.head[leaving]] == network.mate[leaving]:
        enlist(basis.dependants, doubtful, wide(network.head[leaving]))
    while front(basis.dependants, doubtful) != NONE:
        vertex = front(basis.dependants, doubtful)
        if _advance(basis, vertex):
            continue
        arc = _lowest_arc(basis, vertex)
        basis.population[label[vertex]] -= 1
        if arc == NONE or basis.population[label[vertex]] == 0:
            return False
        counts.relabels += 1
        label[vertex] = label[network.head[arc]] + 1
        basis.population[label[vertex]] += 1
        enlist(basis.changed, 0, vertex)
        while front(basis.dependants, vertex) != NONE:
            enlist(basis.dependants, doubtful, front(basis.dependants, vertex))
        _make_current(basis, vertex, arc)
    return True
