"""The default solver, started from any pseudoflow on a network without terminal arcs.

Its last two nodes are the terminals and have no edges: each other node has an excess or a deficit
instead. So supplies and capacities can change between solves, while the arcs stay where they are.
"""

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import at, kernel, portable
from segcut.flow.problems.pools import Pool, int64s, new_pool
from segcut.flow.problems.residual_network import NONE, Network, build_network, spread
from segcut.flow.solvers.distance_labels import named, start_preflow_in
from segcut.flow.solvers.pseudoflow import tuned


def fixed_network(n: int, tails: Array, heads: Array) -> tuple[Network, IntArray]:
    """With an edge for each pair, whatever its capacity will be; and the arc of each pair."""
    ends = (np.ascontiguousarray(end, np.int32) for end in (tails, heads))
    return build_network(n + 2, next(ends), next(ends), np.ones(len(tails), np.int64), n, n + 1)


def resume(network: Network, excess: IntArray, is_warm: bool) -> dict[str, int]:
    """Move excess until none can reach a deficit. Both arguments are changed."""
    pool = new_pool(tuned.room_to_solve(len(excess)))
    return named(tuned.COUNTERS, resume_in(pool, network, excess, is_warm))


@portable
def resume_in(pool: Pool, network: Network, excess: IntArray, is_warm: bool) -> IntArray:
    """A warm start has much excess that is cut off already, so it begins with exact labels."""
    labels, counters = start_preflow_in(pool, network), int64s(pool, len(tuned.COUNTERS), 0)
    _copy(excess, labels.excess)
    counters[tuned.PHASES] = is_warm
    tuned.label_deficits(network, labels, not is_warm)
    tuned.run_phases(pool, network, labels, counters, True)
    counters[tuned.PHASES] -= is_warm
    _copy(labels.excess, excess)
    return counters


def reached(network: Network, excess: IntArray, from_excess: bool) -> BoolArray:
    """The minimal source set, or else the minimal sink set. The terminals are in neither."""
    found = np.empty(len(excess), bool)
    search(network, excess, from_excess, found, np.empty(len(excess), np.int32))
    return found


@kernel
def search(
    network: Network, excess: IntArray, from_excess: bool, found: BoolArray, queue: IntArray
) -> int:
    """Returns how many nodes it has found. The buffers may be longer than `excess`."""
    for node in range(len(excess)):
        found[node] = excess[node] > 0 if from_excess else excess[node] < 0
    return spread(network, found[: len(excess)], from_excess, queue)


@kernel
def add_at(totals: IntArray, places: IntArray, amounts: IntArray) -> None:
    for given in range(len(places)):
        if places[given] != NONE:
            totals[at(places[given])] += amounts[given]


@kernel
def _copy(source: IntArray, target: IntArray) -> None:
    for node in range(len(source)):
        target[node] = source[node]
