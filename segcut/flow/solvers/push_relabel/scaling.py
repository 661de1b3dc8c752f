"""Excess scaling: push-relabel that moves only big excesses, in O(nm + n^2 log U).

No excess exceeds a *limit*, which is halved after each *phase*. A node is *big* if it holds more
than half the limit. The big node with the lowest label pushes, but never so much that the head
would pass the limit. That head is not big, so a non-saturating push moves half the limit or more.

Selection, which the notes leave as an exercise: big nodes wait in a bucket for each label, and a
pointer stays at or below the lowest. A push moves it down by one at most, so it moves up no more
often than there are pushes, plus n for each time that the buckets are filled.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.distance_labels import (
    HIGHEST,
    Labels,
    activate,
    admissible_arc,
    relabel_globally,
    start_preflow,
    take,
    with_scans,
)
from segcut.flow.solvers.push_relabel import steps
from segcut.flow.solvers.push_relabel.steps import GLOBAL_RELABELS, labels_are_stale, relabel, send

COUNTERS = (*steps.COUNTERS, "small_pushes")  # non-saturating, yet of under half the limit
SMALL = len(steps.COUNTERS)


def solve(network: Network, *, gap: bool = True, global_relabel: bool = True) -> dict[str, int]:
    labels, counters = start_preflow(network), np.zeros(len(COUNTERS), np.int64)
    limit, phases = int(labels.excess.max()), 0
    while limit > 0:
        _queue_big_nodes(labels, limit)
        while not _run_phase(network, labels, counters, limit, gap, global_relabel):
            pass
        limit, phases = limit // 2, phases + 1
    return {**with_scans(COUNTERS, counters, labels), "phases": phases}


@kernel
def _queue_big_nodes(labels: Labels, limit: int) -> None:
    for label in range(len(labels.front)):
        labels.front[label] = NONE
    for node in range(len(labels.excess)):
        _queue_if_big(labels, node, limit)


@inline
def _queue_if_big(labels: Labels, node: int, limit: int) -> None:
    if labels.excess[at(node)] > limit // 2:
        activate(labels, node)


@kernel
def _run_phase(
    network: Network,
    labels: Labels,
    counters: IntArray,
    limit: int,
    gap: bool,
    global_relabel: bool,
) -> bool:
    """Returns whether no live node is big."""
    call, lowest = steps.calls_used(counters), wide(0)
    while steps.calls_used(counters) == call:
        if global_relabel and labels_are_stale(network, counters):
            relabel_globally(network, labels)
            _queue_big_nodes(labels, limit)
            counters[GLOBAL_RELABELS] += 1
        while lowest <= labels.tops[HIGHEST] and labels.front[at(lowest)] == NONE:
            lowest += 1
        if lowest > labels.tops[HIGHEST]:
            return True
        node = take(labels, lowest)
        arc = admissible_arc(network, labels, node)
        if arc == NONE:
            relabel(network, labels, counters, node, gap)
        else:
            head = wide(network.head[at(arc)])
            most = min(labels.excess[at(node)], limit - labels.excess[at(head)])
            counters[SMALL] += most < min(network.residual[at(arc)], limit - limit // 2)
            send(network, labels, counters, node, arc, most)
            _queue_if_big(labels, head, limit)
            lowest -= 1
        _queue_if_big(labels, node, limit)
    return False
