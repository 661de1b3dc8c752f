"""Highest-label pseudoflow on dynamic trees, in O(nm log(n^2/m)): Hochbaum and Orlin, section 5.

A phase works on the highest label d that has an active root. *PushDown* walks each such root's
excess through its neutral subtree, depth first, until it leaves by a merger arc or the subtree
is relabelled. It *skips* visited nodes a D-tree at a time. *FinalPush* takes what the mergers
delivered up to the roots, children before parents, again a D-tree at a time.

Lemma 5.1 says that no visited node is a leaf, but inversions and splits make such leaves. So a
skip may find no stop. Then the walk goes on arc by arc, and all that it finds is relabelled.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import (
    NONE,
    WORK_PER_CALL,
    Network,
    arcs_of,
    node_count,
    push,
)
from segcut.flow.solvers.dynamic_trees.forest import (
    find_first_down,
    find_first_up,
    send_down,
    send_up,
    write_back,
)
from segcut.flow.solvers.dynamic_trees.marks import find_marked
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
from segcut.flow.solvers.pseudoflow.dynamic_branches import (
    Branches,
    find_parent_arc,
    hang,
    inner_child_arc,
    invert,
    new_branches,
    outer_child_arc,
    raise_root,
    tail_of,
    unhang,
    update_stop,
)

_WORK_PER_STEP = 32
_DELIVERED, _UNEXPLORED, _READY, _WAITING = range(4)


class Agenda(NamedTuple):
    active: Lists  # roots with excess, by label; the list of the phase's label is the paper's List
    levels: Lists  # all nodes, by label
    final: Lists  # the nodes of FinalPush, in the four states above
    above: IntArray  # a D-root's parent in the auxiliary graph
    below: IntArray  # how many of its children there have yet to push
    highest: IntArray  # one number: no active root has a higher label
    gap: bool
    counts: Array


def solve(network: Network, *, tree_size: int = 0, gap: bool = True) -> dict[str, int]:
    """`tree_size` is q, the most nodes in a D-tree; 0 stands for the paper's n^2 / m."""
    n, m = len(network.first) - 1, max(len(network.head) // 2, 1)
    branches = new_branches(network, tree_size or n * n // m)
    agenda = Agenda(
        active=new_lists(n + 1, n),
        levels=new_lists(n + 1, n),
        final=new_lists(4, n),
        above=np.empty(n, np.int32),
        below=np.zeros(n, np.int32),
        highest=np.ones(1, np.int64),
        gap=gap,
        counts=counters(
            "phases", "mergers", "splits", "relabels", "skips", "auxiliary_nodes", "gaps"
        ),
    )
    _saturate_source(branches, agenda)
    while _run_phases(branches, agenda):
        pass
    write_back(branches.d_trees, network)
    rotations = count_rotations(branches.d_trees, branches.neutral_trees)
    return as_stats(agenda.counts) | as_stats(branches.counts) | rotations


@kernel
def _saturate_source(branches: Branches, agenda: Agenda) -> None:
    network = branches.network
    for node in range(node_count(network)):
        enlist(agenda.levels, wide(branches.nodes[node].label), node)
    for arc in arcs_of(network, network.source):
        branches.nodes[network.head[arc]].excess = network.capacity[arc]
        push(network, arc, network.capacity[arc])
        _update_active(branches, agenda, wide(network.head[arc]))


@inline
def _update_active(branches: Branches, agenda: Agenda, node: int) -> None:
    """List the node that holds its branch's excess, or take it off the list if it has none."""
    record = branches.nodes[node]
    if record.excess > 0 and record.label < len(branches.nodes):
        enlist(agenda.active, wide(record.label), node)
        agenda.highest[0] = max(agenda.highest[0], record.label)
    else:
        unlist(agenda.active, node)


@inline
def _move_excess(branches: Branches, giver: int, taker: int, amount: int) -> None:
    branches.nodes[giver].excess -= amount
    if taker != branches.network.sink:
        branches.nodes[taker].excess += amount


@inline
def _push(branches: Branches, arc: int) -> bool:
    """The paper's Push, on an arc that is out of T for now. True if it saturates the arc."""
    network = branches.network
    tail = tail_of(network, arc)
    amount = min(branches.nodes[tail].excess, network.residual[arc])
    push(network, arc, amount)
    _move_excess(branches, tail, wide(network.head[arc]), amount)
    return bool(network.residual[arc] == 0)


@inline
def _push_on_tree_arc(branches: Branches, agenda: Agenda, arc: int, upward_arc: int) -> None:
    """Push on an arc that was taken out of T: then split there, or put it back."""
    if _push(branches, arc):
        agenda.counts[0].splits += 1
    else:
        hang(branches, upward_arc)


@inline
def _find_merger_arc(branches: Branches, node: int) -> int:
    network, record = branches.network, branches.nodes[node]
    for arc in range(wide(record.next_arc), wide(network.first[node + 1])):
        branches.counts[0].arc_scans += 1
        one_below = branches.nodes[network.head[arc]].label == record.label - 1
        if one_below and network.residual[arc] > 0:
            record.next_arc = arc
            return arc
    return NONE


@inline
def _visit(branches: Branches, agenda: Agenda, node: int) -> None:
    """Use the node's next merger arc, or flag it as visited."""
    arc = _find_merger_arc(branches, node)
    if arc == NONE:
        branches.nodes[node].visited = True
        update_stop(branches, node)
        return
    agenda.counts[0].mergers += 1
    _push(branches, arc)
    enlist(agenda.final, _DELIVERED, wide(branches.network.head[arc]))
    if branches.nodes[node].excess == 0:
        unlist(agenda.active, node)
        invert(branches, node)
        hang(branches, arc)


@inline
def _skip(branches: Branches, agenda: Agenda, node: int, stop: int) -> None:
    """The paper's D-Push-down: take the excess to a descendant, splitting at saturated arcs."""
    network, d_trees = branches.network, branches.d_trees
    agenda.counts[0].skips += 1
    while node != stop and branches.nodes[node].excess > 0:
        amount = branches.nodes[node].excess
        edge = find_first_down(d_trees, node, stop, amount)
        arc = NONE if edge == NONE else wide(d_trees[edge].down_arc)
        reached = stop if edge == NONE else tail_of(network, arc)
        send_down(d_trees, node, reached, amount)
        _move_excess(branches, node, reached, amount)
        unlist(agenda.active, node)
        node = reached
        if edge != NONE:
            unhang(branches, wide(network.mate[arc]))
            _push(branches, arc)
            agenda.counts[0].splits += 1
            _update_active(branches, agenda, reached)
            node = wide(network.head[arc])
    _update_active(branches, agenda, node)


@inline
def _backtrack(branches: Branches, agenda: Agenda, node: int, parent_arc: int) -> None:
    """Relabel a visited leaf, and return its excess to its parent."""
    label = wide(branches.nodes[node].label)
    if parent_arc != NONE:
        unhang(branches, parent_arc)
    raise_root(branches, node)
    enlist(agenda.levels, label + 1, node)
    agenda.counts[0].relabels += 1
    if parent_arc != NONE:
        _push_on_tree_arc(branches, agenda, parent_arc, parent_arc)
        _update_active(branches, agenda, wide(branches.network.head[parent_arc]))
    _update_active(branches, agenda, node)
    if agenda.gap and front(agenda.levels, label) == NONE:
        _lift_above_gap(branches, agenda, label)


@inline
def _lift_above_gap(branches: Branches, agenda: Agenda, gap: int) -> None:
    """Nothing above an empty label reaches the sink, so no excess passes there again."""
    agenda.counts[0].gaps += 1
    n, label = len(branches.nodes), gap + 1
    while label < n and front(agenda.levels, label) != NONE:
        node = front(agenda.levels, label)
        branches.nodes[node].label = n
        unlist(agenda.levels, node)
        unlist(agenda.active, node)
        label += front(agenda.levels, label) == NONE


@inline
def _push_down(branches: Branches, agenda: Agenda, label: int) -> int:
    """The paper's DT-PushDown, as a loop. Returns the steps taken."""
    network, steps = branches.network, 0
    while front(agenda.active, label) != NONE:
        node, steps = front(agenda.active, label), steps + 1
        if not branches.nodes[node].visited:
            _visit(branches, agenda, node)
            continue
        arc = outer_child_arc(branches, node)
        if arc == NONE:
            stop = find_marked(branches.neutral_trees, node)
            if stop != NONE:
                _skip(branches, agenda, node, stop)
                continue
            parent_arc = find_parent_arc(branches, node)
            arc = inner_child_arc(branches, node, parent_arc)
            if arc == NONE:
                _backtrack(branches, agenda, node, parent_arc)
                continue
        unhang(branches, wide(network.mate[arc]))
        _push_on_tree_arc(branches, agenda, arc, wide(network.mate[arc]))
        _update_active(branches, agenda, node)
        _update_active(branches, agenda, wide(network.head[arc]))
    return steps


@inline
def _push_up(branches: Branches, agenda: Agenda, node: int) -> int:
    """The paper's D-Push-up, to the D-root. Returns that if it got excess and has a parent."""
    network, d_trees = branches.network, branches.d_trees
    while branches.nodes[node].excess > 0:
        amount = branches.nodes[node].excess
        edge = find_first_up(d_trees, node, amount)
        arc = NONE if edge == NONE else wide(d_trees[edge].up_arc)
        if arc != NONE:
            unhang(branches, arc)
        top = find_root(d_trees, node)
        send_up(d_trees, node, amount)
        _move_excess(branches, node, top, amount)
        if arc != NONE:
            _push(branches, arc)
            agenda.counts[0].splits += 1
        elif branches.nodes[top].exit_arc != NONE:
            return top
        _update_active(branches, agenda, top)
        if arc == NONE:
            break
        node = wide(network.head[arc])
    return NONE


@inline
def _build_auxiliary_graph(branches: Branches, agenda: Agenda) -> None:
    """Join each D-root with excess to the next one up, and so on. Roots of T are left out."""
    final = agenda.final
    while front(final, _UNEXPLORED) != NONE:
        node = front(final, _UNEXPLORED)
        enlist(final, _WAITING if agenda.below[node] else _READY, node)
        parent = wide(branches.network.head[branches.nodes[node].exit_arc])
        top = find_root(branches.d_trees, parent)
        agenda.above[node] = top if branches.nodes[top].exit_arc != NONE else NONE
        if agenda.above[node] != NONE:
            agenda.below[top] += 1
            is_explored = final.items[top].owner >= _READY
            enlist(final, _WAITING if is_explored else _UNEXPLORED, top)


@kernel
def _final_push(branches: Branches, agenda: Agenda) -> None:
    """The paper's DT-FinalPush."""
    final = agenda.final
    while front(final, _DELIVERED) != NONE:
        node = front(final, _DELIVERED)
        unlist(final, node)
        top = _push_up(branches, agenda, node)
        if top != NONE:
            enlist(final, _UNEXPLORED, top)
    _build_auxiliary_graph(branches, agenda)
    while front(final, _READY) != NONE:
        node = front(final, _READY)
        unlist(final, node)
        agenda.counts[0].auxiliary_nodes += 1
        arc = wide(branches.nodes[node].exit_arc)
        unhang(branches, arc)
        _push_on_tree_arc(branches, agenda, arc, arc)
        _update_active(branches, agenda, node)
        _push_up(branches, agenda, wide(branches.network.head[arc]))
        top = wide(agenda.above[node])
        if top != NONE:
            agenda.below[top] -= 1
            if agenda.below[top] == 0:
                enlist(final, _READY, top)


@kernel
def _run_phases(branches: Branches, agenda: Agenda) -> bool:
    """False once no root is active."""
    work = 0
    while work < WORK_PER_CALL:
        while front(agenda.active, agenda.highest[0]) == NONE:
            if agenda.highest[0] == 0:
                return False
            agenda.highest[0] -= 1
        agenda.counts[0].phases += 1
        work += _WORK_PER_STEP * _push_down(branches, agenda, agenda.highest[0])
        _final_push(branches, agenda)
    return True
