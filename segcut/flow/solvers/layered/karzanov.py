"""Karzanov's preflow algorithm: a blocking flow in any acyclic network, in O(n^2).

*Pushing* moves all excess towards the sink, in topological order, as far as it goes. *Balancing*
takes the node nearest the sink that is left with excess, and sends that back the way it came,
the latest arrival first. The arcs into that node are then *frozen*. No node is balanced twice.

The text scans all nodes for those with excess. Here they are kept in sets of bits, so that a
scan skips 64 nodes at a time.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel, lowest_bit, wide
from segcut.flow.problems.residual_network import NONE, WORK_PER_CALL, Network, arcs_of, push
from segcut.flow.solvers.layered.layers import Layers, leads_down, stages

PUSHES, SCANS, FREE, USED = range(4)
SIZE, FIRST_WORD = range(2)


class _Set(NamedTuple):
    words: IntArray
    summary: IntArray  # SIZE, and FIRST_WORD, before which all words are empty


class _Stacks(NamedTuple):
    """The stacks In(v) of arrivals, as linked lists in one pool."""

    arc: IntArray
    amount: IntArray
    below: IntArray  # also links the free entries


class _Stage(NamedTuple):
    excess: IntArray
    active: IntArray  # the node's active arc: all before it are saturated or frozen
    top: IntArray  # of the node's stack
    balanced: IntArray  # how often; the arcs into a balanced node are frozen
    rank: IntArray  # the node's place in the order of the layers
    waiting: _Set  # nodes with excess to push, counted from the source
    stuck: _Set  # nodes with excess and no arc left, counted from the sink
    tally: IntArray  # PUSHES; SCANS; the first FREE entry of the pool; how many were ever USED


def solve(network: Network) -> dict[str, int]:
    stats = dict.fromkeys(
        ("stages", "pushes", "arc_scans", "balancings", "peak_node_balancings"), 0
    )
    for layers in stages(network):
        pushes, scans, balanced = find_blocking_flow(network, layers)
        stats["stages"] += 1
        stats["pushes"] += pushes
        stats["arc_scans"] += scans
        stats["balancings"] += int(balanced.sum())
        stats["peak_node_balancings"] = max(stats["peak_node_balancings"], int(balanced.max()))
    return stats


def find_blocking_flow(network: Network, layers: Layers) -> tuple[int, int, IntArray]:
    """Add a blocking flow. Counts the pushes, the scans, and how often each node was balanced."""
    n = len(layers.height)
    rank = np.empty(n, np.int32)
    rank[layers.order] = np.arange(len(layers.order))
    waiting, stuck = (_Set(np.zeros(n // 64 + 1, np.int64), np.zeros(2, np.int64)) for _ in "ab")
    excess, top, balanced = np.zeros(n, np.int64), np.full(n, NONE), np.zeros(n, np.int32)
    tally = np.array([0, 0, NONE, 0])
    stage = _Stage(excess, network.first.copy(), top, balanced, rank, waiting, stuck, tally)
    stacks = _Stacks(*(np.empty(n, np.int64) for _ in _Stacks._fields))
    _saturate_source(network, layers, stage, stacks)
    while not _push_and_balance(network, layers, stage, stacks):
        if tally[USED] + n > len(stacks.arc):
            stacks = _Stacks(*(np.concatenate([part, part]) for part in stacks))
    return int(tally[PUSHES]), int(tally[SCANS]), balanced


@kernel
def _saturate_source(network: Network, layers: Layers, stage: _Stage, stacks: _Stacks) -> None:
    for arc in arcs_of(network, network.source):
        if leads_down(network, layers, network.source, arc):
            _arrive(network, stage, stacks, arc, network.residual[arc])


@kernel
def _push_and_balance(network: Network, layers: Layers, stage: _Stage, stacks: _Stacks) -> bool:
    """Returns whether the flow is blocking. Stops early if the pool might run out."""
    n = len(stage.excess)
    for _ in range(WORK_PER_CALL):
        if stage.tally[USED] + n > len(stacks.arc):
            break
        if stage.waiting.summary[SIZE] > 0:
            node = wide(layers.order[at(n - 1 - _pop_lowest(stage.waiting))])
            _push_from(network, layers, stage, stacks, node)
        elif stage.stuck.summary[SIZE] > 0:
            _balance(network, stage, stacks, wide(layers.order[at(_pop_lowest(stage.stuck))]))
        else:
            return True
    return False


@inline
def _push_from(network: Network, layers: Layers, stage: _Stage, stacks: _Stacks, node: int) -> None:
    for arc in range(wide(stage.active[at(node)]), wide(network.first[at(node + 1)])):
        stage.tally[SCANS] += 1
        if leads_down(network, layers, node, arc) and not stage.balanced[at(network.head[at(arc)])]:
            amount = min(stage.excess[at(node)], network.residual[at(arc)])
            _arrive(network, stage, stacks, arc, amount)
            stage.excess[at(node)] -= amount
            if stage.excess[at(node)] == 0:
                stage.active[at(node)] = arc
                return
    stage.active[at(node)] = network.first[at(node + 1)]
    _add(stage.stuck, wide(stage.rank[at(node)]))


@inline
def _arrive(network: Network, stage: _Stage, stacks: _Stacks, arc: int, amount: int) -> None:
    """Push along an arc, and note that on the stack of its head."""
    push(network, arc, amount)
    stage.tally[PUSHES] += 1
    head = wide(network.head[at(arc)])
    if head == network.sink:
        return
    entry = stage.top[at(head)]
    if entry == NONE or stacks.arc[at(entry)] != arc:
        entry = stage.tally[FREE]
        if entry == NONE:
            entry = stage.tally[USED]
            stage.tally[USED] += 1
        else:
            stage.tally[FREE] = stacks.below[at(entry)]
        stacks.arc[at(entry)], stacks.amount[at(entry)] = arc, 0
        stacks.below[at(entry)], stage.top[at(head)] = stage.top[at(head)], entry
    stacks.amount[at(entry)] += amount
    _gain(stage, head, amount)


@inline
def _balance(network: Network, stage: _Stage, stacks: _Stacks, node: int) -> None:
    """Return the node's excess. Its stack is never needed again, so all of that is freed."""
    stage.balanced[at(node)] += 1
    while stage.top[at(node)] != NONE:
        entry = stage.top[at(node)]
        amount = min(stacks.amount[at(entry)], stage.excess[at(node)])
        back = wide(network.mate[at(stacks.arc[at(entry)])])
        push(network, back, amount)
        stage.excess[at(node)] -= amount
        if amount > 0 and network.head[at(back)] != network.source:
            _gain(stage, wide(network.head[at(back)]), amount)
        stage.top[at(node)] = stacks.below[at(entry)]
        stacks.below[at(entry)], stage.tally[FREE] = stage.tally[FREE], entry


@inline
def _gain(stage: _Stage, node: int, amount: int) -> None:
    stage.excess[at(node)] += amount
    _add(stage.waiting, len(stage.excess) - 1 - wide(stage.rank[at(node)]))


@inline
def _add(members: _Set, number: int) -> None:
    word, bit = number >> 6, np.int64(1) << (number & 63)
    if members.summary[SIZE] == 0 or word < members.summary[FIRST_WORD]:
        members.summary[FIRST_WORD] = word
    members.summary[SIZE] += (members.words[at(word)] & bit) == 0
    members.words[at(word)] |= bit


@inline
def _pop_lowest(members: _Set) -> int:
    word = wide(members.summary[FIRST_WORD])
    while members.words[at(word)] == 0:
        word += 1
    bits = members.words[at(word)]
    members.words[at(word)] = bits & (bits - 1)
    members.summary[FIRST_WORD] = word
    members.summary[SIZE] -= 1
    return 64 * word + wide(lowest_bit(bits))
