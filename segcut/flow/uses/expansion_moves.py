"""A labelling energy on a grid, and the graph whose minimum cut is its best move.

In a *move* each cell chooses between two labels: `sink_label` or `source_label`, by its side of
the cut. The construction is that of Kolmogorov and Zabih, with each pair's capacity shared between
its two arcs, so that little flow has to travel.
"""

import math
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray, Offset
from segcut._runtime.jit import at, kernel
from segcut.flow.problems.grid import GridGraph

_INT32_ROOM = 2**28  # for all the arcs of one cell


class Costs(NamedTuple):
    unary: Array  # (label, cell); inf forbids
    matrix: Array  # (label, label)
    weights: Array  # (offset, cell); 0 where the neighbour would be off the grid
    steps: IntArray  # how far each offset moves in a flattened array


class Capacities(NamedTuple):
    source: IntArray
    sink: IntArray
    forward: IntArray
    backward: IntArray


class MoveGraphs:
    """Builds the graph of one move after another, in the same arrays."""

    def __init__(
        self, costs: Costs, shape: tuple[int, ...], offsets: tuple[Offset, ...], whole: bool
    ) -> None:
        self._costs, self._shape, self._offsets = costs, shape, offsets
        around = (
            2 * len(offsets) * float(costs.weights.max(initial=0)) * float(np.ptp(costs.matrix))
        )
        # Whole numbers stay as they are. Others are scaled to fill 32 bits.
        fits = whole and around < 2**53
        self._scale = 1.0 if fits else math.ldexp(_INT32_ROOM, -max(math.frexp(around)[1], -900))
        self._decisive = math.ceil(around * self._scale) + 2.0 * len(offsets) + 1
        dtype = np.int32 if around * self._scale <= _INT32_ROOM else np.int64
        cells = costs.unary.shape[1]
        self._pull = np.empty(cells)
        self._capacities = Capacities(
            *np.empty((2, cells), dtype), *np.zeros((2, len(offsets), cells), dtype)
        )

    def graph(self, sink_label: IntArray, source_label: IntArray) -> GridGraph:
        labels, limits = (sink_label, source_label), (self._scale, self._decisive)
        _fill_move(self._costs, *labels, *limits, self._pull, self._capacities)
        source, sink = (array.reshape(self._shape) for array in self._capacities[:2])
        forward, backward = (array.reshape(-1, *self._shape) for array in self._capacities[2:])
        return GridGraph(source, sink, self._offsets, forward, backward)


@kernel
def _fill_move(
    costs: Costs,
    sink_label: IntArray,
    source_label: IntArray,
    scale: float,
    decisive: float,
    pull: Array,
    out: Capacities,
) -> None:
    """`pull` is scratch space: what each cell saves by joining the source."""
    for p in range(len(pull)):
        stay, go = costs.unary[at(sink_label[p]), p], costs.unary[at(source_label[p]), p]
        has_choice = sink_label[p] != source_label[p]
        pull[p] = (np.float64(stay) - np.float64(go)) * scale if has_choice else -np.inf
    for k, step in enumerate(costs.steps):
        for p in range(max(-step, 0), len(pull) - max(step, 0)):
            here, there = at(p), at(p + step)
            weight = costs.weights[k, here] * scale
            p_stays, p_goes = at(sink_label[here]), at(source_label[here])
            q_stays, q_goes = at(sink_label[there]), at(source_label[there])
            neither, both = costs.matrix[p_stays, q_stays], costs.matrix[p_goes, q_goes]
            only_p = weight * (costs.matrix[p_goes, q_stays] - neither)
            only_q = weight * (costs.matrix[p_stays, q_goes] - neither)
            parting = max(only_p + only_q - weight * (both - neither), 0.0)
            forward = np.floor(parting / 2)
            backward = np.rint(parting - forward)
            out.forward[k, here], out.backward[k, here] = forward, backward
            pull[here] -= only_p - forward
            pull[there] -= only_q - backward
    for p in range(len(pull)):
        supply = np.rint(min(max(pull[p], -decisive), decisive))
        out.source[p], out.sink[p] = max(supply, 0.0), max(-supply, 0.0)


@kernel
def energy_of(costs: Costs, labels: IntArray) -> float:
    total = 0.0
    for p in range(len(labels)):
        total += costs.unary[at(labels[p]), p]
    for k, step in enumerate(costs.steps):
        for p in range(max(-step, 0), len(labels) - max(step, 0)):
            pair = at(labels[at(p)]), at(labels[at(p + step)])
            total += costs.weights[k, at(p)] * costs.matrix[pair]
    return total
