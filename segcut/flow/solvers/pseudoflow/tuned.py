"""The default solver on general graphs: highest-label pseudoflow, with what pays in practice.

- The arcs into the sink are saturated too, so excess need only travel to the nearest deficit.
- Where both are all around, as in an image, neighbours cancel them first, as on a grid.
- Excess that finds no deficit has to be relabelled until that is proved. So where it is much
  more plentiful than deficit, the mirror problem is solved, from the sink to the source.
- A *phase* lasts until the labels are stale. The next starts from exact labels and single nodes.
  Without levelling, the first starts from the labels 0 and 1, which lets long branches form.
- Only roots up to a *horizon* are taken, and it rises once they are done. Excess near a deficit
  thus gets there first, before distant excess has been moved in vain.
- With unit capacities, as in a matching, each push breaks its arc and no branch ever forms. So
  there the first phases are blocking flows, and they often finish the job.
- The search for a merger arc relabels each node as soon as it has been searched in vain.

The waves of the grid solver are left out: on most general graphs they add pushes and relabels.
"""

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, portable, wide
from segcut.flow.problems.pools import Pool, int64s, new_pool
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, arcs_of, push
from segcut.flow.solvers.distance_labels import (
    HIGHEST,
    TALLEST,
    Labels,
    activate,
    admissible_arc,
    close_gap,
    highest_waiting,
    is_gap,
    named,
    receive,
    relabel_globally,
    room_for_labels,
    set_label,
    start_preflow_in,
    take,
)
from segcut.flow.solvers.layered.dinitz import run_stages
from segcut.flow.solvers.pseudoflow.forest import (
    Forest,
    child_with_label,
    hang,
    parent_of,
    plant_forest_in,
    push_path,
    room_for_forest,
)

COUNTERS = ("phases", "mergers", "pushes", "relabels", "gaps")
PHASES, MERGERS, PUSHES, RELABELS, GAPS = range(len(COUNTERS))
RELABELS_PER_NODE = 3  # in one phase; by then a new search costs less than it saves
UNIT_STAGES = 20
WORTH_TURNING = 2  # the ratio of excess to deficit from which the mirror problem is solved


def solve(network: Network) -> dict[str, int]:
    stages = 0
    if network.capacity.sum(dtype=float) <= len(network.capacity):  # few are above 1
        stages = run_stages(network, UNIT_STAGES)["stages"]
        if stages < UNIT_STAGES:
            return dict.fromkeys(COUNTERS, 0) | {"phases": stages}
    counters = solve_in(new_pool(room_to_solve(len(network.first) - 1)), network)[0]
    counters[PHASES] += stages
    return named(COUNTERS, counters)


@portable
def room_to_solve(n: int) -> int:
    return room_for_labels(n) + room_for_forest(n) + len(COUNTERS) + 1


@portable
def solve_in(pool: Pool, network: Network) -> tuple[IntArray, Labels, bool]:
    """Returns the counters, the last labels, and whether those are of the mirror problem."""
    is_mirrored = _has_excess_to_spare(network)
    if is_mirrored:
        _reverse_arcs(network)
        first, head, mate, capacity, residual, source, sink = network
        network = Network(first, head, mate, capacity, residual, sink, source)
    labels, counters = start_preflow_in(pool, network), int64s(pool, len(COUNTERS), 0)
    run_phases(pool, network, labels, counters, _saturate_sink(network, labels))
    if is_mirrored:
        _reverse_arcs(network)
    return counters, labels, is_mirrored


@portable
def run_phases(
    pool: Pool, network: Network, labels: Labels, counters: IntArray, is_labelled: bool
) -> None:
    """Unless the deficits have their label already, the first phase starts from exact ones too."""
    n = len(network.first) - 1
    forest, horizon = plant_forest_in(pool, n), int64s(pool, 1, 1)
    live, is_solved = n, False
    while not is_solved:
        if counters[PHASES] > 0 or not is_labelled:
            live = relabel_globally(network, labels)
        if counters[PHASES] > 0:
            forest.upward[:] = forest.child[:] = forest.passed[:] = NONE
        counters[PHASES] += 1
        # The search also passes over the dead nodes, if much faster.
        limit = counters[RELABELS] + RELABELS_PER_NODE * live + n // 16
        while not is_solved and counters[RELABELS] < limit:
            is_solved = _process_roots(network, labels, forest, counters, horizon, limit)


