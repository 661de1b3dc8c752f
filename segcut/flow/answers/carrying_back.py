"""Carries the answer on a reduced `Network` back to the graph that was given."""

from collections.abc import Callable

import numpy as np

from segcut._runtime.arrays import Array
from segcut.flow.answers.cut import Cut
from segcut.flow.answers.extraction import given_flows, source_side
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.integer_graph import direct_arcs
from segcut.flow.problems.integer_grid import to_integers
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


def cut_explicitly(graph: Graph | GridGraph, solver: Solver, minimal: bool) -> Cut:
    """A minimum cut, from a solver that needs a list of arcs."""
    check_graph(graph)
    if isinstance(graph, Graph):
        network = reduce_graph(graph).network
        stats = solver(network)
        side = source_side(network, minimal)
    else:
        grid = to_integers(graph)
        window = grid.contested_window() or (slice(0),) * grid.supply.ndim
        network = reduce_grid(grid.cropped(window)).network
        stats = solver(network)
        side = np.greater(grid.supply, 0)
        side[window] = source_side(network, minimal)[:-2].reshape(side[window].shape)
    return Cut(graph.cut_value(side), side, stats)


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
            full = direct_arcs(graph) | ((routed == units) & (routed > 0))
            flows[full] = capacities[full]  # whatever the rounding
        else:
            flows[:2] += np.minimum(capacities[0], capacities[1])
    return np.minimum(flows, capacities, out=flows)
