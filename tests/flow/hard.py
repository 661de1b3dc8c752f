"""Families on which a solver's work grows faster once one of its rules is taken away.

Each takes a size k. Node 0 is the source and node 1 the sink.
"""

import graph_families
import numpy as np

from segcut import Graph

WIDE = 10**6


def graph_of(*groups):
    """Groups of tails, heads and capacities."""
    arcs = [np.reshape(np.broadcast_arrays(*group), (3, -1)) for group in groups]
    tails, heads, capacities = np.concatenate(arcs, axis=1)
    return Graph(max(tails.max(), heads.max()) + 1, tails, heads, capacities, 0, 1)


def comb(k, backwards=False):
    """A unit enters at each node of a path. Taken along one by one, they need k^2 / 2 pushes."""
    path = (2 + np.arange(k))[:: -1 if backwards else 1]
    return graph_of((0, path, 1), (path[:-1], path[1:], k), (path[-1], 1, k))


def backward_comb(k):
    return comb(k, backwards=True)


def fan(k):
    """One node feeds k others. It must not search its arcs from the first each time."""
    leaves = 3 + np.arange(k)
    return graph_of((0, 2, k), (2, leaves, 1), (leaves, 1, 1))


def hubs(k):
    """Project selection: k projects, each of which needs one or two of three machines."""
    random, projects = np.random.default_rng(0), 5 + np.arange(k)
    needs = (projects[:, None], random.integers(2, 5, (k, 2)), WIDE)
    return graph_of(
        (0, projects, random.integers(1, 20, k)), needs, ([2, 3, 4], 1, [k, 2 * k, 9 * k])
    )


def broom(k):
    """k single units, which then share a path of k arcs."""
    bristles, handle = 2 + np.arange(k), 2 + k + np.arange(k)
    return graph_of(
        (0, bristles, 1), (bristles, handle[0], 1), (handle[:-1], handle[1:], k), (handle[-1], 1, k)
    )


def dead_end(k):
    """A broom whose handle takes only one unit to the sink."""
    bristles, handle = 2 + np.arange(k), 2 + k + np.arange(k)
    return graph_of(
        (0, bristles, 1), (bristles, handle[0], 1), (handle[:-1], handle[1:], k), (handle[-1], 1, 1)
    )


def wide_comb(k):
    """A comb with so much in each tooth, and so little beside the path, that waves must run."""
    path, tooth = 2 + np.arange(k), 2**40 - 1
    return graph_of((0, path, tooth), (path[:-1], path[1:], k * tooth), (path[-1], 1, k * tooth))


def ak(k):
    """Cherkassky and Goldberg's family."""
    return graph_families.ak(4 * k)


def ladder(k):
    """Two levels of k nodes, with all the narrow arcs between them."""
    upper, lower = 2 + np.arange(2 * k).reshape(2, k)
    return graph_of((0, upper, WIDE), (upper[:, None], lower, 1), (lower, 1, 1))


def funnel(k):
    """A path that narrows at each node, so that all of them are left with excess."""
    path = 2 + np.arange(k)
    return graph_of((np.r_[0, path], np.r_[path, 1], k + 1 - np.arange(k + 1)))


def detours(k):
    """One wide arc to the sink takes all k units, and so do k longer ways of one unit each."""
    ways = 3 + np.arange(k)
    return graph_of((0, 2, k), (2, 1, k), (2, ways, 1), (ways, 1, 1))
