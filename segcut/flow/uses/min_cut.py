"""`min_cut`: checks the request, reduces the problem and calls a solver."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from segcut._runtime.progress import Progress, report
from segcut._runtime.threads import thread_count
from segcut.flow.answers.attempts import Attempt, never_falling, refine
from segcut.flow.answers.cut import Cut, Side, wants_minimal
from segcut.flow.problems.grid import GridGraph, without_constant
from segcut.flow.problems.integer_grid import IntegerGrid, to_integers
from segcut.flow.solvers.pseudoflow.grid import STATS, GridPseudoflow
from segcut.flow.solvers.registry import DEFAULT_SOLVER, Options, check_solver, load_solver

if TYPE_CHECKING:
    from segcut.flow.problems.graph import Graph

_ON_IMPLICIT_GRIDS = (DEFAULT_SOLVER, "push-relabel")
_MOST_SMALL_CELLS = 2048


def min_cut(
    graph: "GridGraph | Graph",
    solver: str = DEFAULT_SOLVER,
    threads: int | None = None,
    side: Side = "minimal",
    *,
    options: Options | None = None,
    progress: Progress | None = None,
) -> Cut:
    """Find the minimum cut.

    It is exact for integers. For floats its value is within a billionth of the minimum, however
    large the capacities that it avoids; docs/graphs.md gives the bound for the largest graphs.

    Parameters
    ----------
    graph : GridGraph or Graph
    solver : str
        One of `segcut.solvers()`.
    threads : int, optional
        By default, the cores that the process may use. Small problems stay on one.
    side : "minimal" or "maximal"
        Where several cuts tie, return the smallest or the largest source set. Each is unique,
        so the result depends on neither the solver nor the threads.
    options : mapping, optional
        Settings of this solver, such as ``{"gap": False}``. They never change the result.
    progress : callable, optional
        Called now and then with an estimate of the share done, from 0 to 1.
    """
    if isinstance(graph, GridGraph) and graph.constant:
        raised = min_cut(
            without_constant(graph)[0], solver, threads, side, options=options, progress=progress
        )
        return Cut(raised.value + graph.constant, raised.source_side, raised.stats)
    minimal = wants_minimal(side)
    if threads is not None:  # counting the cores takes longer than a small cut
        threads = thread_count(threads)
    cut = None
    is_large_grid = isinstance(graph, GridGraph) and graph.source.size > _MOST_SMALL_CELLS
    if solver == DEFAULT_SOLVER and options is None and not is_large_grid:
        cut = _small_cutter()(graph, minimal)
    if cut is None:
        cut = _cut_in_steps(graph, solver, thread_count(threads), minimal, options, progress)
    report(progress, 1.0)
    return cut


@functools.cache
def _small_cutter() -> Callable[[object, bool], Cut | None]:
    """Imported late, as a photo does not need it, and once, as `import` takes a microsecond."""
    from segcut.flow.uses.small_cut import cut_if_small

    return cut_if_small


def _cut_in_steps(
    graph: "GridGraph | Graph",
    solver: str,
    threads: int,
    minimal: bool,
    options: Options | None,
    progress: Progress | None,
) -> Cut:
    check_solver(solver)
    if isinstance(graph, GridGraph) and options in (None, {}) and solver in _ON_IMPLICIT_GRIDS:
        return _cut_implicit_grid(graph, solver, threads, minimal, progress)
    from segcut.flow.answers.carrying_back import cut_explicitly

    return cut_explicitly(graph, load_solver(solver, options), minimal)[0]


def _cut_implicit_grid(
    graph: GridGraph, solver: str, threads: int, minimal: bool, progress: Progress | None
) -> Cut:
    engine, names = GridPseudoflow, STATS
    if solver != DEFAULT_SOLVER:
        from segcut.flow.solvers.push_relabel import grid as push_relabel

        engine, names = push_relabel.GridPushRelabel, push_relabel.STATS
    progress = never_falling(progress)

    def solve(grid: IntegerGrid) -> Attempt:
        side = np.greater(grid.supply, 0)
        if (window := grid.contested_window()) is None:
            return Attempt(side, 0, dict.fromkeys(names, 0))
        flow = engine(grid.cropped(window), threads)
        side[window] = flow.solve(minimal, progress)
        return Attempt(side, flow.routed_flow(), {name: flow.stats[name] for name in names})

    grid = to_integers(graph)
    return refine(graph, grid, solve(grid), solve).as_cut(
        graph, grid.scale is not None, grid.shared
    )
