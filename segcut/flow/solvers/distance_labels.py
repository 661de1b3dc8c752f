"""Excesses and distance labels, as the pseudoflow and push-relabel solvers keep them.

A label is a lower bound on the residual distance to the sink or a deficit. It never falls. With
n nodes, a node labelled n is *dead*: it can reach neither. An *admissible* arc is residual and
leads one label down. A *gap* is a label that no node has, so that all above it are dead.
"""

from collections.abc import Sequence
from typing import NamedTuple

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, portable, wide
from segcut.flow.problems.pools import Pool, int32s, int64s, new_pool
from segcut.flow.problems.residual_network import NONE, Network, arcs_of, node_count, push

HIGHEST, TALLEST = range(2)


class Labels(NamedTuple):
    excess: IntArray  # negative for a deficit; 0 at the terminals
    label: IntArray  # label[u] <= label[v] + 1 on each residual arc u -> v
    current: IntArray  # no earlier arc of the node is admissible
    front: IntArray  # for each label, the queue of nodes that wait to be processed
    back: IntArray
    behind: IntArray
    after: IntArray  # a ring for each label d, of its nodes and the marker n + d; no terminals
    before: IntArray
    tops: IntArray  # no waiting node is above tops[HIGHEST], no live one above tops[TALLEST]
    scratch: IntArray
    scans: IntArray  # one number: the arcs looked at, those of a solver's trees too


def start_preflow(network: Network) -> Labels:
    """Saturate the arcs out of the source, and give the other nodes but the sink the label 1."""
    return start_preflow_in(new_pool(room_for_labels(len(network.first) - 1)), network)


@portable
def room_for_labels(n: int) -> int:
    return 6 * n + 16


@portable
def start_preflow_in(pool: Pool, network: Network) -> Labels:
    n = len(network.first) - 1
    labels = Labels(
        excess=int64s(pool, n, 0),
        label=int32s(pool, n + 1, NONE),
        current=int32s(pool, n + 1, 0),
        front=int32s(pool, n + 1, NONE),
        back=int32s(pool, n + 1, NONE),
        behind=int32s(pool, n + 1, NONE),
        after=int32s(pool, 2 * n + 1, 0),
        before=int32s(pool, 2 * n + 1, 0),
        tops=int64s(pool, 2, 0),
        scratch=int32s(pool, n + 1, NONE),
        scans=int64s(pool, 1, 0),
    )
    _start(network, labels)
    return labels


def named(names: Sequence[str], counters: IntArray) -> dict[str, int]:
    return dict(zip(names, counters.tolist(), strict=True))


def with_scans(names: Sequence[str], counters: IntArray, labels: Labels) -> dict[str, int]:
    return named(names, counters) | {"arc_scans": int(labels.scans[0])}


@kernel
def _start(network: Network, labels: Labels) -> None:
    for node in range(len(labels.current)):
        labels.current[node] = network.first[node]
    for member in range(len(labels.after)):
        labels.after[member] = labels.before[member] = member
    for arc in arcs_of(network, network.source):
        labels.excess[network.head[arc]] = network.residual[arc]
        push(network, arc, network.residual[arc])
    labels.label[network.source], labels.label[network.sink] = node_count(network), 0
    for node in range(node_count(network)):
        if node != network.source and node != network.sink:
            _join_ring(labels, node, wide(1))
            if labels.excess[node] > 0:
                activate(labels, node)


@inline
def activate(labels: Labels, node: int) -> None:
    """Queue a node under its label, unless it is dead."""
    label = wide(labels.label[at(node)])
    if label < len(labels.excess):
        if labels.front[at(label)] == NONE:
            labels.front[at(label)] = node
        else:
            labels.behind[at(labels.back[at(label)])] = node
        labels.back[at(label)], labels.behind[at(node)] = node, NONE
        labels.tops[HIGHEST] = max(labels.tops[HIGHEST], label)


@inline
def take(labels: Labels, label: int) -> int:
    """Remove the first node that waits under this label. NONE if there is none."""
    node = wide(labels.front[at(label)])
    if node != NONE:
        labels.front[at(label)] = labels.behind[at(node)]
    return node


