"""Stack push relabel, the step of wave scaling: on single arcs, and on dynamic trees.

The paper leaves the version on trees to Ahuja, Orlin and Tarjan. Here a root pushes over its
current edge, and what arrives goes on at once to the root of that tree. The edge is then linked,
unless the joint tree would be too large. So excess rests mostly at roots, and a wave has about
one push for each tree, not for each vertex.
"""

from typing import NamedTuple

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import NONE
from segcut.flow.solvers.dynamic_trees.records import Lists, enlist
from segcut.flow.solvers.dynamic_trees.splay import find_root, find_size
from segcut.flow.solvers.incremental.generic import (
    State,
    current_arc,
    has_visible,
    push_excess,
    relabel,
)
from segcut.flow.solvers.incremental.trees import Trees, cut_children, link_current, tree_push


class Work(NamedTuple):
    stack: IntArray  # the calls of stack push relabel that are under way
    large: Lists  # one list: the vertices with Delta or more, and some that no longer have it
    by_label: Lists  # the paper's J
    trees: Trees
    tree_size: int  # the most vertices in a tree; with 1, this is the algorithm of section 5
    counts: Array


@kernel
def stack_push_relabel(state: State, work: Work, start: int, delta: int) -> None:
    """Push from a vertex until it is empty or is relabelled, first clearing the way each time."""
    trees = work.trees
    work.counts[0].stack_push_relabels += 1
    work.stack[0], depth = start, 1
    while depth > 0:
        vertex = wide(work.stack[depth - 1])
        if not has_visible(state, vertex, 1):
            depth -= 1
            continue
        arc, head = NONE, _root(trees, vertex)
        if head == vertex:
            arc = current_arc(state, vertex)
            if arc == NONE:
                cut_children(state, trees, vertex)
                relabel(state, vertex)
                depth -= 1
                continue
            head = wide(state.network.head[arc])
        root = _root(trees, head)
        in_the_way = head if has_visible(state, head, delta) else root
        if has_visible(state, in_the_way, delta):
            work.counts[0].stack_push_relabels += 1
            work.stack[depth] = in_the_way
            depth += 1
            continue
        if arc == NONE:
            tree_push(state, trees, vertex, min(state.vertices[vertex].visible, delta))
        else:
            _push_from_root(state, work, vertex, arc, delta)
        for receiver in head, root:
            if has_visible(state, receiver, delta):
                enlist(work.large, 0, receiver)


@inline
def _root(trees: Trees, vertex: int) -> int:
    return vertex if trees.edge[vertex] == NONE else find_root(trees.forest, vertex)


@inline
def _push_from_root(state: State, work: Work, vertex: int, arc: int, delta: int) -> None:
    trees, head = work.trees, wide(state.network.head[arc])
    is_saturated = push_excess(state, vertex, arc, min(state.vertices[vertex].visible, delta))
    work.counts[0].saturating_pushes += is_saturated
    work.counts[0].nonsaturating_pushes += not is_saturated
    if trees.edge[head] != NONE and has_visible(state, head, 1):
        tree_push(state, trees, head, min(state.vertices[head].visible, delta))
    if is_saturated or work.tree_size == 1:
        return
    size = find_size(trees.forest, vertex) + find_size(trees.forest, head)
    if size <= work.tree_size:
        link_current(state, trees, vertex, arc)
