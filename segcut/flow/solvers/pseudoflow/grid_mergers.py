"""The highest-label pseudoflow algorithm on a grid: merge, push and split, or relabel.

Take the active root with the highest label. Its *top layer* is the part of its tree that has
the same label. A *merger arc* is a residual arc from there to a node one label lower. If there
is one, the tree is hung from it and the excess is pushed to the new root, splitting the tree
at each arc that is too narrow. If there is none, the top layer is relabelled.

Roots are taken in *waves*: a relabelled root waits until the lower labels have had their turn.
"""

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, lowest_bit, wide
from segcut.flow.solvers.lattice.residual import BLOCK, WORD, Lattice, bit_of, push, word_of
from segcut.flow.solvers.pseudoflow.grid_forest import (
    NOBODY,
    NONE,
    Buckets,
    Forest,
    activate,
    next_lower,
)

COUNTERS = ("mergers", "pushes", "relabels", "gaps")
MERGERS, PUSHES, RELABELS, GAPS = range(len(COUNTERS))


@kernel
def run_waves(
    lattice: Lattice,
    forest: Forest,
    buckets: Buckets,
    counters: IntArray,
    highest: int,
    relabel_limit: int,
    push_limit: int,
) -> int:
    """Process the active roots within the horizon, until none is left or a limit is passed.

    No active root has a label above `highest`. Returns such a bound for the next call, or NONE.
    """
    horizon = len(buckets.front) - 2
    while highest != NONE and counters[RELABELS] < relabel_limit:
        label, highest = highest, NONE
        while label >= 0:
            root = wide(buckets.front[at(label)])
            if root == NOBODY:
                label = next_lower(buckets, label)
                continue
            if counters[PUSHES] >= push_limit:
                return max(highest, label)
            buckets.front[at(label)] = forest.next[at(root)]
            node, k, relabelled = find_merger_arc(lattice, forest, root, label)
            counters[RELABELS] += relabelled
            buckets.population[at(label)] -= relabelled
            buckets.population[at(label + 1)] += relabelled
            if k != NONE:
                hang_tree(lattice, forest, node, k)
                counters[PUSHES] += push_excess(lattice, forest, buckets, root)
                counters[MERGERS] += 1
            elif label > 0 and buckets.population[at(label)] == 0:
                # A gap: no root above it can reach a deficit any more.
                for stranded in range(label + 1, highest + 1):
                    buckets.front[at(stranded)] = NOBODY
                highest = NONE
                counters[GAPS] += 1
            elif label < horizon:
                activate(forest, buckets, root)
                highest = max(highest, label + 1)
    return highest


@inline
def find_merger_arc(
    lattice: Lattice, forest: Forest, root: int, label: int
) -> tuple[int, int, int]:
    """Search the top layer depth first, and relabel each node that has been searched in vain.

    Returns the arc's tail and direction (NONE if there is no arc), and the number of relabels.
    """
    node, relabelled = root, 0
    while True:
        k = direction_to_label(lattice, forest, node, label - 1)
        if k != NONE:
            return node, k, relabelled
        while True:
            k = child_with_label(lattice, forest, node, label)
            if k != NONE:
                break
            forest.label[at(node)] = label + 1
            relabelled += 1
            if node == root:
                return root, NONE, relabelled
            node += lattice.step[at(forest.parent[at(node)])]
        node += lattice.step[at(k)]


@inline
def direction_to_label(lattice: Lattice, forest: Forest, node: int, label: int) -> int:
    """A residual arc from `node` to a node with this label. Comparing all beats branching."""
    for word in range(0, len(lattice.directions), WORD):
        found = 0
        for k in range(word, min(word + WORD, len(lattice.directions))):
            found |= (forest.label[at(node + lattice.step[at(k)])] == label) << (k - word)
        found &= lattice.open[word_of(lattice, node, word)]
        if found:
            return word + lowest_bit(found)
    return NONE


@inline
def child_with_label(lattice: Lattice, forest: Forest, node: int, label: int) -> int:
    for word in range(0, len(lattice.directions), WORD):
        children = wide(forest.children[word_of(lattice, node, word)])
        while children:
            k = word + lowest_bit(children)
            if forest.label[at(node + lattice.step[at(k)])] == label:
                return k
            children &= children - 1
    return NONE


@inline
def hang_tree(lattice: Lattice, forest: Forest, node: int, k: int) -> None:
    """Make the neighbour in direction `k` the parent of `node`, inverting the path to the root."""
    forest.touched[at(node + lattice.step[at(k)]) // at(BLOCK)] = True
    while True:
        upward = wide(forest.parent[at(node)])
        forest.parent[at(node)] = k
        forest.children[word_of(lattice, node + lattice.step[at(k)], k)] |= bit_of(k ^ 1)
        if upward == NONE:
            return
        node, k = node + lattice.step[at(upward)], upward ^ 1
        forest.children[word_of(lattice, node, k)] ^= bit_of(k)


@inline
def push_excess(lattice: Lattice, forest: Forest, buckets: Buckets, node: int) -> int:
    """Push the excess of a former root towards its new root. Returns the number of pushes."""
    amount, pushes = wide(lattice.excess[at(node)]), 0
    lattice.excess[at(node)] = 0
    while forest.parent[at(node)] != NONE:
        k = wide(forest.parent[at(node)])
        parent = node + lattice.step[at(k)]
        room = lattice.residual[at(lattice.arc[at(k)] + node)]
        pushes += 1
        if amount > room:  # split: what does not fit stays behind, on a new root
            lattice.excess[at(node)] = amount - room
            forest.parent[at(node)] = NONE
            forest.children[word_of(lattice, parent, k)] ^= bit_of(k ^ 1)
            activate(forest, buckets, node)
            if room == 0:
                return pushes
            amount = room
        push(lattice, node, k, amount)
        node = parent
    before = lattice.excess[at(node)]
    lattice.excess[at(node)] = before + amount
    if before <= 0 < before + amount:
        activate(forest, buckets, node)
    return pushes
