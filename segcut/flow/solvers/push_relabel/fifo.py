"""Push-relabel that discharges the active nodes in the order in which they became active.

A *pass* discharges the nodes that the last pass queued. It makes at most one non-saturating
push for each, and there are O(n^2) passes.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network, node_count
from segcut.flow.solvers.distance_labels import (
    Labels,
    admissible_arc,
    relabel_globally,
    start_preflow,
    with_scans,
)
from segcut.flow.solvers.push_relabel import steps
from segcut.flow.solvers.push_relabel.steps import GLOBAL_RELABELS, labels_are_stale, relabel, send

COUNTERS = (*steps.COUNTERS, "passes")
PASSES = len(steps.COUNTERS)


def solve(network: Network, *, gap: bool = True, global_relabel: bool = True) -> dict[str, int]:
    labels, counters = start_preflow(network), np.zeros(len(COUNTERS), np.int64)
    queues = np.empty((2, len(labels.excess)), np.int32)  # of this pass and the next, in turn
    active = np.flatnonzero(labels.excess)
    queues[0, : len(active)], length = active, len(active)
    while length > 0:
        length = _run_passes(network, labels, counters, queues, length, gap, global_relabel)
    return with_scans(COUNTERS, counters, labels)


@kernel
def _run_passes(
    network: Network,
    labels: Labels,
    counters: IntArray,
    queues: IntArray,
    length: int,
    gap: bool,
    global_relabel: bool,
) -> int:
    """Returns the length of the next pass's queue."""
    call = steps.calls_used(counters)
    while length > 0 and steps.calls_used(counters) == call:
        turn, queued = counters[PASSES] % 2, 0
        for place in range(length):
            if global_relabel and labels_are_stale(network, counters):
                relabel_globally(network, labels)
                counters[GLOBAL_RELABELS] += 1
            node = wide(queues[turn, place])
            while labels.excess[at(node)] > 0 and labels.label[at(node)] < node_count(network):
                arc = admissible_arc(network, labels, node)
                if arc == NONE:
                    relabel(network, labels, counters, node, gap)
                elif send(network, labels, counters, node, arc, labels.excess[at(node)]):
                    queues[1 - turn, queued] = network.head[at(arc)]
                    queued += 1
        counters[PASSES] += 1
        length = queued
    return length
