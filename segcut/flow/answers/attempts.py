"""Solves a grid in ever finer units, until its cut is as precise as promised."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from segcut._runtime.arrays import BoolArray
from segcut._runtime.progress import Progress
from segcut.flow.answers.cut import Cut
from segcut.flow.problems.capacities import shared_capacity
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.grid_refinement import finer_grid
from segcut.flow.problems.integer_grid import IntegerGrid


class Attempt(NamedTuple):
    """The minimum cut of an `IntegerGrid`."""

    side: BoolArray
    routed: int  # its value in that grid's units
    stats: dict[str, int]

    def as_cut(self, graph: GridGraph, rounded: bool, shared: int | None = None) -> Cut:
        if rounded:
            return Cut(graph.cut_value(self.side), self.side, self.stats)
        shared = shared_capacity(graph.source, graph.sink) if shared is None else shared
        return Cut(shared + self.routed, self.side, self.stats)


def refine(
    graph: GridGraph, grid: IntegerGrid, first: Attempt, solve: Callable[[IntegerGrid], Attempt]
) -> Attempt:
    """`first`, the cut of `grid`, if it will do. Otherwise a better one, with all the work."""
    attempt = first
    while (finer := finer_grid(graph, grid, attempt.side, attempt.routed)) is not None:
        grid, latest = finer, solve(finer)
        attempt = latest._replace(stats=added_stats(attempt.stats, latest.stats))
    return attempt


def added_stats(earlier: dict[str, int], later: dict[str, int]) -> dict[str, int]:
    total = Counter(earlier)
    total.update(later)
    return dict(total)


def never_falling(progress: Progress | None) -> Progress | None:
    """A callback that several attempts can share, though each of them starts from 0."""
    if progress is None:
        return None
    highest = 0.0

    def report_highest(done: float) -> None:
        nonlocal highest
        highest = max(highest, done)
        progress(highest)

    return report_highest
