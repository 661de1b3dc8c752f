"""The default solver on a grid: a levelled start, then phases of highest-label pseudoflow.

A phase finds exact labels up to a horizon and processes the active roots within it. The
horizon starts close, and doubles once no root is left within it. Excess near a deficit thus gets
there first, and the distant bulk of it, which would only pile up behind the cut, mostly stays.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from segcut._runtime.arrays import BoolArray, IntArray
from segcut._runtime.jit import kernel, wide
from segcut._runtime.progress import Progress, report
from segcut._runtime.threads import run_each, split_range
from segcut._runtime.windows import neighbour_windows
from segcut.flow.problems.integer_grid import IntegerGrid, decisive_supply
from segcut.flow.solvers.lattice.levelling import level
from segcut.flow.solvers.lattice.residual import (
    BLOCK,
    as_grid,
    edge_residuals,
    find_open_arcs,
    flat_steps,
    pack,
    turn_around,
)
from segcut.flow.solvers.pseudoflow.grid_forest import (
    FAR,
    NONE,
    Buckets,
    empty_buckets,
    find_frontier,
    label_layers,
    plant_forest,
)
from segcut.flow.solvers.pseudoflow.grid_mergers import COUNTERS, PUSHES, RELABELS, run_waves

Outcome = TypeVar("Outcome")
Slab = tuple[int, int]  # a range of nodes

STATS = ("phases", *COUNTERS)
LEVELLING_SWEEPS = 32
FIRST_HORIZON = 4
FIRST_HORIZON_WARM = 8  # after a small change there is less excess to hold back
ROWS_NEAR_CHANGE, HORIZON_NEAR_CHANGE = 48, 64
SMALL_CHANGE = 0.05  # the share of new supplies up to which levelling again does not pay
NODES_PER_THREAD = 180_000  # below this, the flow at the seam often costs what a thread saves
WORK_PER_CALL = 1 << 21  # Python gets to see Ctrl-C between calls


class GridPseudoflow:
    """A pseudoflow on a grid, which can be solved, changed and solved again."""

    def __init__(self, grid: IntegerGrid, threads: int) -> None:
        self._grid = grid = replace(grid, supply=np.ascontiguousarray(grid.supply))
        self._shape = grid.supply.shape
        threads = max(min(threads, grid.supply.size // NODES_PER_THREAD), 1)
        self._lattice = pack(grid, threads)
        self._forest = plant_forest(self._lattice)
        self._whole = (self._lattice.first, self._lattice.stop)
        self._reach = int(self._lattice.step.max())
        self._slabs = self._split(threads)
        self._turned = False  # True: the lattice holds the mirror problem, from sink to source
        self._unsettled = grid.supply.size  # nodes whose supply is new since the last solve
        self._changed: Slab | None = None  # the range that those nodes lie in
        self._offered = self._total(grid.supply)
        self.stats: Counter[str] = Counter()

    @property
    def _excess(self) -> IntArray:
        """A view. If it were stored, a copy of this object would part it from the lattice."""
        return as_grid(self._lattice, self._lattice.excess, self._shape)

    def solve(self, minimal: bool, progress: Progress | None = None) -> BoolArray:
        """The minimal or the maximal source set."""
        self.stats = Counter(dict.fromkeys(STATS, 0))
        horizon = FIRST_HORIZON_WARM
        if self._unsettled > SMALL_CHANGE * self._excess.size:
            horizon = FIRST_HORIZON
            level(self._lattice, self._slabs, LEVELLING_SWEEPS, progress)
            # Excess that finds no deficit has to be relabelled until that is proved, so move
            # whichever of the two is scarcer.
            if self._undecided_excess() > 0:
                self._turn()
            if len(self._slabs) > 1:
                self._solve_slabs_apart()
            else:
                self._reopen()
        elif nearby := self._slab_around_change():
            self._solve_slab_alone(nearby)
            horizon = HORIZON_NEAR_CHANGE
        self.stats.update(self._run_phases(self._whole, horizon, math.inf, progress))
        self._unsettled, self._changed = 0, None

        # The nodes that still reach a deficit are the smallest sink set, or when turned
        # around the smallest source set.
        if self._turned != minimal:
            self._turn()
            self._reopen()
            self._search(self._whole, 4 * sum(self._shape), math.inf)
        labels = as_grid(self._lattice, self._forest.label, self._shape)
        return np.not_equal(labels, FAR) if minimal else np.equal(labels, FAR)

    def drain(self) -> BoolArray:
        """Move excess only, and only towards deficits. Returns the cells that still reach one.

        Unlike `solve`, it never gives a cell a path to a deficit that it lacked.
        """
        if self._unsettled == self._excess.size:
            self._reopen()
        self._run_phases(self._whole, FIRST_HORIZON_WARM, math.inf)
        self._unsettled = 0
        return np.not_equal(as_grid(self._lattice, self._forest.label, self._shape), FAR)

    def add_supply(self, cells: IntArray, change: IntArray) -> None:
        """At distinct cells, given by flat index, between calls of `drain`."""
        self._excess.reshape(-1)[cells] += change.astype(self._excess.dtype)
        self._touch(self._lattice.first + cells)

    def residual_grid(self) -> IntegerGrid:
        """What is left of the problem, as views. It must not be turned around."""
        steps = flat_steps(self._grid)[: len(self._grid.offsets)]
        planes = [edge_residuals(self._lattice, k, s > 0, self._shape) for k, s in enumerate(steps)]
        forward, backward = (tuple(pair[way] for pair in planes) for way in (0, 1))
        return replace(self._grid, supply=self._excess, forward=forward, backward=backward)

    def routed_flow(self) -> int:
        """How much of the supply has reached a deficit."""
        return self._offered - self._total(self._excess, -1 if self._turned else 1)

    def set_supply(self, cells: IntArray | None, supply: IntArray) -> None:
        """Change the supply of distinct cells, given by flat index, or of all. The flow stays."""
        where = slice(None) if cells is None else cells
        old = self._grid.supply.reshape(-1)
        change = supply.reshape(-1) - old[where]
        self._offered += _positive_part(supply) - _positive_part(old[where])
        old[where] = supply.reshape(-1)
        self._excess.reshape(-1)[where] += -change if self._turned else change
        changed = np.flatnonzero(change)
        self._unsettled += len(changed)
        if self._unsettled <= SMALL_CHANGE * self._excess.size:
            nodes = self._lattice.first + (changed if cells is None else cells[changed])
            if len(nodes):
                ends = (int(nodes.min()), int(nodes.max()), *(self._changed or ()))
                self._changed = min(ends), max(ends)
            self._touch(nodes)

    def _touch(self, nodes: IntArray) -> None:
        for step in (0, *self._lattice.step):
            self._forest.touched[(nodes + step) // BLOCK] = True

    def set_grid(self, grid: IntegerGrid) -> None:
        """Change all capacities, and keep as much of the flow as still fits."""
        if self._turned:
            self._turn()
        self._excess[...] = grid.supply
        for k, step in enumerate(flat_steps(grid)[: len(grid.offsets)]):
            here, there = neighbour_windows(grid.offsets[k])
            onward, back = edge_residuals(self._lattice, k, step > 0, self._shape)
            before, forward, backward = (
                planes[k][here].astype(self._excess.dtype)
                for planes in (self._grid.forward, grid.forward, grid.backward)
            )
            flow = np.clip(before - onward[here], -backward, forward)
            onward[here], back[here] = forward - flow, backward + flow
            self._excess[here] -= flow
            self._excess[there] += flow
        self._grid, self._unsettled = grid, self._excess.size
        self._offered = _positive_part(grid.supply)

    def _undecided_excess(self) -> float:
        """The net excess of the nodes whose supply does not decide their side."""
        excess, supply = self._excess.reshape(-1), self._grid.supply.reshape(-1)
        return sum(
            self._in_parts(lambda p: _sum_undecided(excess[p], supply[p], self._grid.decisive))
        )

    def _total(self, values: IntArray, sign: int = 1) -> int:
        """The positive part of an array of the grid's shape."""
        return sum(self._in_parts(lambda part: _positive_part(values.reshape(-1)[part], sign)))

    def _in_parts(self, task: Callable[[slice], Outcome]) -> list[Outcome]:
        """`task` of the flat cells of each slab."""
        first = self._lattice.first
        return run_each(task, [slice(start - first, stop - first) for start, stop in self._slabs])

    def _split(self, threads: int) -> list[Slab]:
        """A slab for each thread, thick enough that only neighbouring slabs share an arc."""
        first, stop = self._whole
        thinnest = 4 * (self._reach + BLOCK)
        parts = split_range(stop - first, max(min(threads, (stop - first) // thinnest), 1), BLOCK)
        return [(first + start, first + end) for start, end in parts]

    def _turn(self) -> None:
        turn_around(self._lattice)
        self._turned = not self._turned

    def _reopen(self) -> None:
        """Rebuild the sets of open arcs."""
        self._forest.touched[:] = True
        run_each(lambda slab: find_open_arcs(self._lattice, *slab, *self._whole), self._slabs)

    def _solve_slabs_apart(self) -> None:
        """Give each slab a thread, for the flow that has no far to go. Then join them."""
        seams = [stop for _, stop in self._slabs[:-1]]
        thickness = (self._slabs[0][1] - self._slabs[0][0]) / self._reach
        for seam in seams:  # before any thread can follow a stale arc into another's slab
            self._set_seam(seam, is_open=False)
        self._forest.touched[:] = True

        def solve(slab: Slab) -> dict[str, int]:
            find_open_arcs(self._lattice, *slab, *slab)
            return self._run_phases(slab, FIRST_HORIZON, thickness)

        for stats in run_each(solve, self._slabs):
            self.stats.update(stats)
        for seam in seams:
            self._set_seam(seam, is_open=True)

    def _slab_around_change(self) -> Slab | None:
        """None if there is no change, or if the slab would be much of the grid."""
        if self._changed is None:
            return None
        (first, stop), (low, high) = self._whole, self._changed
        margin = ROWS_NEAR_CHANGE * self._reach + BLOCK
        low, high = ((end // BLOCK) * BLOCK for end in (low - margin, high + margin))
        low, high = max(low, first), min(high, stop)
        return (low, high) if 2 * (high - low) <= stop - first else None

    def _solve_slab_alone(self, slab: Slab) -> None:
        """Most of a stroke's flow stays close to it, and a search of those rows is cheap."""
        seams = set(slab) - set(self._whole)
        for seam in seams:
            self._set_seam(seam, is_open=False)
        self.stats.update(self._run_phases(slab, FIRST_HORIZON_WARM, HORIZON_NEAR_CHANGE))
        for seam in seams:
            self._set_seam(seam, is_open=True)

    def _set_seam(self, seam: int, is_open: bool) -> None:
        """Show or hide the arcs between the nodes before `seam` and the rest."""
        (low, high), margin = self._whole, math.ceil(self._reach / BLOCK) * BLOCK
        first, stop = max(seam - margin, low), min(seam + margin, high)
        find_open_arcs(self._lattice, first, seam, low, high if is_open else seam)
        find_open_arcs(self._lattice, seam, stop, low if is_open else seam, high)
        self._forest.touched[first // BLOCK : stop // BLOCK] = True

    def _run_phases(
        self, slab: Slab, horizon: int, last_horizon: float, progress: Progress | None = None
    ) -> dict[str, int]:
        """Route excess within `slab` until none can reach a deficit, or the horizon is too far."""
        counters = np.zeros(len(COUNTERS), np.int64)
        phases = 0
        while horizon <= last_horizon:
            buckets, highest, labelled, complete = self._search(slab, horizon, last_horizon)
            horizon = len(buckets.front) - 2
            if complete and highest == 0:
                break
            # Labels go stale as arcs saturate; search again once that has cost as much.
            relabel_limit = int(counters[RELABELS]) + labelled + labelled // 2 + 1
            while highest != NONE and counters[RELABELS] < relabel_limit:
                push_limit = int(counters[PUSHES]) + WORK_PER_CALL
                highest = run_waves(
                    self._lattice, self._forest, buckets, counters, highest, relabel_limit,
                    push_limit,
                )  # fmt: skip
            if not complete and highest == NONE:
                horizon *= 2
            phases += 1
            report(progress, 1 - 0.7 * 0.85**phases)  # their number is not known beforehand
        return {"phases": phases, **dict(zip(COUNTERS, counters.tolist(), strict=True))}

    def _search(
        self, slab: Slab, horizon: int, last_horizon: float
    ) -> tuple[Buckets, int, int, bool]:
        """Label the nodes of `slab` up to `horizon`, which grows for as long as no root is found.

        Returns the buckets, the highest label of an active root, the number of nodes labelled,
        and whether those are all that can reach a deficit.
        """
        lattice, forest, buckets = self._lattice, self._forest, empty_buckets(horizon)
        head, end = slab[0], self._find_frontier(slab)
        label, highest = 1, 0
        while head < end and label <= horizon:
            head, end, label, found = label_layers(
                lattice, forest, buckets, head, end, label, head + WORK_PER_CALL
            )
            highest = max(highest, found)
            if head < end and label > horizon and highest == 0 and 2 * horizon <= last_horizon:
                horizon, counted = 2 * horizon, buckets.population
                buckets = empty_buckets(horizon)
                buckets.population[: len(counted)] = counted
        return buckets, highest, end - slab[0], head == end

    def _find_frontier(self, slab: Slab) -> int:
        """On all threads if that is worth waking them. Returns the end of the queue."""
        forest, end = self._forest, slab[0]
        stale = np.count_nonzero(forest.touched) * BLOCK
        is_large = stale > NODES_PER_THREAD * len(self._slabs)
        parts = self._slabs if slab == self._whole and is_large else [slab]
        ends = run_each(lambda part: find_frontier(self._lattice, forest, *part), parts)
        for (first, _), last in zip(parts, ends, strict=True):
            if first != end:
                forest.queue[end : end + last - first] = forest.queue[first:last]
            end += last - first
        return end


def compile_for(neighbours: int) -> None:
    """Have every kernel compiled for int32 grids with so many neighbours."""
    supply = np.zeros(4096, np.int32)  # too long for levelling alone to finish the job
    supply[0], supply[-1] = 1, -1
    offsets = tuple((step + 1,) for step in range(neighbours // 2))
    edges = (np.ones_like(supply),) * len(offsets)
    for widest in 1, 2**16:  # residuals of 16 bits, and of 32
        grid = IntegerGrid(supply, offsets, edges, edges, decisive_supply(offsets, widest))
        GridPseudoflow(grid, 1).solve(True)


def _positive_part(values: IntArray, sign: int = 1) -> int:
    high, low = _sum_positive(values.reshape(-1), sign)
    return (int(high) << 32) + int(low)


@kernel
def _sum_positive(values: IntArray, sign: int) -> tuple[int, int]:
    """The upper and the lower halves apart, so that neither sum can overflow."""
    high = low = 0
    for index in range(len(values)):  # `for value in values` is not vectorised
        part = max(wide(values[index]) if sign > 0 else -wide(values[index]), 0)
        high, low = high + (part >> 32), low + (part & 0xFFFFFFFF)
    return high, low


@kernel
def _sum_undecided(excess: IntArray, supply: IntArray, decisive: int) -> float:
    total = 0.0
    for node in range(len(supply)):
        total += excess[node] * (abs(supply[node]) < decisive)
    return total
