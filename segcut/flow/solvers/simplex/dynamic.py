"""Network simplex on dynamic trees, in O(nm log n): Goldberg, Grigoriadis and Tarjan, section 6.

S and Z are held twice, as the paper suggests: in a `forest` for the residual capacities, where Z
is rooted at the sink and the root of S moves, and in phantom trees for the labels.
"""

from segcut._runtime.arrays import Array
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network
from segcut.flow.solvers.dynamic_trees.forest import (
    cut_edge,
    find_bottleneck,
    find_last_up,
    link_arc,
    new_forest,
    send_up,
    write_back,
)
from segcut.flow.solvers.dynamic_trees.phantom import (
    Phantoms,
    cut_phantoms,
    least_labelled,
    link_phantoms,
    new_phantoms,
)
from segcut.flow.solvers.dynamic_trees.records import as_stats, counters, front, unlist
from segcut.flow.solvers.dynamic_trees.splay import change_label, count_rotations, evert
from segcut.flow.solvers.simplex.basis import Basis, copy_flow, finish_pivot, first_basis

_WORK_PER_PIVOT = 64


def solve(network: Network) -> dict[str, int]:
    basis, backward = first_basis(network)
    n, counts = len(basis.label), counters("links", "cuts", "label_changes")
    forest, phantoms = new_forest(n), new_phantoms(basis.label)
    if basis.label[network.sink] < n:
        _plant(basis, forest, phantoms, counts)
        while _pivot_for_a_while(basis, forest, phantoms, counts):
            pass
        write_back(forest, basis.network)
        copy_flow(basis, backward, network)
    return as_stats(basis.counts) | as_stats(counts) | count_rotations(forest, phantoms.trees)


@inline
def _link(network: Network, forest: Array, phantoms: Phantoms, arc: int) -> None:
    tail, head = wide(network.head[network.mate[arc]]), wide(network.head[arc])
    link_phantoms(phantoms, link_arc(forest, network, arc), tail, head)


@kernel
def _plant(basis: Basis, forest: Array, phantoms: Phantoms, counts: Array) -> None:
    for arc in basis.current:
        if arc != NONE and basis.in_tree[arc]:
            _link(basis.network, forest, phantoms, wide(arc))
            counts[0].links += 1


@kernel
def _pivot_for_a_while(basis: Basis, forest: Array, phantoms: Phantoms, counts: Array) -> bool:
    """False once the flow is maximum."""
    network = basis.network
    work = -basis.counts[0].arc_scans
    while work + basis.counts[0].arc_scans < WORK_PER_CALL:
        work += _WORK_PER_PIVOT
        backwards = basis.current[least_labelled(phantoms, network.sink)]
        entering = wide(network.mate[backwards])
        evert(forest, wide(network.head[backwards]))
        _link(network, forest, phantoms, entering)
        counts[0].links += 1
        amount = find_bottleneck(forest, network.source)
        edge = find_last_up(forest, network.source, amount)
        send_up(forest, network.source, amount)
        leaving = cut_edge(forest, network, edge)
        cut_phantoms(phantoms, edge)
        counts[0].cuts += 1
        if not finish_pivot(basis, entering, leaving, amount):
            return False
        while front(basis.changed, 0) != NONE:
            vertex = front(basis.changed, 0)
            unlist(basis.changed, vertex)
            change_label(phantoms.trees, vertex, wide(basis.label[vertex]))
            counts[0].label_changes += 1
    return True
