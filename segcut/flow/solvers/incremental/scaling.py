"""Incremental excess scaling: Cheriyan, Hagerup and Mehlhorn, section 4.

In each phase, the lowest vertex with Delta or more of visible excess pushes up to Delta, or is
relabelled. Being the lowest, it pushes to a vertex that has less than Delta.
"""

from segcut._runtime.arrays import Array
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
    current_arc,
    has_visible,
    initialize,
    must_pause,
    push_excess,
    relabel,
    run,
    scaling_phases,
)
from segcut.flow.solvers.incremental.orders import Order
from segcut.flow.solvers.incremental.searches import Structure, as_asked


def solve(
    network: Network,
    *,
    search: Structure = "lists",
    order: Order = "given",
    seed: int = 0,
    gap: bool = True,
    global_relabel: bool = True,
) -> dict[str, int]:
    state = initialize(network, as_asked(network, search, order, seed), gap, global_relabel)
    n = len(state.vertices)
    large = new_lists(2 * n, n)
    counts = counters("phases", "saturating_pushes", "nonsaturating_pushes")
    for delta in scaling_phases(state):
        counts["phases"] += 1
        run(state, _run_phase, large, delta, counts)
    return as_stats(state.counts) | as_stats(counts)


@kernel
def _run_phase(state: State, large: Lists, delta: int, counts: Array) -> bool:
    """`large` lists by label the vertices with Delta or more, and some that no longer have it."""
    vertices = state.vertices
    for vertex in range(len(vertices)):
        if has_visible(state, vertex, delta):
            enlist(large, wide(vertices[vertex].label), vertex)
    lowest = 0
    while lowest < state.control[0].ceiling:
        vertex = front(large, lowest)
        if vertex == NONE:
            lowest += 1
        elif not has_visible(state, vertex, delta):
            unlist(large, vertex)
        elif must_pause(state):
            return False
        else:
            arc = current_arc(state, vertex)
            if arc == NONE:
                relabel(state, vertex)
                enlist(large, lowest + 1, vertex)
                continue
            if push_excess(state, vertex, arc, delta):
                counts[0].saturating_pushes += 1
            else:
                counts[0].nonsaturating_pushes += 1
            head = wide(state.network.head[arc])
            if has_visible(state, head, delta):
                lowest -= 1
                enlist(large, lowest, head)
    return True
