"""The acyclic network in which a blocking flow is sought.

A flow is *blocking* if it saturates an arc on every path from the source to the sink. A *stage*
finds one among the shortest residual paths, which makes the shortest longer: so there are fewer
than n stages.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, wide
from segcut.flow.problems.residual_network import Network, arcs_of

OUTSIDE = np.iinfo(np.int32).max


class Layers(NamedTuple):
    """The acyclic network consists of the residual arcs that lead to a lower height."""

    height: IntArray  # OUTSIDE for a node that takes no part
    order: IntArray  # the other nodes, by rising height


def stages(network: Network) -> Iterator[Layers]:
    """The network of shortest residual paths, again and again until there is none."""
    height, queue = (np.empty(len(network.first) - 1, np.int32) for _ in range(2))
    while size := _search_from_sink(network, height, queue):
        yield Layers(height, queue[:size])


@inline
def leads_down(network: Network, layers: Layers, node: int, arc: int) -> bool:
    is_lower = layers.height[at(network.head[at(arc)])] < layers.height[at(node)]
    return bool(is_lower and network.residual[at(arc)] > 0)


@kernel
def _search_from_sink(network: Network, height: IntArray, queue: IntArray) -> int:
    """Find distances to the sink, as far as the source. Returns how many; 0 if it is cut off."""
    for node in range(len(height)):
        height[node] = OUTSIDE
    height[network.sink], queue[0], done, end = 0, network.sink, 0, 1
    while done < end:
        node = wide(queue[at(done)])
        for arc in arcs_of(network, node):
            tail = wide(network.head[at(arc)])
            if height[at(tail)] == OUTSIDE and network.residual[at(network.mate[at(arc)])] > 0:
                height[at(tail)], queue[at(end)] = height[at(node)] + 1, tail
                end += 1
                if tail == network.source:
                    return end
        done += 1
    return 0
