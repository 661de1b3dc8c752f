"""The orders in which a vertex searches its arcs for a current edge (section 8)."""

import math
from typing import Literal

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, wide
from segcut.flow.problems.residual_network import Network

Order = Literal["random", "given", "alon", "reshuffled"]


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
    if order in ("random", "reshuffled"):
        return arcs_by_key(network, np.random.default_rng(seed).permutation(arcs))
    heads = network.head.astype(np.int64) + 1
    return arcs_by_key(network, heads * heads[network.mate] % prime_above(len(network.first) - 1))


def new_generator(seed: int) -> Array:
    """The state of Marsaglia's xorshift, which is never 0."""
    return np.random.default_rng(seed).integers(1, 2**64, 1, np.uint64)


@inline
def shuffle(arcs: IntArray, start: int, stop: int, generator: Array) -> None:
    """Fisher and Yates's shuffle of a range, for the first remark after Theorem 8.1."""
    for last in range(stop - 1, start, -1):
        generator[0] ^= generator[0] << np.uint64(13)
        generator[0] ^= generator[0] >> np.uint64(7)
        generator[0] ^= generator[0] << np.uint64(17)
        other = start + wide(generator[0] >> np.uint64(1)) % (last - start + 1)
        arcs[last], arcs[other] = arcs[other], arcs[last]
