"""The incremental strongly polynomial algorithm: Cheriyan, Hagerup and Mehlhorn, section 7.

Edges are added one at a time, and after each all visible excess is moved on, along dynamic
trees. A current edge is linked into them as soon as it is found.
"""

from segcut._runtime.jit import kernel, wide
from segcut.flow.problems.residual_network import NONE, Network
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    as_stats,
    enlist,
    front,
    new_lists,
    unlist,
)
from segcut.flow.solvers.incremental.generic import (
    State,
    add_next_edge,
    current_arc,
    has_visible,
    initialize,
    must_pause,
    relabel,
)
from segcut.flow.solvers.incremental.orders import Order
from segcut.flow.solvers.incremental.searches import in_lists
from segcut.flow.solvers.incremental.trees import (
    Trees,
    cut_children,
    finish,
    link_current,
    new_trees,
    resume_with,
    tree_push,
)

_WORK_PER_STEP = 16


def solve(
    network: Network,
    *,
    order: Order = "random",
    seed: int = 0,
    gap: bool = True,
    global_relabel: bool = True,
) -> dict[str, int]:
    return solve_on_trees(initialize(network, in_lists(network, order, seed), gap, global_relabel))


def solve_on_trees(state: State) -> dict[str, int]:
    trees, active = new_trees(len(state.vertices)), new_lists(1, len(state.vertices))
    while not _add_and_push(state, trees, active):
        resume_with(state, trees)
    return as_stats(state.counts) | finish(state, trees)


@kernel
def _add_and_push(state: State, trees: Trees, active: Lists) -> bool:
    """`active` is one list: the vertices with visible excess, and some that no longer have any."""
    network = state.network
    while not must_pause(state):
        state.control[0].work += _WORK_PER_STEP
        vertex = front(active, 0)
        if vertex == NONE:
            if state.counts[0].added_edges == len(state.edges):
                return True
            arc = add_next_edge(state)
            enlist(active, 0, wide(network.head[arc]))
            enlist(active, 0, wide(network.head[network.mate[arc]]))
            continue
        if not has_visible(state, vertex, 1):
            unlist(active, vertex)
            continue
        if trees.edge[vertex] == NONE:
            arc = current_arc(state, vertex)
            if arc == NONE:
                cut_children(state, trees, vertex)
                relabel(state, vertex)
                continue
            link_current(state, trees, vertex, arc)
        enlist(active, 0, tree_push(state, trees, vertex, state.vertices[vertex].visible))
    return False
