"""`blocking_flow`: Karzanov's method on any acyclic network."""

from dataclasses import dataclass, field

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import kernel, wide
from segcut.flow.answers.carrying_back import arc_flows
from segcut.flow.problems.capacities import exact_sum
from segcut.flow.problems.copying import CopiedWhole
from segcut.flow.problems.graph import Graph
from segcut.flow.problems.integer_graph import refuse_lowered, to_units
from segcut.flow.problems.reduction import reduce_graph
from segcut.flow.problems.residual_network import Network, arcs_of
from segcut.flow.solvers.layered.karzanov import find_blocking_flow
from segcut.flow.solvers.layered.layers import Layers


@dataclass(frozen=True, eq=False)
class BlockingFlow(CopiedWhole):
    """What leaves the source, the flow on each arc, and the counts of operations."""

    __module__ = "segcut"

    value: int | float
    arc_flows: Array = field(repr=False)
    stats: dict[str, int]


def blocking_flow(graph: Graph) -> BlockingFlow:
    """A flow that saturates an arc on every path from the source to the sink, in O(n^2 + m).

    It need not be a maximum flow. The graph must have no cycle; empty arcs, loops, and arcs into
    the source or out of the sink do not count.

    Examples
    --------
    >>> import segcut
    >>> segcut.blocking_flow(segcut.Graph(3, [0, 1], [1, 2], [5, 2], 0, 2)).arc_flows.tolist()
    [2, 2]
    """
    if not isinstance(graph, Graph):
        raise SegcutError(f"blocking_flow needs a Graph, not {type(graph).__name__}.")
    units = to_units(graph)
    reduction = reduce_graph(graph, units)
    pushes, _, balanced = find_blocking_flow(reduction.network, _topological(reduction.network))
    flows = arc_flows(graph, reduction)
    refuse_lowered(units, flows == units.amounts)
    stats = {"pushes": pushes, "balancings": int(balanced.sum())}
    return BlockingFlow(exact_sum(flows[graph.tails == graph.source]), flows, stats)


def _topological(network: Network) -> Layers:
    n = len(network.first) - 1
    tails = network.head[network.mate[network.capacity > 0]]
    arcs_left = np.bincount(tails, minlength=n)
    order, height = np.empty(n, np.int32), np.empty(n, np.int32)
    if _peel(network, arcs_left, order) < n:
        raise SegcutError(
            f"blocking_flow needs an acyclic graph, but node {_on_a_cycle(network, arcs_left)} "
            "lies on a cycle. max_flow takes any graph, and its flow is blocking too."
        )
    height[order] = np.arange(n)
    return Layers(height, order)


@kernel
def _peel(network: Network, arcs_left: IntArray, order: IntArray) -> int:
    """List each node once all its successors are listed. Returns how many could be."""
    done = end = 0
    for node in range(len(order)):
        if arcs_left[node] == 0:
            order[end] = node
            end += 1
    while done < end:
        for arc in arcs_of(network, wide(order[done])):
            if network.capacity[network.mate[arc]] > 0:
                arcs_left[network.head[arc]] -= 1
                if arcs_left[network.head[arc]] == 0:
                    order[end] = network.head[arc]
                    end += 1
        done += 1
    return end


def _on_a_cycle(network: Network, arcs_left: IntArray) -> int:
    """Each node that could not be listed has such a successor, so a walk must come round."""
    node, seen = int(arcs_left.argmax()), set()
    while node not in seen:
        seen.add(node)
        arcs = slice(network.first[node], network.first[node + 1])
        heads = network.head[arcs][network.capacity[arcs] > 0]
        node = int(heads[arcs_left[heads].argmax()])
    return node
