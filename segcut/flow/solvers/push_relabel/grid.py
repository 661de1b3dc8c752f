"""Highest-label push-relabel on the implicit grid.

It has the frame of the default solver: the levelled start, the slabs for threads, and phases
that begin with a global relabel out to a growing horizon. Within a phase it builds no trees:
excess moves one arc at a time, and a relabelled node waits for the next wave.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, lowest_bit, wide
from segcut._runtime.progress import Progress, report
from segcut.flow.solvers.lattice.residual import BLOCK, WORD, Lattice, push, word_of
from segcut.flow.solvers.pseudoflow.grid import WORK_PER_CALL, GridPseudoflow, Slab
from segcut.flow.solvers.pseudoflow.grid_forest import (
    NOBODY,
    NONE,
    Buckets,
    Forest,
    activate,
    next_lower,
)

STATS = ("saturating_pushes", "nonsaturating_pushes", "relabels", "gaps", "global_relabels")
SATURATING, NONSATURATING, RELABELS, GAPS, GLOBAL_RELABELS = range(len(STATS))


class GridPushRelabel(GridPseudoflow):
    def _run_phases(
        self, slab: Slab, horizon: int, last_horizon: float, progress: Progress | None = None
    ) -> dict[str, int]:
        counters = np.zeros(len(STATS), np.int64)
        while horizon <= last_horizon:
            buckets, highest, labelled, complete = self._search(slab, horizon, last_horizon)
            horizon = len(buckets.front) - 2
            counters[GLOBAL_RELABELS] += 1
            if complete and highest == 0:
                break
            limit = int(counters[RELABELS]) + labelled // 2 + 1
            while highest != NONE and counters[RELABELS] < limit:
                highest = _run_waves(self._lattice, self._forest, buckets, counters, highest, limit)
            if not complete:
                horizon *= 2
            report(progress, 1 - 0.7 * 0.9 ** int(counters[GLOBAL_RELABELS]))
        return dict(zip(STATS, counters.tolist(), strict=True))


@kernel
def _run_waves(
    lattice: Lattice,
    forest: Forest,
    buckets: Buckets,
    counters: IntArray,
    highest: int,
    relabel_limit: int,
) -> int:
    """Discharge the active nodes within the horizon, until none is left or a limit is passed.

    No active node has a label above `highest`. Returns such a bound for the next call, or NONE.
    """
    horizon, work = len(buckets.front) - 2, 0
    while highest != NONE and counters[RELABELS] < relabel_limit:
        label, highest = highest, NONE
        while label >= 0:
            node = wide(buckets.front[at(label)])
            if node == NOBODY:
                label = next_lower(buckets, label)
                continue
            work += 1
            if work > WORK_PER_CALL:
                return max(highest, label)
            buckets.front[at(label)] = forest.next[at(node)]
            lowest = _discharge(lattice, forest, buckets, counters, node, horizon)
            if lowest == NONE:
                continue
            forest.label[at(node)] = lowest + 1
            buckets.population[at(label)] -= 1
            buckets.population[at(lowest + 1)] += 1
            counters[RELABELS] += 1
            if label > 0 and buckets.population[at(label)] == 0:
                for stranded in range(label + 1, highest + 1):
                    buckets.front[at(stranded)] = NOBODY
                highest = NONE
                counters[GAPS] += 1
            elif lowest < horizon:
                activate(forest, buckets, node)
                highest = max(highest, lowest + 1)
    return highest


@inline
def _discharge(
    lattice: Lattice, forest: Forest, buckets: Buckets, counters: IntArray, node: int, horizon: int
) -> int:
    """Push along the admissible arcs. Returns NONE if that took all of the excess.

    Otherwise returns the lowest label of a residual neighbour, or the horizon if that is lower.
    """
    below, lowest = forest.label[at(node)] - 1, horizon
    for word in range(0, len(lattice.directions), WORD):
        directions = wide(lattice.open[word_of(lattice, node, word)])
        while directions:
            k = word + lowest_bit(directions)
            directions &= directions - 1
            head = node + lattice.step[at(k)]
            if forest.label[at(head)] != below:
                lowest = min(lowest, forest.label[at(head)])
                continue
            room = lattice.residual[at(lattice.arc[at(k)] + node)]
            amount, before = wide(min(lattice.excess[at(node)], room)), lattice.excess[at(head)]
            push(lattice, node, k, amount)
            counters[SATURATING if amount == room else NONSATURATING] += 1
            lattice.excess[at(node)] -= amount
            lattice.excess[at(head)] = before + amount
            forest.touched[at(head) // at(BLOCK)] = True
            if before <= 0 < before + amount:
                activate(forest, buckets, head)
            if lattice.excess[at(node)] == 0:
                return NONE
    return lowest
