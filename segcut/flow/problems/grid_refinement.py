"""Judges a grid's units by the cut that they gave, and finds finer ones if they were too coarse.

The *rungs* are the scale that `to_integers` starts from, then each multiple of a step above it.
The answer is always that of the first rung at which the cut is worth enough units. That depends on
the capacities alone, so all solvers, sides and warm starts round alike.
"""

import math

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import BoolArray
from segcut.flow.problems.capacities import shared_capacity
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.integer_grid import IntegerGrid, largest_safe_edge, to_integers
from segcut.flow.problems.precision import FINEST_SCALE, enough_units


def finer_grid(
    graph: GridGraph, grid: IntegerGrid, side: BoolArray, routed: int
) -> IntegerGrid | None:
    """The next units to try, or None if `side`, which is worth `routed` of these, will do."""
    if grid.scale is None:
        if grid.ceiling is not None and routed >= grid.ceiling:
            _refuse_lowered_cut(graph, side, routed)
        return None
    arcs, enough, step = _ladder(graph)
    # Nothing rounds to zero, so a cut of no units is exact.
    if routed == 0 or routed >= enough or grid.scale >= FINEST_SCALE:
        return None
    # Skip the rungs that are sure to fail. Two logarithms, since neither bound need fit a float.
    found = _net_value(graph, side)
    most = min(math.log2(found), math.log2(2 * routed) - grid.scale)
    least_scale = max(math.floor(math.log2(enough - 2 * arcs) - most), grid.scale + 1)
    return to_integers(graph, -(-least_scale // step) * step)


def may_be_too_fine(graph: GridGraph, grid: IntegerGrid, routed: int) -> bool:
    """For units kept from other capacities: whether a lower rung might do as well."""
    if grid.scale is None or grid.refined_by == 0:
        return False
    arcs, enough, step = _ladder(graph)
    above_lower_rung = min(grid.refined_by, (grid.scale - 1) % step + 1)
    return ((routed + arcs) >> above_lower_rung) + 2 * arcs >= enough


def _ladder(graph: GridGraph) -> tuple[int, int, int]:
    """The number of arcs, the units that are enough, and the step between rungs.

    One step above a rung that failed, the cut is still worth less than the widest safe edge. So
    it crosses none of the edges that were clipped to that width.
    """
    arcs = graph.source.size * (2 + 2 * len(graph.offsets))
    room = 1 << (largest_safe_edge(graph).bit_length() - 1)
    enough = min(enough_units(arcs), room // 4)
    return arcs, enough, (room // enough).bit_length() - 2


def _net_value(graph: GridGraph, side: BoolArray) -> float:
    """The cut's value, less what flows straight through a cell."""
    supply = graph.source.astype(np.float64) - graph.sink
    terminals = np.maximum(supply, 0), np.maximum(-supply, 0)
    return GridGraph(*terminals, graph.offsets, graph.forward, graph.backward).cut_value(side)


def _refuse_lowered_cut(graph: GridGraph, side: BoolArray, routed: int) -> None:
    if graph.cut_value(side) != shared_capacity(graph.source, graph.sink) + routed:
        raise SegcutError(
            f"The capacities are too large to add in 64 bits: with {len(graph.offsets)} offsets, "
            f"a cut can cross no edge above {largest_safe_edge(graph)}, and this one would have "
            "to. Look for hard constraints that contradict each other, divide the capacities by "
            "a common factor, or pass floats."
        )
