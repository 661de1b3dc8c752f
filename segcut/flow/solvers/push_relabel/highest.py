"""Push-relabel that always discharges an active node with the highest label."""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.distance_labels import (
    Labels,
    activate,
    admissible_arc,
    highest_waiting,
    relabel_globally,
    start_preflow,
    take,
    with_scans,
)
from segcut.flow.solvers.push_relabel.steps import (
    COUNTERS,
    GLOBAL_RELABELS,
    calls_used,
    labels_are_stale,
    relabel,
    send,
)


def solve(network: Network, *, gap: bool = True, global_relabel: bool = True) -> dict[str, int]:
    labels, counters = start_preflow(network), np.zeros(len(COUNTERS), np.int64)
    while not _run(network, labels, counters, gap, global_relabel):
        pass
    return with_scans(COUNTERS, counters, labels)


@kernel
def _run(
    network: Network, labels: Labels, counters: IntArray, gap: bool, global_relabel: bool
) -> bool:
    """Returns whether no live node is active."""
    call = calls_used(counters)
    while calls_used(counters) == call:
        if global_relabel and labels_are_stale(network, counters):
            relabel_globally(network, labels)
            counters[GLOBAL_RELABELS] += 1
        label = highest_waiting(labels)
        if label == NONE:
            return True
        node = take(labels, label)
        while labels.excess[at(node)] > 0:
            arc = admissible_arc(network, labels, node)
            if arc == NONE:
                relabel(network, labels, counters, node, gap)
                activate(labels, node)
                break
            if send(network, labels, counters, node, arc, labels.excess[at(node)]):
                activate(labels, wide(network.head[at(arc)]))
    return False
