"""The incremental generic algorithm (section 3), with its current-edge data type (section 6).

It is push-relabel on a network that starts without edges, and gains them by falling capacity.
A vertex's *visible excess* is its excess less the capacity of its arcs that are yet to be added.
Only that may be pushed, so a new edge can always be saturated downhill, and the labels stay
valid. An arc is *eligible* if it has been added, is residual and leads one label down.

Gaps and global relabelling are not in the paper. A vertex that cannot reach the sink or a
negative visible excess never will, as new edges are saturated downhill. With either heuristic
such a vertex rests at label n with its excess; with neither, the excess returns to the source.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import inline, kernel, wide
from segcut.flow.problems.residual_network import (
    NONE,
    WORK_PER_CALL,
    Network,
    arcs_of,
    node_count,
    push,
)
from segcut.flow.solvers.dynamic_trees.records import (
    Lists,
    counters,
    enlist,
    front,
    new_lists,
    records,
)
from segcut.flow.solvers.incremental.orders import new_generator, shuffle
from segcut.flow.solvers.incremental.searches import Search
from segcut.flow.solvers.incremental.words import (
    Words,
    first_head,
    search_alone,
    search_divided,
    set_bit,
)

_NEVER = 2**63 - 1


class State(NamedTuple):
    network: Network
    vertices: Array  # `visible` stays 0 at the source and sink; `searched` is the paper's z
    edges: IntArray  # an arc of each edge, by falling capacity: the paper's L
    is_residual: BoolArray  # the paper's r: false for an arc that is yet to be added
    order: IntArray  # each vertex's arcs as it searches them; by head if there are words
    words: Words  # without rows where the lists of Lemma 6.1 are used
    generator: Array  # of a new order for each label; empty if the order stays
    levels: Lists  # the vertices of each label; list n has all from n up
    control: Array
    counts: Array


def initialize(network: Network, search: Search, gap: bool, global_relabel: bool) -> State:
    order, words, seed = search
    n = len(network.first) - 1
    edges = np.flatnonzero(np.arange(len(network.mate)) < network.mate).astype(np.int32)
    control = records(
        1,
        gap=np.bool_,
        ceiling=np.int64,  # a vertex with this label is left alone
        period=np.int64,  # relabels between global ones
        recent_relabels=np.int64,
        work=np.int64,  # since Python was last in control
    )
    control["gap"], control["period"] = gap, n if global_relabel else _NEVER
    control["ceiling"] = n if gap or global_relabel else 2 * n
    state = State(
        network,
        records(n, visible=np.int64, label=np.int32, searched=np.int32),
        edges[np.argsort(-_edge_capacities(network, edges), kind="stable")],
        np.zeros(len(order), np.bool_),
        order,
        words,
        new_generator(seed or 0)[: int(seed is not None)],
        new_lists(n + 1, n),
        control,
        counters("added_edges", "relabels", "search_steps", "gaps", "global_relabels"),
    )
    _start(state)
    return state


def _edge_capacities(network: Network, edges: IntArray) -> IntArray:
    return np.add(network.capacity[edges], network.capacity[network.mate[edges]])


def scaling_phases(state: State) -> Iterator[int]:
    """Yield each phase's Delta, having added the edges of capacity Delta / beta or more.

    The first is 2^floor(log U). The text has a ceiling there, but its proofs use U < 2 Delta.
    """
    network = state.network
    beta = max(math.isqrt(len(network.head) // len(state.vertices)), 1)
    negated = -_edge_capacities(network, state.edges)
    for exponent in reversed(range(int(network.capacity.max(initial=0)).bit_length())):
        delta = 1 << exponent
        _add_edges(state, int(np.searchsorted(negated, -delta // beta, side="right")))
        yield delta


def run(state: State, step: Callable[..., bool], *arguments: Any) -> None:
    """Call a kernel until it has finished. It returns False when `must_pause` says so."""
    while not step(state, *arguments):
        resume(state)


def is_relabel_due(state: State) -> bool:
    return bool(state.control["recent_relabels"][0] >= state.control["period"][0])


def resume(state: State) -> None:
    state.control["work"] = 0
    if is_relabel_due(state):
        n = len(state.vertices)
        _relabel_globally(state, np.full(n, n, np.int32), np.empty(n, np.int32))


@inline
def must_pause(state: State) -> bool:
    control = state.control[0]
    return bool(control.work >= WORK_PER_CALL or control.recent_relabels >= control.period)


@inline
def is_terminal(network: Network, vertex: int) -> bool:
    return vertex == network.source or vertex == network.sink


@inline
def has_visible(state: State, vertex: int, least: int) -> bool:
    """Whether a vertex has `least` visible excess or more, and still has to move it."""
    record = state.vertices[vertex]
    return bool(record.visible >= least and record.label < state.control[0].ceiling)


@inline
def receive(state: State, vertex: int, amount: int) -> None:
    if not is_terminal(state.network, vertex):
        state.vertices[vertex].visible += amount


@inline
def set_residual(state: State, arc: int, is_residual: bool) -> None:
    network = state.network
    state.is_residual[arc] = is_residual
    if len(state.words.residual):
        tail, head = wide(network.head[network.mate[arc]]), wide(network.head[arc])
        set_bit(state.words.residual, tail, head, is_residual)


@inline
def _set_label(state: State, vertex: int, label: int) -> None:
    record = state.vertices[vertex]
    if len(state.words.level):
        set_bit(state.words.level, wide(record.label), vertex, False)
        set_bit(state.words.level, label, vertex, True)
    record.label, record.searched = label, 0
    if len(state.generator):
        first = state.network.first
        shuffle(state.order, wide(first[vertex]), wide(first[vertex + 1]), state.generator)
    enlist(state.levels, min(label, node_count(state.network)), vertex)


@kernel
def _start(state: State) -> None:
    network = state.network
    for vertex in range(node_count(network)):
        _set_label(state, vertex, node_count(network) if vertex == network.source else 0)
        for arc in arcs_of(network, vertex):
            receive(state, vertex, -network.capacity[arc])


@inline
def add_next_edge(state: State) -> int:
    """Add the largest edge that is left, and return one of its arcs."""
    network, counts = state.network, state.counts[0]
    edge = wide(state.edges[counts.added_edges])
    counts.added_edges += 1
    for arc in (edge, wide(network.mate[edge])):
        tail, head = wide(network.head[network.mate[arc]]), wide(network.head[arc])
        if state.vertices[tail].label > state.vertices[head].label:
            push(network, arc, network.capacity[arc])
            receive(state, head, network.capacity[arc])
        else:
            receive(state, tail, network.capacity[arc])
    for arc in (edge, wide(network.mate[edge])):
        set_residual(state, arc, network.residual[arc] > 0)
    return edge


@kernel
def _add_edges(state: State, total: int) -> None:
    while state.counts[0].added_edges < total:
        add_next_edge(state)


@inline
def push_excess(state: State, vertex: int, arc: int, limit: int) -> bool:
    """Push up to `limit` along an eligible arc out of `vertex`. True if that saturates it."""
    network = state.network
    amount = min(limit, network.residual[arc])
    push(network, arc, amount)
    state.vertices[vertex].visible -= amount
    receive(state, wide(network.head[arc]), amount)
    set_residual(state, wide(network.mate[arc]), True)
    set_residual(state, arc, network.residual[arc] > 0)
    return bool(network.residual[arc] == 0)


@inline
def relabel(state: State, vertex: int) -> None:
    """Raise by one a vertex that has visible excess and no eligible arc."""
    n, label = node_count(state.network), wide(state.vertices[vertex].label)
    state.counts[0].relabels += 1
    state.control[0].recent_relabels += 1
    _set_label(state, vertex, label + 1)
    if state.control[0].gap and front(state.levels, label) == NONE:
        state.counts[0].gaps += 1
        label += 1
        while label < n and front(state.levels, label) != NONE:
            _set_label(state, front(state.levels, label), n)
            label += front(state.levels, label) == NONE


@kernel
def _relabel_globally(state: State, distance: IntArray, queue: IntArray) -> None:
    """Raise each label to the distance to the sink or to a negative visible excess."""
    network, n = state.network, node_count(state.network)
    state.counts[0].global_relabels += 1
    state.control[0].recent_relabels = done = reached = 0
    for vertex in range(n):
        if vertex == network.sink or state.vertices[vertex].visible < 0:
            distance[vertex], queue[reached] = 0, vertex
            reached += 1
    while done < reached:
        vertex = wide(queue[done])
        done += 1
        for arc in arcs_of(network, vertex):
            other = network.head[arc]
            if distance[other] == n and state.is_residual[network.mate[arc]]:
                distance[other], queue[reached] = distance[vertex] + 1, other
                reached += 1
    for vertex in range(n):
        if distance[vertex] > state.vertices[vertex].label:
            _set_label(state, vertex, wide(distance[vertex]))


@inline
def current_arc(state: State, vertex: int) -> int:
    """The paper's ce: the first eligible arc out of a vertex, or NONE."""
    if len(state.words.residual):
        return _current_in_words(state, vertex)
    return _current_in_list(state, vertex)


