"""Goldberg, Grigoriadis and Tarjan's phantom trees, which find the least label in a tree.

A minimum over a subtree is cheap only where no node has more than three neighbours. So a vertex
becomes a path: itself, then a *dummy* without a label for each of its edges. An edge joins two
dummies. The paper spares the dummies of valence two, and finds an edge's ends again by colours
and find-top. Here edge e simply owns dummies 2e and 2e + 1, so neither is needed, and a tree of
k vertices has under 3k nodes, not 2k. The trees are unrooted to the caller.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE
from segcut.flow.solvers.dynamic_trees.records import records
from segcut.flow.solvers.dynamic_trees.splay import cut, evert, find_min_label, link, new_trees


class Phantoms(NamedTuple):
    """Edges are numbered n..2n - 1, as in a `forest`; so vertices come before all dummies."""

    trees: Array
    paths: Array  # a node's neighbours on its vertex's path, and for a vertex the `last` there


def new_phantoms(labels: IntArray) -> Phantoms:
    n = len(labels)
    trees = new_trees(3 * n)
    trees["label"][:n] = trees["min_label"][:n] = labels
    paths = records(3 * n, before=np.int32, after=np.int32, vertex=np.int32, last=np.int32)
    paths["last"][:n] = np.arange(n)
    return Phantoms(trees, paths)


@inline
def _dummy(phantoms: Phantoms, edge: int) -> int:
    """The first of an edge's two dummies."""
    return 2 * edge - len(phantoms.paths) // 3


@inline
def _join(trees: Array, one: int, other: int) -> None:
    evert(trees, one)
    link(trees, one, other)


@inline
def _part(trees: Array, one: int, other: int) -> None:
    evert(trees, other)
    cut(trees, one)


@kernel
def link_phantoms(phantoms: Phantoms, edge: int, one: int, other: int) -> None:
    """Join two vertices of different trees."""
    trees, paths = phantoms
    first = _dummy(phantoms, edge)
    for dummy, vertex in ((first, one), (first + 1, other)):
        last = wide(paths[vertex].last)
        paths[dummy].before, paths[dummy].after, paths[dummy].vertex = last, NONE, vertex
        paths[last].after = paths[vertex].last = dummy
        link(trees, dummy, last)
    _join(trees, first, first + 1)


@kernel
def cut_phantoms(phantoms: Phantoms, edge: int) -> None:
    trees, paths = phantoms
    first = _dummy(phantoms, edge)
    _part(trees, first, first + 1)
    for dummy in range(first, first + 2):
        before, after = wide(paths[dummy].before), wide(paths[dummy].after)
        _part(trees, dummy, before)
        paths[before].after = after
        if after == NONE:
            paths[paths[dummy].vertex].last = before
        else:
            paths[after].before = before
            cut(trees, after)
            link(trees, after, before)


@inline
def least_labelled(phantoms: Phantoms, vertex: int) -> int:
    """A vertex with the least label in the tree of `vertex`."""
    evert(phantoms.trees, vertex)
    return find_min_label(phantoms.trees, vertex)
