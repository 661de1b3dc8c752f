"""The state of the pseudoflow algorithm on a grid, and the labels that guide it.

The nodes form a *forest*, in which only roots hold excess or deficit. A node's *label* is a
lower bound on the number of residual arcs between it and a deficit. A root with excess is
*active*, and waits in the *bucket* of its label. Labels are exact at the start of a phase, up
to that phase's *horizon*; nodes beyond it are FAR and take no part.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import at, inline, kernel, lowest_bit, wide
from segcut._runtime.lanes import LANES, below_zero, load, with_bit
from segcut.flow.solvers.lattice.residual import BLOCK, WORD, Lattice, bit_of, word_of

NONE = -1  # no direction: the parent of a root
NOBODY = 0  # no node: node 0 is padding
FAR = np.iinfo(np.int32).max


class Forest(NamedTuple):
    label: IntArray  # at most 1 above that of a residual neighbour, and at least the parent's
    parent: IntArray  # the direction of the parent, or NONE
    children: Array  # the set of the children's directions
    next: IntArray  # the root behind this one in its bucket
    queue: IntArray  # the nodes in the order in which the search for labels reached them
    touched: BoolArray  # for each block: labels, trees or excess changed since the last search


class Buckets(NamedTuple):
    """For each label up to the horizon and one more, a queue of active roots."""

    front: IntArray
    back: IntArray
    population: IntArray  # how many nodes have the label, active or not
    used: IntArray  # a bit for each label whose queue may hold a root, the highest label first
    used_words: IntArray  # a bit for each word of `used` that is not 0


def plant_forest(lattice: Lattice) -> Forest:
    size = len(lattice.excess)
    label = np.empty(size, np.int32)  # the first search fills all but the padding
    label[: lattice.first] = label[lattice.stop :] = FAR
    return Forest(
        label=label,
        parent=np.empty(size, np.int8 if len(lattice.directions) <= WORD else np.int16),
        children=np.zeros(len(lattice.open), lattice.open.dtype),
        next=np.empty(size, np.int32),
        queue=np.empty(size, np.int32),
        touched=np.ones(size // BLOCK, bool),
    )


def empty_buckets(horizon: int) -> Buckets:
    labels = horizon + 2
    lengths = labels, labels, labels, labels // WORD + 1, labels // WORD**2 + 1
    types = np.int32, np.int32, np.int32, np.int64, np.int64
    return Buckets(*map(np.zeros, lengths, types))


@inline
def activate(forest: Forest, buckets: Buckets, root: int) -> None:
    label = at(forest.label[at(root)])
    forest.next[at(root)] = NOBODY
    if buckets.front[label] == NOBODY:
        buckets.front[label] = root
        word = label // at(WORD)
        buckets.used[word] |= _bit(wide(label))
        buckets.used_words[word // at(WORD)] |= _bit(wide(word))
    else:
        forest.next[at(buckets.back[label])] = root
    buckets.back[label] = root


@inline
def next_lower(buckets: Buckets, empty: int) -> int:
    """The highest label below the `empty` one whose queue may hold a root, or NONE.

    On a long and narrow grid, a walk over the empty queues would be most of the work.
    """
    word = empty // WORD
    buckets.used[at(word)] &= ~_bit(empty)
    lower = buckets.used[at(word)] & -_bit(empty)
    if lower == 0:
        group = word // WORD
        if buckets.used[at(word)] == 0:
            buckets.used_words[at(group)] &= ~_bit(word)
        words = buckets.used_words[at(group)] & -2 * _bit(word)
        while words == 0:
            if group == 0:
                return NONE
            group -= 1
            words = buckets.used_words[at(group)]
        word = (group + 1) * WORD - 1 - lowest_bit(words)
        lower = buckets.used[at(word)]
    return (word + 1) * WORD - 1 - lowest_bit(lower)


@inline
def _bit(index: int) -> int:
    return bit_of(~index)


@kernel
def find_frontier(lattice: Lattice, forest: Forest, first: int, stop: int) -> int:
    """Make every node a tree of its own, and queue those that are one arc from a deficit.

    Deficits get label 0, the queued nodes 1 and the rest FAR. Returns the end of the queue,
    which starts at `first`. Blocks that nothing has touched are right already.
    """
    excess, label, sets = lattice.excess, forest.label, lattice.open
    end = first
    for block in range(first, stop, BLOCK):
        if not forest.touched[at(block // BLOCK)]:
            continue
        for node in range(block, block + BLOCK):
            label[at(node)] = 0 if excess[at(node)] < 0 else FAR
            forest.parent[at(node)] = NONE
        for k in range(0, len(lattice.directions), WORD):
            for node in range(block, block + BLOCK):
                forest.children[word_of(lattice, node, k)] = 0
        start = end
        for run in range(block, block + BLOCK, LANES):
            others, found = ~below_zero(load(excess, run)) & (1 << LANES) - 1, 0
            if others == 0:
                continue
            for k in range(len(lattice.directions)):
                is_open = with_bit(load(sets, wide(word_of(lattice, run, k))), k % WORD)
                found |= is_open & below_zero(load(excess, run + lattice.step[k]))
            found &= others
            while found:
                node = run + lowest_bit(found)
                found &= found - 1
                label[at(node)], forest.queue[at(end)] = 1, node
                end += 1
        forest.touched[at(block // BLOCK)] = end > start
    return end


@kernel
def label_layers(
    lattice: Lattice, forest: Forest, buckets: Buckets, head: int, end: int, label: int, limit: int
) -> tuple[int, int, int, int]:
    """Search backwards from the layer queue[head:end], which has `label`, and fill the buckets.

    Stops after the horizon, or once the queue has passed `limit`. Returns the next layer's
    head, end and label, and the highest label of an active root (0 if none was found).
    """
    horizon, highest = len(buckets.front) - 2, 0
    while head < end and label <= horizon and head < limit:
        buckets.population[at(label)] = end - head
        layer, head = head, end
        for place in range(layer, head):
            node = wide(forest.queue[at(place)])
            if lattice.excess[at(node)] > 0:
                activate(forest, buckets, node)
                highest = label
            for word in range(0, len(lattice.directions), WORD):
                found = 0
                for k in range(word, min(word + WORD, len(lattice.directions))):
                    neighbour = node + lattice.step[at(k)]
                    leads_here = lattice.open[word_of(lattice, neighbour, k)] & bit_of(k ^ 1) != 0
                    found |= (leads_here & (forest.label[at(neighbour)] == FAR)) << (k - word)
                while found:
                    neighbour = node + lattice.step[at(word + lowest_bit(found))]
                    found &= found - 1
                    if forest.label[at(neighbour)] != FAR:  # two offsets can name one neighbour
                        continue
                    forest.label[at(neighbour)], forest.queue[at(end)] = label + 1, neighbour
                    forest.touched[at(neighbour) // at(BLOCK)] = True
                    end += 1
        label += 1
    if label <= horizon + 1:
        buckets.population[at(label)] = end - head
    return head, end, label, highest
