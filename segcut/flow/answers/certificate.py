"""`verify`: checks that a flow and a cut prove each other. It uses no solver."""

import math
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, IntArray, neighbour_windows
from segcut.flow.answers.flow import Flow
from segcut.flow.problems.capacities import as_capacities, exact_sum
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.grid import GridGraph
from segcut.flow.problems.integer_grid import to_integers
from segcut.flow.problems.reduction import check_graph, grid_planes

RELATIVE_TOLERANCE = 1e-9  # of the cut's capacity; for floats only


def verify(graph: Graph | GridGraph, flow: Flow) -> None:
    """Raise `SegcutError` unless `flow` is a maximum flow and `flow.cut` a minimum cut.

    No flow exceeds any cut, so it is enough that the flow keeps within the capacities, is
    conserved, and equals the capacity of the cut. That takes linear time. Integers are checked
    exactly; floats to a billionth of the value, plus on a grid the rounding of its capacities.
    """
    check_graph(graph)
    if not isinstance(flow, Flow):
        raise SegcutError(f"verify needs the Flow from max_flow, not {type(flow).__name__}.")
    capacities = graph.capacities if isinstance(graph, Graph) else grid_planes(graph)
    flows = _checked_flows(flow, capacities)
    capacity = graph.cut_value(flow.cut.source_side)
    exact = capacities.dtype.kind != "f"
    if not math.isfinite(capacity):
        _reject("the cut's capacity is infinite, or too large for a float")
    slack = 0 if exact else RELATIVE_TOLERANCE * capacity

    if isinstance(graph, Graph):
        side = np.asarray(flow.cut.source_side, bool)
        if not side[graph.source] or side[graph.sink]:
            _reject("the cut does not separate the source from the sink")
        imbalance = _imbalance(flows, lambda part: _net_inflow(graph, part))
        imbalance[[graph.source, graph.sink]] = 0
        value = exact_sum(flows[graph.tails == graph.source])
        value -= exact_sum(flows[graph.heads == graph.source])
    else:
        if (scale := to_integers(graph).scale) is not None:
            slack += math.ldexp(flows.size, -scale)
        imbalance = _imbalance(flows, lambda part: _net_inflow_of_cells(graph, part))
        value = exact_sum(flows[0])

    if not imbalance.sum() <= slack:
        _reject(f"the flow is not conserved at node {_place(imbalance == imbalance.max())}")
    for name, amount in ("flow.value", flow.value), ("flow.cut.value", flow.cut.value):
        if not abs(amount - capacity) <= slack:
            _reject(f"{name} is {amount}, but the cut's arcs sum to {capacity}")
    if not abs(value - capacity) <= slack:
        _reject(f"{value} leaves the source, but the cut's arcs sum to {capacity}")


def _checked_flows(flow: Flow, capacities: Array) -> Array:
    flows = as_capacities(flow.arc_flows, "arc_flows")
    if flows.shape != capacities.shape:
        _reject(f"arc_flows has shape {flows.shape}, but the graph's arcs {capacities.shape}")
    if capacities.dtype.kind == "f":
        flows = flows.astype(np.float64)
    elif flows.dtype.kind == "f" and ((flows == np.rint(flows)) & (np.abs(flows) < 2**63)).all():
        flows = flows.astype(np.int64)
    elif flows.dtype.kind == "f":
        _reject("the capacities are integers, so the flows must be")
    outside = ~((flows >= 0) & (flows <= capacities) & np.isfinite(flows))
    if outside.any():
        amount, limit = flows[outside][0], capacities[outside][0]
        _reject(f"arc {_place(outside)} carries {amount}, but has the capacity {limit}")
    return flows


def _imbalance(flows: Array, net_inflow: Callable[[Array], Array]) -> Array:
    """How far each node is from conserving the flow. For integers, zero only if exactly so."""
    if flows.dtype.kind == "f":
        return np.abs(net_inflow(flows))
    unsigned = flows.astype(np.uint64)  # in two halves, so that no sum can overflow
    high, low = (net_inflow(h.astype(np.int64)) for h in (unsigned >> 32, unsigned & 0xFFFFFFFF))
    return np.asarray(np.abs((high + (low >> 32)) * 2.0**32 + (low & 0xFFFFFFFF)))


def _net_inflow(graph: Graph, flows: Array) -> Array:
    net = np.zeros(graph.n, flows.dtype)
    np.add.at(net, graph.heads, flows)
    np.subtract.at(net, graph.tails, flows)
    return net


def _net_inflow_of_cells(grid: GridGraph, flows: Array) -> Array:
    net: Array = flows[0] - flows[1]
    for k, offset in enumerate(grid.offsets):
        here, there = neighbour_windows(offset)
        onward = flows[2 + k][here] - flows[2 + len(grid.offsets) + k][here]
        net[here] -= onward
        net[there] += onward
    return net


def _place(faulty: Array) -> int | tuple[int, ...]:
    first: IntArray = np.argwhere(faulty)[0]
    return int(first[0]) if len(first) == 1 else tuple(first.tolist())


def _reject(reason: str) -> NoReturn:
    raise SegcutError(f"The flow and its cut do not prove each other: {reason}.")
