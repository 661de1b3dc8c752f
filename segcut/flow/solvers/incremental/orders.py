"""The orders in which a vertex searches its arcs for a current edge (section 8)."""

import math
from typing import Literal

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut.flow.problems.residual_network import Network

Order = Literal["random", "given", "alon"]


def prime_above(number: int) -> int:
    candidate = max(number + 1, 2)
    while any(candidate % factor == 0 for factor in range(2, math.isqrt(candidate) + 1)):
        candidate += 1
    return candidate


def arcs_by_key(network: Network, key: IntArray) -> IntArray:
    """All arcs, still grouped by tail, and by rising key within each group."""
    return np.lexsort((key, network.head[network.mate])).astype(np.int32)


def ordered_arcs(network: Network, order: Order, seed: int = 0) -> IntArray:
    """The arcs of each vertex in the order of Theorem 8.1 (c), (a) or (b).

    The paper leaves (b) to Alon. Here vertex v ranks w by (v + 1)(w + 1) modulo a prime p > n.
    Two vertices at a given distance in one such order fix its multiplier, so few orders have
    them close, which bounds the common subsequences with any one order by O(n^(5/3)) in all.
    """
    arcs = len(network.head)
    if order == "given":
        return np.arange(arcs, dtype=np.int32)
    if order == "random":
        return arcs_by_key(network, np.random.default_rng(seed).permutation(arcs))
    heads = network.head.astype(np.int64) + 1
    return arcs_by_key(network, heads * heads[network.mate] % prime_above(len(network.first) - 1))
