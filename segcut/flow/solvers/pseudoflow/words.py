"""The pseudoflow algorithm for so few nodes that a set of them is one machine word.

The residual network is a matrix, and needs no building. The terminals are no nodes: their arcs
are saturated from the start. One `&` finds a merger arc, and two more relabel a top layer. The
active root with the lowest label goes first.
"""

from typing import NamedTuple

from segcut._runtime.arrays import BoolArray, IntArray
from segcut._runtime.jit import at, inline, kernel, lowest_bit, portable, wide
from segcut.flow.problems.pools import Pool, int64s, pool_in
from segcut.flow.problems.residual_network import NODE_LIMIT, NONE

MOST_NODES = 64 + 2  # with the terminals
WIDEST = NODE_LIMIT >> 15  # of a capacity, so that the sum of 2**15 cannot overflow
DECLINED = -1  # in place of a value, if a capacity is negative or wider


class _State(NamedTuple):
    excess: IntArray
    residual: IntArray  # of u -> v, at u * n + v
    open: IntArray  # for each node, the set that its residual arcs lead to
    parent: IntArray
    children: IntArray
    labelled: IntArray  # for each label, its nodes. None has the label 0, and deficits have 1


def room_in_words(n: int) -> int:
    return n * (n + 5) + 4


@kernel
def cut_in_words(
    n: int,
    tails: IntArray,
    heads: IntArray,
    amounts: IntArray,
    source: int,
    sink: int,
    minimal: bool,
    memory: IntArray,
    side: BoolArray,
) -> tuple[int, ...]:
    """Fills `side` for as many nodes as it holds. Returns the value, and the default's counters."""
    state, value = _lay_out(pool_in(memory), n - 2), 0
    for arc in range(len(tails)):
        tail, head, amount = wide(tails[arc]), wide(heads[arc]), amounts[arc]
        start, end = _renumbered(tail, source, sink), _renumbered(head, source, sink)
        if not 0 <= amount <= WIDEST:
            return DECLINED, 0, 0, 0, 0, 0
        if (tail == head) | (tail == sink) | (head == source):
            continue
        if tail == source:
            value += amount
            if head != sink:
                state.excess[at(end)] += amount
        elif head == sink:
            state.excess[at(start)] -= amount
        else:
            state.residual[at(start * (n - 2) + end)] += amount
            state.open[at(start)] |= wide(amount > 0) << end
    mergers, pushes, relabels, gaps = _route(state)
    for excess in state.excess:
        value -= max(excess, 0)
    found = _reached_from_excess(state) if minimal else ~_reaching_deficit(state)
    for node in range(len(side)):
        is_found = found >> (_renumbered(node, source, sink) & 63) & 1
        side[node] = node == source or (node != sink and is_found)
    return value, 1, mergers, pushes, relabels, gaps


@portable
def _lay_out(pool: Pool, n: int) -> _State:
    return _State(
        excess=int64s(pool, n, 0),
        residual=int64s(pool, n * n, 0),
        open=int64s(pool, n, 0),
        parent=int64s(pool, n, NONE),
        children=int64s(pool, n, 0),
        labelled=int64s(pool, n + 3, 0),
    )


@inline
def _renumbered(node: int, source: int, sink: int) -> int:
    return node - (node > source) - (node > sink)


@inline
def _with_sign(state: _State, sign: int) -> int:
    nodes = 0
    for node in range(len(state.excess)):
        nodes |= wide(sign * state.excess[node] > 0) << node
    return nodes


@inline
def _route(state: _State) -> tuple[int, int, int, int]:
    """Returns the numbers of mergers, pushes, relabels and gaps."""
    labelled, active = state.labelled, _with_sign(state, 1)
    labelled[1] = _with_sign(state, -1)
    for node in range(len(state.excess)):
        labelled[2] |= wide(1) << node & ~labelled[1]
    mergers = pushes = relabels = gaps = 0
    live = labelled[1] | labelled[2]
    while active & live:
        label = 1
        while not active & labelled[at(label)]:
            label += 1
        root = lowest_bit(active & labelled[at(label)])
        node, target, layer, size = _find_merger_arc(state, root, label)
        if target != NONE:
            _hang(state, node, target)
            active, steps = _push_excess(state, root, active)
            mergers, pushes = mergers + 1, pushes + steps
            continue
        labelled[at(label)] &= ~layer
        labelled[at(label + 1)] |= layer
        relabels += size
        if labelled[at(label)] == 0:  # a gap: no node above it can reach a deficit
            for above in range(label + 1, len(labelled)):
                live &= ~labelled[at(above)]
                labelled[at(above)] = 0
            gaps += 1
    return mergers, pushes, relabels, gaps


@inline
def _find_merger_arc(state: _State, root: int, label: int) -> tuple[int, int, int, int]:
    """Its tail and its head. If that is NONE, the top layer and its size follow."""
    waiting, layer, size = wide(1) << root, wide(0), wide(0)
    while waiting != 0:
        node = lowest_bit(waiting)
        targets = state.open[at(node)] & state.labelled[at(label - 1)]
        if targets != 0:
            return node, lowest_bit(targets), layer, size
        layer, size = layer | wide(1) << node, size + 1
        waiting = (waiting | state.children[at(node)] & state.labelled[at(label)]) & ~layer
    return root, NONE, layer, size


@inline
def _hang(state: _State, node: int, parent: int) -> None:
    """Give `node` this parent, inverting the path to its root."""
    while node != NONE:
        former = state.parent[at(node)]
        state.parent[at(node)] = parent
        state.children[at(parent)] |= wide(1) << node
        state.children[at(node)] &= ~(wide(1) << parent)
        node, parent = former, node


@inline
def _push_excess(state: _State, node: int, active: int) -> tuple[int, int]:
    """From a former root to its new one. Returns the active roots, and the number of pushes."""
    n, amount, pushes = len(state.excess), state.excess[at(node)], 0
    state.excess[at(node)], active = 0, active & ~(wide(1) << node)
    while amount > 0 and state.parent[at(node)] != NONE:
        parent = state.parent[at(node)]
        room = state.residual[at(node * n + parent)]
        if amount >= room:  # split: what does not fit stays behind, on a new root
            state.excess[at(node)], state.parent[at(node)] = amount - room, NONE
            state.children[at(parent)] &= ~(wide(1) << node)
            state.open[at(node)] &= ~(wide(1) << parent)
            active |= wide(amount > room) << node
            amount = room
        state.residual[at(node * n + parent)] -= amount
        state.residual[at(parent * n + node)] += amount
        state.open[at(parent)] |= wide(amount > 0) << node
        node, pushes = parent, pushes + 1
    state.excess[at(node)] += amount
    return active | wide(state.excess[at(node)] > 0) << node, pushes


@inline
def _reached_from_excess(state: _State) -> int:
    reached, done = _with_sign(state, 1), 0
    while reached != done:
        node = lowest_bit(reached & ~done)
        reached, done = reached | state.open[at(node)], done | wide(1) << node
    return reached


@inline
def _reaching_deficit(state: _State) -> int:
    reaching, before = _with_sign(state, -1), 0
    while reaching != before:
        before = reaching
        for node in range(len(state.open)):
            reaching |= wide(state.open[node] & reaching != 0) << node
    return reaching
