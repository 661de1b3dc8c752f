"""The default solver on general graphs: highest-label pseudoflow, with what pays in practice.

- The arcs into the sink are saturated too, so excess need only travel to the nearest deficit.
- Excess that finds no deficit has to be relabelled until that is proved. So where it is much
  more plentiful than deficit, the mirror problem is solved, from the sink to the source.
- A *phase* starts from exact labels and single nodes, and lasts until the labels are stale.
- Roots are taken in *waves*: a relabelled root waits until the lower labels have had their turn.
- The search for a merger arc relabels each node as soon as it has been searched in vain.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.labels import (
    Labels,
    activate,
    admissible_arc,
    close_gap,
    highest_waiting,
    is_gap,
    named,
    raise_label,
    relabel_globally,
    start_preflow,
    take,
)
from segcut.flow.network import NONE, WORK_PER_CALL, Network
from segcut.flow.pseudoflow.forest import (
    Forest,
    hang,
    next_with_label,
    parent_of,
    plant_forest,
    push_path,
)

COUNTERS = ("phases", "mergers", "pushes", "relabels", "gaps")
PHASES, MERGERS, PUSHES, RELABELS, GAPS = range(len(COUNTERS))
RELABELS_PER_NODE = 2  # in one phase; by then a new search costs less than it saves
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
    outward = _arcs(network, network.sink)
    demands = network.residual[network.mate[outward]]
    labels.excess[network.head[outward]] -= demands
    network.residual[outward], network.residual[network.mate[outward]] = demands, 0

    counters = np.zeros(len(COUNTERS), np.int64)
    while True:
        live = relabel_globally(network, labels)
        counters[PHASES] += 1
        # The search also passes over the dead nodes, if much faster.
        limit = counters[RELABELS] + RELABELS_PER_NODE * live + len(labels.excess) // 16
        while counters[RELABELS] < limit:
            if _run_waves(network, labels, forest, counters, limit):
                return named(COUNTERS, counters)
        forest.upward[:] = forest.child[:] = NONE


@kernel
def _run_waves(
    network: Network, labels: Labels, forest: Forest, counters: IntArray, relabel_limit: int
) -> bool:
    """Process active roots until a limit is passed. Returns whether none is left."""
    push_limit, label = counters[PUSHES] + WORK_PER_CALL, NONE
    relabel_limit = min(relabel_limit, counters[RELABELS] + WORK_PER_CALL)
    while counters[RELABELS] < relabel_limit and counters[PUSHES] < push_limit:
        if label == NONE:
            label = highest_waiting(labels)
            if label == NONE:
                return True
        root = take(labels, label)
        if root == NONE:
            label -= 1
            continue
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
        below = next_with_label(labels, forest, wide(forest.child[at(node)]), label)
        while below == NONE:
            raise_label(network, labels, node, label + 1)
            counters[RELABELS] += 1
            if node == root:
                return root, NONE
            below = next_with_label(labels, forest, wide(forest.right[at(node)]), label)
            node = parent_of(network, forest, node)
        node = below