@inline
def highest_waiting(labels: Labels) -> int:
    """The highest label under which a node waits, or NONE."""
    label = wide(labels.tops[HIGHEST])
    while label != NONE and labels.front[at(label)] == NONE:
        label -= 1
    labels.tops[HIGHEST] = label
    return label


@inline
def receive(network: Network, labels: Labels, node: int, amount: int) -> bool:
    """Add to a node's excess. Returns whether it has one now, and had none before."""
    if node == network.sink:
        return False
    before = labels.excess[at(node)]
    labels.excess[at(node)] = before + amount
    return bool(before <= 0 < before + amount)


@inline
def admissible_arc(network: Network, labels: Labels, node: int) -> int:
    """Advance the current arc to an admissible one. NONE if there is none."""
    below, stop = labels.label[at(node)] - 1, wide(network.first[at(node + 1)])
    start = wide(labels.current[at(node)])
    for arc in range(start, stop):
        if labels.label[at(network.head[at(arc)])] == below and network.residual[at(arc)] > 0:
            labels.current[at(node)] = arc
            labels.scans[0] += arc - start + 1
            return arc
    labels.current[at(node)] = stop
    labels.scans[0] += stop - start
    return NONE


@inline
def set_label(network: Network, labels: Labels, node: int, label: int) -> None:
    before, after = labels.before[at(node)], labels.after[at(node)]
    labels.after[at(before)], labels.before[at(after)] = after, before
    _join_ring(labels, node, label)
    labels.current[at(node)] = network.first[at(node)]


@inline
def _join_ring(labels: Labels, node: int, label: int) -> None:
    marker = len(labels.excess) + label
    after = labels.after[at(marker)]
    labels.before[at(node)], labels.after[at(node)] = marker, after
    labels.before[at(after)] = labels.after[at(marker)] = node
    labels.label[at(node)] = label
    if label < len(labels.excess):
        labels.tops[TALLEST] = max(labels.tops[TALLEST], label)


@inline
def is_gap(labels: Labels, label: int) -> bool:
    marker = len(labels.excess) + label
    return label > 0 and labels.after[at(marker)] == marker


@kernel
def close_gap(labels: Labels, gap: int) -> None:
    """Declare all nodes above the label `gap` dead."""
    n = len(labels.excess)
    for label in range(gap + 1, labels.tops[TALLEST] + 1):
        node = wide(labels.after[n + label])
        while node < n:
            labels.label[at(node)] = n
            node = wide(labels.after[at(node)])
        labels.after[n + label] = labels.before[n + label] = n + label
        labels.front[label] = NONE
    labels.tops[TALLEST] = min(labels.tops[TALLEST], gap)
    labels.tops[HIGHEST] = min(labels.tops[HIGHEST], gap)


@kernel
def relabel_globally(network: Network, labels: Labels) -> int:
    """Make every label the exact distance, and queue the live nodes that have excess.

    Returns the number of live nodes.
    """
    n, queue = node_count(network), labels.scratch
    for label in range(labels.tops[TALLEST] + 1):
        labels.after[n + label] = labels.before[n + label] = n + label
        labels.front[label] = NONE
    labels.tops[TALLEST] = labels.tops[HIGHEST] = 0
    queue[0], end = network.sink, 1
    for node in range(n):
        labels.label[node], labels.current[node] = n, network.first[node]
        if labels.excess[node] < 0:
            _join_ring(labels, node, wide(0))
            queue[end] = node
            end += 1
    labels.label[network.sink] = 0
    done = 0
    while done < end:
        node = wide(queue[at(done)])
        label = labels.label[at(node)] + 1
        for arc in arcs_of(network, node):
            other = wide(network.head[at(arc)])
            # The source is never found: its arcs stay saturated.
            if labels.label[at(other)] == n and network.residual[at(network.mate[at(arc)])] > 0:
                _join_ring(labels, other, label)
                queue[at(end)] = other
                end += 1
                if labels.excess[at(other)] > 0:
                    activate(labels, other)
        done += 1
    return end
