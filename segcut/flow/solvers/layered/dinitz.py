"""Dinitz's algorithm: each blocking flow is found by depth-first search, one path at a time.

Each path saturates an arc, so a stage has at most m of them and takes O(nm) time.
"""

import itertools

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, kernel, wide
from segcut.flow.problems.residual_network import WORK_PER_CALL, Network, push
from segcut.flow.solvers.layered.layers import OUTSIDE, Layers, leads_down, stages


def solve(network: Network) -> dict[str, int]:
    return run_stages(network, len(network.first))


def run_stages(network: Network, most: int) -> dict[str, int]:
    """The flow is maximum if there were fewer stages than `most`."""
    stats = {"stages": 0, "augmentations": 0, "arc_scans": 0}
    path = np.empty(len(network.first), np.int32)
    for layers in itertools.islice(stages(network), most):
        current = network.first.copy()
        while layers.height[network.source] != OUTSIDE:
            paths, scans = _augment(network, layers, current, path)
            stats["augmentations"] += paths
            stats["arc_scans"] += scans
        stats["stages"] += 1
    return stats


@kernel
def _augment(
    network: Network, layers: Layers, current: IntArray, path: IntArray
) -> tuple[int, int]:
    """Saturate paths, and take each dead end out of the layers. Counts the paths, and the scans."""
    scans = 0
    path[0], depth, paths, work = network.source, 0, 0, 0  # each node is left by its current arc
    while depth >= 0 and work < WORK_PER_CALL:
        node = wide(path[at(depth)])
        if node == network.sink:
            narrowest, amount = 0, network.residual[at(current[network.source])]
            for step in range(depth):
                room = network.residual[at(current[at(path[step])])]
                if room < amount:
                    narrowest, amount = step, room
            for step in range(depth):
                push(network, wide(current[at(path[step])]), amount)
            depth, paths, work = narrowest, paths + 1, work + depth
            continue
        arc, stop = wide(current[at(node)]), network.first[at(node + 1)]
        while arc < stop and not leads_down(network, layers, node, arc):
            arc += 1
        scans += arc - current[at(node)] + (arc < stop)
        current[at(node)] = arc
        if arc < stop:
            depth += 1
            path[at(depth)] = network.head[at(arc)]
        else:
            layers.height[at(node)] = OUTSIDE
            depth -= 1
    return paths, scans
