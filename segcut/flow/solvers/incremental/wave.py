"""Incremental wave scaling: Cheriyan, Hagerup and Mehlhorn, section 5.

A phase first brings each visible excess below Delta. Then *waves*, which pass over all vertices
from the highest down, bring their sum below n Delta / l, with l = sqrt(log U).
"""

import math
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    as_stats,
    counters,
    enlist,
    front,
    new_lists,
    unlist,
)
from segcut.flow.solvers.incremental.generic import (
    State,
    current_in_list,
    has_visible,
    initialize,
    is_terminal,
    must_pause,
    push_excess,
    relabel,
    resume,
    run,
    scaling_phases,
)
from segcut.flow.solvers.incremental.orders import ordered_arcs


class Work(NamedTuple):
    stack: IntArray  # the calls of stack push relabel that are under way
    large: Lists  # one list: the vertices with Delta or more, and some that no longer have it
    by_label: Lists  # the paper's J
    counts: Array


def solve(network: Network, *, gap: bool = True, global_relabel: bool = True) -> dict[str, int]:
    state = initialize(network, ordered_arcs(network, "given"), None, gap, global_relabel)
    n = len(state.vertices)
    counts = counters(
        "phases", "waves", "stack_push_relabels", "saturating_pushes", "nonsaturating_pushes"
    )
    work = Work(np.empty(n, np.int32), new_lists(1, n), new_lists(2 * n, n), counts)
    allowance = n / math.sqrt(math.log2(max(int(network.capacity.max(initial=0)), 2)))
    for delta in scaling_phases(state):
        counts["phases"] += 1
        run(state, _reduce_large_excesses, work, delta)
        while _total_visible(state) >= allowance * delta:
            counts["waves"] += 1
            _wave(state, work, delta)
            resume(state)
    return as_stats(state.counts) | as_stats(counts)


def _total_visible(state: State) -> float:
    """The paper's Sigma*, in floats because it could overflow."""
    moving = state.vertices["label"] < state.control["ceiling"]
    return float(np.maximum(state.vertices["visible"][moving], 0).sum(dtype=np.float64))


@kernel
def _stack_push_relabel(state: State, work: Work, start: int, delta: int) -> None:
    """Push from a vertex until it is empty or is relabelled, first clearing the way each time."""
    counts = work.counts[0]
    counts.stack_push_relabels += 1
    work.stack[0], depth = start, 1
    while depth > 0:
        vertex = wide(work.stack[depth - 1])
        if not has_visible(state, vertex, 1):
            depth -= 1
            continue
        arc = current_in_list(state, vertex)
        if arc == NONE:
            relabel(state, vertex)
            depth -= 1
            continue
        head = wide(state.network.head[arc])
        if has_visible(state, head, delta):
            counts.stack_push_relabels += 1
            work.stack[depth] = head
            depth += 1
            continue
        if push_excess(state, vertex, arc, min(state.vertices[vertex].visible, delta)):
            counts.saturating_pushes += 1
        else:
            counts.nonsaturating_pushes += 1
        if has_visible(state, head, delta):
            enlist(work.large, 0, head)


@kernel
def _reduce_large_excesses(state: State, work: Work, delta: int) -> bool:
    for vertex in range(len(state.vertices)):
        if has_visible(state, vertex, delta):
            enlist(work.large, 0, vertex)
    while front(work.large, 0) != NONE:
        vertex = front(work.large, 0)
        if not has_visible(state, vertex, delta):
            unlist(work.large, vertex)
        elif must_pause(state):
            return False
        else:
            _stack_push_relabel(state, work, vertex, delta)
    return True


@kernel
def _wave(state: State, work: Work, delta: int) -> None:
    for vertex in range(len(state.vertices)):
        if not is_terminal(state.network, vertex):
            enlist(work.by_label, wide(state.vertices[vertex].label), vertex)
    for label in range(len(work.by_label.first) - 1, -1, -1):
        while front(work.by_label, label) != NONE:
            vertex = front(work.by_label, label)
            unlist(work.by_label, vertex)
            if has_visible(state, vertex, 1):
                _stack_push_relabel(state, work, vertex, delta)
