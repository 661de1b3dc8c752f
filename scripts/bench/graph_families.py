"""Generated graphs, after the families of the first DIMACS challenge, and a grid from a photo.

Each function takes a rough number of nodes. These follow the families' published descriptions;
they are not the original generators, so the instances differ from theirs.
"""

import math
from pathlib import Path

import numpy as np
from PIL import Image

import segcut

PHOTO = Path(__file__).parents[2] / "data" / "coffee.png"


def ak(nodes: int) -> segcut.Graph:
    """Cherkassky and Goldberg's two hard modules, side by side between source and sink."""
    k = max(nodes // 4, 2)
    # One: a path that narrows by a unit at each node, where that unit leaks to a second path.
    upper, lower = 2 + np.arange(k + 1), k + 3 + np.arange(k + 1)
    # Two: a path with unit shortcuts from each node of its first half to the mirror node.
    path = 2 * k + 4 + np.arange(2 * k + 2)
    return _graph(
        (upper[:-1], upper[1:], k - np.arange(k)),
        (upper[:-1], lower[0], 1),
        (upper[-1], lower[[0, -1]], 1),
        (lower[:-1], lower[1:], k + 1),
        (path[:-1], path[1:], k),
        (path[:k], path[::-1][:k], 1),
        (0, [upper[0], path[0]], 10 * k),
        ([lower[-1], path[-1]], 1, 10 * k),
    )


def washington(nodes: int) -> segcut.Graph:
    """A random level graph: each node has arcs to three random nodes of the next level."""
    random, width = np.random.default_rng(0), max(math.isqrt(nodes), 2)
    levels = 2 + np.arange(width * width).reshape(width, width)
    tails = np.repeat(levels[:-1], 3, axis=1)
    heads = levels[1:, :1] + random.integers(0, width, tails.shape)
    return _graph(
        (tails, heads, random.integers(1, 10_001, tails.shape)),
        (0, levels[0], 30_000),
        (levels[-1], 1, 30_000),
    )


def genrmf(nodes: int) -> segcut.Graph:
    """Goldfarb and Grigoriadis: square frames of wide arcs, joined by random narrow matchings."""
    random, side = np.random.default_rng(0), max(round(nodes ** (1 / 3)), 2)
    order = np.arange(side**3)
    order[[1, -1]] = order[[-1, 1]]  # the last corner is the sink
    frames, wide = order.reshape(side, side, side), 10_000 * side * side
    flat = frames.reshape(side, -1)
    return _graph(
        (frames[:, 1:], frames[:, :-1], wide),
        (frames[:, :-1], frames[:, 1:], wide),
        (frames[..., 1:], frames[..., :-1], wide),
        (frames[..., :-1], frames[..., 1:], wide),
        (flat[:-1], random.permuted(flat[1:], axis=1), random.integers(1, 10_001, flat[1:].shape)),
    )


def dense_acyclic(nodes: int) -> segcut.Graph:
    """An arc of random capacity from each node to every later one."""
    tails, heads = np.triu_indices(nodes, 1)
    capacities = np.random.default_rng(0).integers(1, 10_001, len(tails))
    return segcut.Graph(nodes, tails, heads, capacities, 0, nodes - 1)


def photo(nodes: int) -> segcut.GridGraph:
    """Light against dark in the sample photo, with 4 neighbours and contrast-sensitive edges."""
    side = math.isqrt(nodes)
    with Image.open(PHOTO) as image:
        grey = np.asarray(image.convert("L").resize((side, side)), np.int64)
    steps = np.array([np.roll(grey, -1, axis) - grey for axis in (0, 1)])
    edges = (10 + 400 * np.exp(-(steps**2) / (2 * np.mean(steps**2)))).astype(np.int64)
    pull = grey - int(grey.mean())
    return segcut.GridGraph(np.maximum(pull, 0), np.maximum(-pull, 0), [(1, 0), (0, 1)], edges)


def listed(grid: segcut.GridGraph) -> segcut.Graph:
    """The grid of `photo` as a list of arcs."""
    cells = 2 + np.arange(grid.source.size).reshape(grid.shape)
    down, right = grid.forward[0][:-1], grid.forward[1][:, :-1]
    return _graph(
        (0, cells[grid.source > 0], grid.source[grid.source > 0]),
        (cells[grid.sink > 0], 1, grid.sink[grid.sink > 0]),
        (cells[:-1], cells[1:], down),
        (cells[1:], cells[:-1], down),
        (cells[:, :-1], cells[:, 1:], right),
        (cells[:, 1:], cells[:, :-1], right),
    )


def _graph(*groups: tuple) -> segcut.Graph:
    """Groups of tails, heads and capacities. Node 0 is the source and node 1 the sink."""
    arcs = [np.reshape(np.broadcast_arrays(*group), (3, -1)) for group in groups]
    tails, heads, capacities = np.concatenate(arcs, axis=1)
    return segcut.Graph(max(tails.max(), heads.max()) + 1, tails, heads, capacities, 0, 1)
