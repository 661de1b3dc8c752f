"""The highest-label DFS pseudoflow algorithm, in O(n^3): Hochbaum and Orlin, section 4.

A *phase* deals with all active roots of the highest label. In PushDown the excess travels with
a depth-first search of each top layer, and crosses the merger arcs that it meets. It then rests
at their heads, roots or not, until FinalPush takes all of it to the roots in one pass.

The paper's recursion is a loop over its List here. That holds only nodes with excess: a child
that received nothing, because its arc was saturated already, is cut off and not searched.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, push
from segcut.flow.solvers.distance_labels import (
    Labels,
    activate,
    admissible_arc,
    close_gap,
    highest_waiting,
    is_gap,
    receive,
    set_label,
    start_preflow,
    take,
    with_scans,
)
from segcut.flow.solvers.pseudoflow.forest import (
    Forest,
    detach,
    hang,
    next_with_label,
    parent_of,
    plant_forest,
)

# Claim 4.1 bounds the first four in each phase, so the most in any one phase is counted too.
_CLAIMED = ("down_pushes", "return_pushes", "inversions", "relabels")
_OTHERS = ("mergers", "final_pushes", "phases", "gaps")
COUNTERS = (*_CLAIMED, *_OTHERS, *(f"peak_{name}" for name in _CLAIMED))
DOWN, RETURN, INVERSIONS, RELABELS, MERGERS, FINAL, PHASES, GAPS, PEAKS = range(9)


class _Phase(NamedTuple):
    stack: IntArray  # the paper's List
    next_child: IntArray  # where the search of a node's children goes on
    holders: IntArray  # the heads of merger arcs that hold excess and are not roots
    listed_in: IntArray  # the last phase whose FinalPush passed the node
    at_start: IntArray  # the claimed counters when the phase began


def solve(network: Network, *, gap: bool = True) -> dict[str, int]:
    labels, forest = start_preflow(network), plant_forest(network)
    n, counters = len(labels.excess), np.zeros(len(COUNTERS), np.int64)
    stack, next_child, holders = (np.empty(n, np.int32) for _ in range(3))
    phase = _Phase(stack, next_child, holders, np.zeros(n, np.int64), counters[:MERGERS].copy())
    while not _run_phases(network, labels, forest, phase, counters, gap):
        pass
    return with_scans(COUNTERS, counters, labels)


@kernel
def _run_phases(
    network: Network, labels: Labels, forest: Forest, phase: _Phase, counters: IntArray, gap: bool
) -> bool:
    """Returns whether no active root is left."""
    limit = counters[DOWN] + counters[FINAL] + counters[PHASES] + WORK_PER_CALL
    while counters[DOWN] + counters[FINAL] + counters[PHASES] < limit:
        label = highest_waiting(labels)
        if label == NONE:
            return True
        counters[PHASES] += 1
        holders = _push_down(network, labels, forest, phase, counters, label)
        _final_push(network, labels, forest, phase, counters, holders)
        if gap and is_gap(labels, label):
            close_gap(labels, label)
            counters[GAPS] += 1
        for k in range(len(phase.at_start)):
            counters[PEAKS + k] = max(counters[PEAKS + k], counters[k] - phase.at_start[k])
            phase.at_start[k] = counters[k]
    return False


@inline
def _push_down(
    network: Network, labels: Labels, forest: Forest, phase: _Phase, counters: IntArray, label: int
) -> int:
    """PushDown. Returns the number of holders that it leaves."""
    size = holders = 0
    while labels.front[at(label)] != NONE:
        root = take(labels, label)
        phase.stack[at(size)], phase.next_child[at(root)] = root, forest.child[at(root)]
        size += 1
    while size > 0:
        node = wide(phase.stack[at(size - 1)])
        arc, successor = admissible_arc(network, labels, node), NONE
        if arc != NONE:
            head = wide(network.head[at(arc)])
            if _send(network, labels, node, arc):
                if forest.upward[at(head)] == NONE:
                    activate(labels, head)
                else:
                    phase.holders[at(holders)] = head
                    holders += 1
            counters[MERGERS] += 1
            if labels.excess[at(node)] == 0:
                counters[INVERSIONS] += hang(network, forest, node, arc)
        else:
            successor = _descend_or_return(network, labels, forest, phase, counters, node)
        if labels.excess[at(node)] == 0 or labels.label[at(node)] != label:
            size -= 1
        if successor != NONE:
            phase.stack[at(size)] = successor
            size += 1
    return holders


@inline
def _descend_or_return(
    network: Network, labels: Labels, forest: Forest, phase: _Phase, counters: IntArray, node: int
) -> int:
    """Push to the next child in the top layer; after the last, relabel and push to the parent.

    Returns the node that received excess, or NONE.
    """
    label = wide(labels.label[at(node)])
    child = next_with_label(labels, forest, wide(phase.next_child[at(node)]), label)
    if child != NONE:
        phase.next_child[at(node)] = forest.right[at(child)]
        phase.next_child[at(child)] = forest.child[at(child)]
        lower, arc = child, wide(network.mate[at(forest.upward[at(child)])])
        counters[DOWN] += 1
    else:
        set_label(network, labels, node, label + 1)
        counters[RELABELS] += 1
        lower, arc = node, wide(forest.upward[at(node)])
        if arc == NONE:
            activate(labels, node)
            return NONE
        counters[RETURN] += 1  # all of the excess fits: it came down this way
    received = _send(network, labels, node, arc)
    if network.residual[at(arc)] == 0:
        detach(network, forest, lower)
    return wide(network.head[at(arc)]) if received else NONE


@inline
def _final_push(
    network: Network,
    labels: Labels,
    forest: Forest,
    phase: _Phase,
    counters: IntArray,
    holders: int,
) -> None:
    """FinalPush: each node between a holder and its root pushes once, after its children."""
    # Each path ends below an earlier one, so the later paths are listed before the earlier.
    order, start = labels.scratch, len(labels.scratch)
    for holder in range(holders):
        node, length = wide(phase.holders[holder]), 0
        while forest.upward[at(node)] != NONE and phase.listed_in[at(node)] != counters[PHASES]:
            phase.listed_in[at(node)], phase.stack[at(length)] = counters[PHASES], node
            node, length = parent_of(network, forest, node), length + 1
        start -= length
        for step in range(length):
            order[at(start + step)] = phase.stack[step]
    for place in range(start, len(order)):
        node = wide(order[at(place)])
        arc, parent = wide(forest.upward[at(node)]), parent_of(network, forest, node)
        if _send(network, labels, node, arc) and forest.upward[at(parent)] == NONE:
            activate(labels, parent)
        if network.residual[at(arc)] == 0:
            detach(network, forest, node)
            if labels.excess[at(node)] > 0:
                activate(labels, node)
        counters[FINAL] += 1


@inline
def _send(network: Network, labels: Labels, node: int, arc: int) -> bool:
    """The paper's Push. Returns whether the head has an excess now, and had none before."""
    amount = min(labels.excess[at(node)], network.residual[at(arc)])
    push(network, arc, amount)
    labels.excess[at(node)] -= amount
    return receive(network, labels, wide(network.head[at(arc)]), amount)
