"""Carries the answer on a reduced `Network` back to the graph that was given."""

from collections.abc import Callable

import numpy as np

from segcut._runtime.arrays import Array
from segcut.flow.answers.attempts import Attempt, added_stats, refine
from segcut.flow.answers.cut import Cut
from segcut.flow.answers.extraction import given_flows, source_side
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.integer_graph import direct_arcs, finer_units, to_units
from segcut.flow.problems.integer_grid import IntegerGrid, to_integers
from segcut.flow.problems.reduction import (
    Reduction,
    check_graph,
    flow_type,
    grid_planes,
    reduce_graph,
    reduce_grid,
)
from segcut.flow.problems.residual_network import Network

Solver = Callable[[Network], dict[str, int]]


def cut_explicitly(
    graph: Graph | GridGraph, solver: Solver, minimal: bool, every_arc: bool = False
) -> tuple[Cut, Reduction]:
    """A minimum cut from a solver that needs a list of arcs, and the network that it solved.

    Unless `every_arc`, that network leaves out the part of a grid that is decided already.
    """
    check_graph(graph)
    if isinstance(graph, Graph):
        return _cut_graph(graph, solver, minimal)
    return _cut_grid(graph, solver, minimal, every_arc)


def _cut_graph(graph: Graph, solver: Solver, minimal: bool) -> tuple[Cut, Reduction]:
    units = to_units(graph)
    stats: dict[str, int] = {}
    while True:
        reduction = reduce_graph(graph, units)
        stats = added_stats(stats, solver(reduction.network))
        side = source_side(reduction.network, minimal)
        if (finer := finer_units(graph, units, side)) is None:
            return Cut(graph.cut_value(side), side, stats), reduction
        units = finer


def _cut_grid(
    graph: GridGraph, solver: Solver, minimal: bool, every_arc: bool
) -> tuple[Cut, Reduction]:
    latest: list[Reduction] = []

    def solve(grid: IntegerGrid) -> Attempt:
        nothing, everything = ((part,) * grid.supply.ndim for part in (slice(0), slice(None)))
        window = everything if every_arc else grid.contested_window() or nothing
        latest.clear()  # first, so that two networks are never in memory
        latest.append(reduce_grid(grid.cropped(window)))
        stats = solver(latest[0].network)
        side = np.greater(grid.supply, 0)
        side[window] = source_side(latest[0].network, minimal)[:-2].reshape(side[window].shape)
        return Attempt(side, grid.cut_value(side), stats)

    grid = to_integers(graph)
    cut = refine(graph, grid, solve(grid), solve).as_cut(graph, rounded=grid.scale is not None)
    return cut, latest[0]


def arc_flows(graph: Graph | GridGraph, reduction: Reduction) -> Array:
    """The network's flow, which has no cycle, on the arcs of `graph` and in its numbers."""
    network, place, units, scale = reduction
    if isinstance(graph, Graph):
        capacities = graph.capacities.astype(flow_type(graph.capacities))
    else:
        capacities = grid_planes(graph)
    routed = given_flows(network, place, units).reshape(capacities.shape)
    with np.errstate(under="ignore", over="ignore"):
        flows: Array = routed.astype(capacities.dtype)
        if scale is not None:
            flows = np.ldexp(flows, -scale)
        if isinstance(graph, Graph):
            full = direct_arcs(graph)
            if scale is not None:  # whatever the rounding
                full |= (routed == units) & (routed > 0)
            flows[full] = capacities[full]
        else:
            flows[:2] += np.minimum(capacities[0], capacities[1])
    return np.minimum(flows, capacities, out=flows)
