"""Incremental wave scaling: Cheriyan, Hagerup and Mehlhorn, section 5.

A phase first brings each visible excess below Delta. Then *waves*, which pass over all vertices
from the highest down, bring their sum below n Delta / l, with l = sqrt(log U).
"""

import math

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.jit import kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.dynamic_trees.records import (
    as_stats,
    counters,
    enlist,
    front,
    new_lists,
    unlist,
)
from segcut.flow.solvers.incremental.generic import (
    State,
    has_visible,
    initialize,
    is_terminal,
    must_pause,
    scaling_phases,
)
from segcut.flow.solvers.incremental.orders import Order
from segcut.flow.solvers.incremental.searches import Structure, as_asked
from segcut.flow.solvers.incremental.stack import Work, stack_push_relabel
from segcut.flow.solvers.incremental.trees import finish, new_trees, resume_with


def solve(
    network: Network,
    *,
    search: Structure = "lists",
    order: Order = "given",
    seed: int = 0,
    trees: bool = False,
    tree_size: int = 0,
    gap: bool = True,
    global_relabel: bool = True,
) -> dict[str, int]:
    """With `trees`, a `tree_size` of 0 stands for the paper's 2 + n log U / m."""
    if tree_size and not trees:
        raise SegcutError("The option tree_size of incremental-wave needs trees=True.")
    state = initialize(network, as_asked(network, search, order, seed), gap, global_relabel)
    n, log_u = len(state.vertices), math.log2(max(int(network.capacity.max(initial=0)), 2))
    size = (tree_size or 2 + int(n * log_u / max(len(network.head), 1))) if trees else 1
    counts = counters(
        "phases", "waves", "stack_push_relabels", "saturating_pushes", "nonsaturating_pushes"
    )
    lists = new_lists(1, n), new_lists(2 * n, n)
    work = Work(np.empty(n, np.int32), *lists, new_trees(n), size, counts)
    for delta in scaling_phases(state):
        counts["phases"] += 1
        while not _reduce_large_excesses(state, work, delta):
            resume_with(state, work.trees)
        while _total_visible(state) >= n * delta / math.sqrt(log_u):
            counts["waves"] += 1
            _wave(state, work, delta)
            resume_with(state, work.trees)
    return as_stats(state.counts) | as_stats(counts) | (finish(state, work.trees) if trees else {})


def _total_visible(state: State) -> float:
    """The paper's Sigma*, in floats because it could overflow."""
    moving = state.vertices["label"] < state.control["ceiling"]
    return float(np.maximum(state.vertices["visible"][moving], 0).sum(dtype=np.float64))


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
            stack_push_relabel(state, work, vertex, delta)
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
                stack_push_relabel(state, work, vertex, delta)
