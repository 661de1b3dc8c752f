"""`min_cut`: checks the request, reduces the problem and calls a solver."""

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.progress import Progress, report
from segcut._runtime.threads import thread_count
from segcut.flow.capacities import shared_capacity
from segcut.flow.cut import Cut, Side, wants_minimal
from segcut.flow.grid import GridGraph
from segcut.flow.integer_grid import to_integers
from segcut.flow.pseudoflow.grid import STATS, GridPseudoflow
from segcut.flow.registry import DEFAULT_SOLVER, check_solver


def min_cut(
    graph: GridGraph,
    solver: str = DEFAULT_SOLVER,
    threads: int | None = None,
    side: Side = "minimal",
    *,
    progress: Progress | None = None,
) -> Cut:
    """Find the exact minimum cut.

    Parameters
    ----------
    graph : GridGraph
    solver : str
        One of `segcut.solvers()`.
    threads : int, optional
        By default, the cores that the process may use. Small problems stay on one.
    side : "minimal" or "maximal"
        Where several cuts tie, return the smallest or the largest source set. Each is unique,
        so the result depends on neither the solver nor the threads.
    progress : callable, optional
        Called now and then with an estimate of the share done, from 0 to 1.
    """
    check_solver(solver)
    minimal, threads = wants_minimal(side), thread_count(threads)
    if not isinstance(graph, GridGraph):
        raise SegcutError(f"min_cut needs a GridGraph, not {type(graph).__name__}.")
    grid = to_integers(graph)
    source_side, routed, stats = np.greater(grid.supply, 0), 0, dict.fromkeys(STATS, 0)
    if (window := grid.contested_window()) is not None:
        flow = GridPseudoflow(grid.cropped(window), threads)
        source_side[window] = flow.solve(minimal, progress)
        routed, stats = flow.routed_flow(), dict(flow.stats)
    if grid.scale is None:
        value: int | float = shared_capacity(graph.source, graph.sink) + routed
    else:
        value = graph.cut_value(source_side)
    report(progress, 1.0)
    return Cut(value, source_side, stats)
