"""The default solver on general graphs: highest-label pseudoflow, with what pays in practice.

- The arcs into the sink are saturated too, so excess need only travel to the nearest deficit.
- Excess that finds no deficit has to be relabelled until that is proved. So where it is much
  more plentiful than deficit, the mirror problem is solved, from the sink to the source.
- A *phase* lasts until the labels are stale. The next starts from exact labels and single nodes.
  The first starts from the labels 0 and 1, which lets long branches form before excess moves.
- The search for a merger arc relabels each node as soon as it has been searched in vain.

The waves of the grid solver are left out: on most general graphs they add pushes and relabels.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, arcs_of, push
from segcut.flow.solvers.distance_labels import (
    Labels,
    activate,
    admissible_arc,
    close_gap,
    highest_waiting,
    is_gap,
    named,
    relabel_globally,
    set_label,
    start_preflow,
    take,
)
from segcut.flow.solvers.pseudoflow.forest import (
    Forest,
    child_with_label,
    hang,
    parent_of,
    plant_forest,
    push_path,
)

COUNTERS = ("phases", "mergers", "pushes", "relabels", "gaps")
PHASES, MERGERS, PUSHES, RELABELS, GAPS = range(len(COUNTERS))
RELABELS_PER_NODE = 3  # in one phase; by then a new search costs less than it saves
WORTH_TURNING = 2  # the ratio of excess to deficit from which the mirror problem is solved


def solve(network: Network) -> dict[str, int]:
    supply, demand = (
        network.residual[arcs].sum(dtype=np.float64)
        for arcs in (_arcs(network, network.source), network.mate[_arcs(network, network.sink)])
    )
    if supply <= WORTH_TURNING * demand:
        return _run_phases(network)
    mirror = network._replace(
        residual=network.residual.take(network.mate), source=network.sink, sink=network.source
    )
    stats = _run_phases(mirror)
    mirror.residual.take(network.mate, out=network.residual, mode="clip")
    return stats


def _arcs(network: Network, node: int) -> slice:
    return slice(network.first[node], network.first[node + 1])


def _run_phases(network: Network) -> dict[str, int]:
    labels, forest = start_preflow(network), plant_forest(network)
    _saturate_sink(network, labels)
    counters, live = np.zeros(len(COUNTERS), np.int64), len(labels.excess)
    while True:
        counters[PHASES] += 1
        # The search also passes over the dead nodes, if much faster.
        limit = counters[RELABELS] + RELABELS_PER_NODE * live + len(labels.excess) // 16
        while counters[RELABELS] < limit:
            if _process_roots(network, labels, forest, counters, limit):
                return named(COUNTERS, counters)
        live = relabel_globally(network, labels)
        forest.upward[:] = forest.child[:] = forest.passed[:] = NONE


@kernel
def _saturate_sink(network: Network, labels: Labels) -> None:
    """Fill the arcs into the sink, label the deficits 0, and queue what is still active."""
    for outward in arcs_of(network, network.sink):
        node, arc = wide(network.head[outward]), wide(network.mate[outward])
        labels.excess[node] -= network.residual[arc]
        push(network, arc, network.residual[arc])
        if labels.excess[node] < 0:
            set_label(network, labels, node, wide(0))
    labels.front[1] = NONE
    for arc in arcs_of(network, network.source):
        if labels.excess[network.head[arc]] > 0:
            activate(labels, wide(network.head[arc]))


@kernel
def _process_roots(
    network: Network, labels: Labels, forest: Forest, counters: IntArray, relabel_limit: int
) -> bool:
    """Process active roots until a limit is passed. Returns whether none is left."""
    push_limit = counters[PUSHES] + WORK_PER_CALL
    relabel_limit = min(relabel_limit, counters[RELABELS] + WORK_PER_CALL)
    while counters[RELABELS] < relabel_limit and counters[PUSHES] < push_limit:
        label = highest_waiting(labels)
        if label == NONE:
            return True
        root = take(labels, label)
        node, arc = _find_merger_arc(network, labels, forest, counters, root)
        if arc != NONE:
            hang(network, forest, node, arc)
            counters[PUSHES] += push_path(network, labels, forest, root)
            counters[MERGERS] += 1
        elif is_gap(labels, label):
            close_gap(labels, label)
            counters[GAPS] += 1
        else:
            activate(labels, root)
    return False


@inline
def _find_merger_arc(
    network: Network, labels: Labels, forest: Forest, counters: IntArray, root: int
) -> tuple[int, int]:
    """Search the top layer depth first. Returns a merger arc's tail and the arc, or NONE."""
    node, label = root, wide(labels.label[at(root)])
    while True:
        arc = admissible_arc(network, labels, node)
        if arc != NONE:
            return node, arc
        below = child_with_label(labels, forest, node, label)
        while below == NONE:
            set_label(network, labels, node, label + 1)
            forest.passed[at(node)] = NONE
            counters[RELABELS] += 1
            if node == root:
                return root, NONE
            node = parent_of(network, forest, node)
            below = child_with_label(labels, forest, node, label)
        node = below