@inline
def _current_in_list(state: State, vertex: int) -> int:
    """By Lemma 8.1."""
    network, record = state.network, state.vertices[vertex]
    start = place = network.first[vertex] + wide(record.searched)
    found = NONE
    while place < network.first[vertex + 1]:
        arc = wide(state.order[place])
        if state.is_residual[arc] and state.vertices[network.head[arc]].label == record.label - 1:
            found = arc
            break
        place += 1
    record.searched += place - start
    state.counts[0].search_steps += place - start
    state.control[0].work += place - start + 1
    return found


@inline
def _current_in_words(state: State, vertex: int) -> int:
    """By Lemma 8.2. A bisection turns the head into an arc."""
    network, words, record = state.network, state.words, state.vertices[vertex]
    label = wide(record.label)
    if label == 0:
        return NONE
    if len(words.reports) > 2:
        position, steps = search_divided(words, vertex, label, wide(record.searched))
    else:
        position, steps = search_alone(words, vertex, label, wide(record.searched))
    state.counts[0].search_steps += steps
    state.control[0].work += steps
    if position == NONE:
        return NONE
    record.searched = position
    head = first_head(words, vertex, label, position)
    low, high = wide(network.first[vertex]), wide(network.first[vertex + 1])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if network.head[state.order[middle]] <= head else (low, middle)
    return wide(state.order[low])
