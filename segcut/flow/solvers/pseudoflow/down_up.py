"""The down-up version of the generic pseudoflow algorithm: Hochbaum and Orlin, section 3.4.

The excess is first pushed *down* the branch as it stands, from the root to the merger arc. Each
piece that a saturating push cuts off is inverted only then. From the merger arc it is pushed
*up* to the new root. The flows and branches are those of the generic algorithm, step for step.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, push
from segcut.flow.solvers.distance_labels import (
    Labels,
    activate,
    highest_waiting,
    start_preflow,
    take,
    with_scans,
)
from segcut.flow.solvers.pseudoflow.forest import (
    Forest,
    detach,
    hang,
    parent_of,
    plant_forest,
    push_path,
)
from segcut.flow.solvers.pseudoflow.generic import (
    COUNTERS,
    MERGERS,
    PUSHES,
    find_merger_arc,
    relabel_top_layer,
)


def solve(network: Network, *, gap: bool = True) -> dict[str, int]:
    labels, forest = start_preflow(network), plant_forest(network)
    counters = np.zeros(len(COUNTERS), np.int64)
    while not _run(network, labels, forest, counters, gap):
        pass
    return with_scans(COUNTERS, counters, labels)


@kernel
def _run(network: Network, labels: Labels, forest: Forest, counters: IntArray, gap: bool) -> bool:
    """Returns whether no active root is left."""
    work = 0
    while work < WORK_PER_CALL:
        label = highest_waiting(labels)
        if label == NONE:
            return True
        node, arc, searched = find_merger_arc(network, labels, forest, take(labels, label))
        if arc == NONE:
            relabel_top_layer(network, labels, forest, counters, searched, gap)
        else:
            pushes = _push_down(network, labels, forest, node)
            hang(network, forest, node, arc)
            pushes += push_path(network, labels, forest, node)
            counters[MERGERS] += 1
            counters[PUSHES] += pushes
            work += pushes
        work += searched
    return False


@inline
def _push_down(network: Network, labels: Labels, forest: Forest, target: int) -> int:
    """Push the excess of the root of `target` down to it. Returns the number of pushes."""
    path, depth, node = labels.scratch, 0, target
    while forest.upward[at(node)] != NONE:
        path[at(depth)], depth, node = node, depth + 1, parent_of(network, forest, node)
    pushes = 0
    while depth > 0 and labels.excess[at(node)] > 0:
        depth, pushes = depth - 1, pushes + 1
        child = wide(path[at(depth)])
        arc = wide(network.mate[at(forest.upward[at(child)])])
        amount = min(labels.excess[at(node)], network.residual[at(arc)])
        push(network, arc, amount)
        labels.excess[at(node)] -= amount
        labels.excess[at(child)] = amount
        if network.residual[at(arc)] == 0:
            detach(network, forest, child)
            hang(network, forest, node, wide(NONE))
            if labels.excess[at(node)] > 0:
                activate(labels, node)
        node = child
    return pushes