@kernel
def _has_excess_to_spare(network: Network) -> bool:
    supply = demand = 0.0
    for arc in arcs_of(network, network.source):
        supply += network.residual[at(arc)]
    for arc in arcs_of(network, network.sink):
        demand += network.residual[at(network.mate[at(arc)])]
    return supply > WORTH_TURNING * demand


@kernel
def _reverse_arcs(network: Network) -> None:
    residual = network.residual
    for arc in range(len(residual)):
        mate = at(network.mate[arc])
        if arc < wide(mate):
            residual[arc], residual[mate] = residual[mate], residual[arc]


@kernel
def _saturate_sink(network: Network, labels: Labels) -> bool:
    """Returns whether it has labelled the deficits."""
    for outward in arcs_of(network, network.sink):
        node, arc = wide(network.head[outward]), wide(network.mate[outward])
        labels.excess[node] -= network.residual[arc]
        push(network, arc, network.residual[arc])
    fewer = min(len(arcs_of(network, network.source)), len(arcs_of(network, network.sink)))
    is_mixed = 4 * fewer > len(labels.excess)
    if is_mixed:
        _level(network, labels.excess)
    else:
        label_deficits(network, labels, False)
    return not is_mixed


@kernel
def label_deficits(network: Network, labels: Labels, after_levelling: bool) -> None:
    """Give them the label 0, and queue the nodes with excess."""
    if after_levelling:
        _level(network, labels.excess)
    labels.front[1] = NONE
    for node in range(len(labels.excess)):
        if labels.excess[node] < 0:
            set_label(network, labels, node, wide(0))
        elif labels.excess[node] > 0:
            activate(labels, node)


@inline
def _level(network: Network, excess: IntArray) -> None:
    """One sweep in which each arc evens out its ends, and overshoots by half."""
    source, sink, residual = network.source, network.sink, network.residual
    for node in range(len(excess)):
        if (node == source) | (node == sink):
            continue
        own = excess[node]
        for arc in arcs_of(network, node):
            other, mate = at(network.head[at(arc)]), at(network.mate[at(arc)])
            is_inner = (wide(other) != source) & (wide(other) != sink)
            half = ((own >> 1) - (excess[other] >> 1)) * is_inner
            amount = max(min(half + (half >> 1), residual[at(arc)]), -residual[mate])
            residual[at(arc)] -= amount
            residual[mate] += amount
            own -= amount
            excess[other] += amount
        excess[node] = own


@kernel
def _process_roots(
    network: Network,
    labels: Labels,
    forest: Forest,
    counters: IntArray,
    horizon: IntArray,
    relabel_limit: int,
) -> bool:
    """Process active roots until a limit is passed. Returns whether none is left.

    `horizon` has one entry, which is kept between calls.
    """
    push_limit = counters[PUSHES] + WORK_PER_CALL
    relabel_limit = min(relabel_limit, counters[RELABELS] + WORK_PER_CALL)
    while counters[RELABELS] < relabel_limit and counters[PUSHES] < push_limit:
        labels.tops[HIGHEST] = min(labels.tops[HIGHEST], horizon[0])
        label = highest_waiting(labels)
        if label == NONE:
            if horizon[0] >= labels.tops[TALLEST]:
                return True
            horizon[0] += 1 + horizon[0] // 8
            labels.tops[HIGHEST] = labels.tops[TALLEST]
            continue
        root = take(labels, label)
        node, arc = _find_merger_arc(network, labels, forest, counters, root)
        if arc != NONE:
            counters[PUSHES] += _merge(network, labels, forest, root, node, arc)
            counters[MERGERS] += 1
        elif is_gap(labels, label):
            close_gap(labels, label)
            counters[GAPS] += 1
        else:
            activate(labels, root)
    return False


@inline
def _merge(network: Network, labels: Labels, forest: Forest, root: int, node: int, arc: int) -> int:
    """Returns the number of pushes. A root is not hung from an arc that it would break off."""
    room, head = wide(network.residual[at(arc)]), wide(network.head[at(arc)])
    if node != root or labels.excess[at(root)] < room or forest.upward[at(head)] != NONE:
        hang(network, forest, node, arc)
        return push_path(network, labels, forest, root)
    push(network, arc, room)
    labels.excess[at(root)] -= room
    if labels.excess[at(root)] > 0:
        activate(labels, root)
    if receive(network, labels, head, room):
        activate(labels, head)
    return 1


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
