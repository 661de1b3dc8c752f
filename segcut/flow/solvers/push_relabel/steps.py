"""The two steps of push-relabel, and the schedule of global relabelling.

A node with excess is *active*. It pushes along admissible arcs, and is relabelled when it has
none. The solvers stop at a maximum preflow, when all active nodes are dead, so labels stop at n.
"""

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, wide
from segcut.flow.problems.residual_network import WORK_PER_CALL, Network, arcs_of, node_count, push
from segcut.flow.solvers.distance_labels import Labels, close_gap, is_gap, receive, set_label

COUNTERS = (
    "saturating_pushes",
    "nonsaturating_pushes",
    "relabels",
    "gaps",
    "global_relabels",
)
SATURATING, NONSATURATING, RELABELS, GAPS, GLOBAL_RELABELS = range(len(COUNTERS))


@inline
def send(
    network: Network, labels: Labels, counters: IntArray, node: int, arc: int, most: int
) -> bool:
    """Push as much as the arc takes, up to `most`. Returns whether its head became active."""
    room = network.residual[at(arc)]
    amount = min(most, room)
    counters[SATURATING if amount == room else NONSATURATING] += 1
    push(network, arc, amount)
    labels.excess[at(node)] -= amount
    return receive(network, labels, wide(network.head[at(arc)]), amount)


@inline
def relabel(network: Network, labels: Labels, counters: IntArray, node: int, gap: bool) -> None:
    """Raise a node to one above its lowest residual neighbour."""
    old, lowest = wide(labels.label[at(node)]), node_count(network) - 1
    for arc in arcs_of(network, node):
        if network.residual[at(arc)] > 0:
            lowest = min(lowest, labels.label[at(network.head[at(arc)])])
    labels.scans[0] += network.first[at(node + 1)] - network.first[at(node)]
    set_label(network, labels, node, lowest + 1)
    counters[RELABELS] += 1
    if gap and is_gap(labels, old):
        close_gap(labels, old)
        counters[GAPS] += 1


@inline
def labels_are_stale(network: Network, counters: IntArray) -> bool:
    """Whether a global relabel is due: at the start, and after every n relabels."""
    return bool(counters[RELABELS] >= counters[GLOBAL_RELABELS] * node_count(network))


@inline
def calls_used(counters: IntArray) -> int:
    """A kernel returns to Python whenever this has grown."""
    steps = counters[SATURATING] + counters[NONSATURATING] + counters[RELABELS]
    return wide(steps // WORK_PER_CALL)
