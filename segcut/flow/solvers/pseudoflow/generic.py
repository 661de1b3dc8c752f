"""The generic pseudoflow algorithm: Hochbaum and Orlin, section 3.2.

Take an active root. If its top layer has a merger arc, invert the branch, hang it from that arc
and push the excess to the new root. If not, relabel the whole top layer. An arc is a merger arc
at most once for each label of its tail. The paper takes any active root; this takes the highest.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network
from segcut.flow.solvers.distance_labels import (
    Labels,
    activate,
    admissible_arc,
    close_gap,
    highest_waiting,
    is_gap,
    set_label,
    start_preflow,
    take,
    with_scans,
)
from segcut.flow.solvers.pseudoflow.forest import (
    Forest,
    child_with_label,
    hang,
    next_with_label,
    parent_of,
    plant_forest,
    push_path,
)

COUNTERS = ("mergers", "pushes", "relabels", "gaps")
MERGERS, PUSHES, RELABELS, GAPS = range(len(COUNTERS))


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
        root = take(labels, label)
        node, arc, searched = find_merger_arc(network, labels, forest, root)
        if arc == NONE:
            relabel_top_layer(network, labels, forest, counters, searched, gap)
        else:
            hang(network, forest, node, arc)
            pushes = push_path(network, labels, forest, root)
            counters[MERGERS] += 1
            counters[PUSHES] += pushes
            work += pushes
        work += searched
    return False


@inline
def find_merger_arc(
    network: Network, labels: Labels, forest: Forest, root: int
) -> tuple[int, int, int]:
    """Search the top layer depth first. Returns a merger arc's tail, the arc, and the steps.

    A subtree that was searched in vain stays so until it is relabelled, and is passed from then
    on. If the arc is NONE, the steps are the size of the top layer, which `labels.scratch` lists.
    """
    node, label, steps = root, wide(labels.label[at(root)]), 1
    while True:
        arc = admissible_arc(network, labels, node)
        if arc != NONE:
            return node, arc, steps
        below = child_with_label(labels, forest, node, label)
        while below == NONE:
            if node == root:
                return root, NONE, _list_top_layer(labels, forest, root)
            parent = parent_of(network, forest, node)
            forest.passed[at(parent)], node = node, parent
            below = child_with_label(labels, forest, node, label)
        node, steps = below, steps + 1


@inline
def _list_top_layer(labels: Labels, forest: Forest, root: int) -> int:
    layer, label = labels.scratch, wide(labels.label[at(root)])
    layer[0], done, end = root, 0, 1
    while done < end:
        child = next_with_label(labels, forest, wide(forest.child[at(layer[at(done)])]), label)
        while child != NONE:
            layer[at(end)] = child
            end += 1
            child = next_with_label(labels, forest, wide(forest.right[at(child)]), label)
        done += 1
    labels.scans[0] += end
    return end


@inline
def relabel_top_layer(
    network: Network, labels: Labels, forest: Forest, counters: IntArray, size: int, gap: bool
) -> None:
    """Relabel the nodes that a search in vain has listed."""
    root = wide(labels.scratch[0])
    label = wide(labels.label[at(root)])
    for place in range(size):
        set_label(network, labels, wide(labels.scratch[place]), label + 1)
        forest.passed[labels.scratch[place]] = NONE
    counters[RELABELS] += size
    activate(labels, root)
    if gap and is_gap(labels, label):
        close_gap(labels, label)
        counters[GAPS] += 1
