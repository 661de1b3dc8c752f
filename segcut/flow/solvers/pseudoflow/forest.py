"""The forest of the pseudoflow solvers on general graphs, and the steps that they share.

Each tree is a *branch*. Only its root holds excess, and labels never fall from parent to child.
A root with excess is *active*. Its *top layer* is the part of its branch that has its label. A
*merger arc* is an admissible arc out of the top layer.
"""

from typing import NamedTuple

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, portable, wide
from segcut.flow.problems.pools import Pool, int32s, new_pool
from segcut.flow.problems.residual_network import NONE, Network, push
from segcut.flow.solvers.distance_labels import Labels, activate, receive


class Forest(NamedTuple):
    upward: IntArray  # the arc to the parent; NONE at a root
    child: IntArray  # the first child; the rest follow by `right`
    right: IntArray
    left: IntArray
    passed: IntArray  # this child and those before it need no search at this label; or NONE


def plant_forest(network: Network) -> Forest:
    """Each node as a branch of its own."""
    n = len(network.first) - 1
    return plant_forest_in(new_pool(room_for_forest(n)), n)


@portable
def room_for_forest(n: int) -> int:
    return 3 * n + 8


@portable
def plant_forest_in(pool: Pool, n: int) -> Forest:
    return Forest(
        upward=int32s(pool, n, NONE),
        child=int32s(pool, n, NONE),
        right=int32s(pool, n, NONE),
        left=int32s(pool, n, NONE),
        passed=int32s(pool, n, NONE),
    )


@inline
def parent_of(network: Network, forest: Forest, node: int) -> int:
    return wide(network.head[at(forest.upward[at(node)])])


@inline
def attach(network: Network, forest: Forest, node: int, arc: int) -> None:
    parent = at(network.head[at(arc)])
    left = forest.passed[parent]
    if left == NONE:
        right, forest.child[parent] = forest.child[parent], node
    else:
        right, forest.right[at(left)] = forest.right[at(left)], node
    forest.upward[at(node)], forest.left[at(node)], forest.right[at(node)] = arc, left, right
    if right != NONE:
        forest.left[at(right)] = node


@inline
def detach(network: Network, forest: Forest, node: int) -> None:
    left, right = forest.left[at(node)], forest.right[at(node)]
    parent = at(parent_of(network, forest, node))
    if forest.passed[parent] == node:
        forest.passed[parent] = left
    if left == NONE:
        forest.child[parent] = right
    else:
        forest.right[at(left)] = right
    if right != NONE:
        forest.left[at(right)] = left
    forest.upward[at(node)] = NONE


@inline
def next_with_label(labels: Labels, forest: Forest, node: int, label: int) -> int:
    """`node`, or the first of its later siblings, that has this label. NONE if none has."""
    while node != NONE and labels.label[at(node)] != label:
        node = wide(forest.right[at(node)])
        labels.scans[0] += 1
    return node


@inline
def child_with_label(labels: Labels, forest: Forest, node: int, label: int) -> int:
    """A child that has the label of `node`, or NONE.

    Like the arcs, each child is passed once for a label, or a hub would take quadratic time.
    Whoever relabels `node` resets `passed`.
    """
    last = wide(forest.passed[at(node)])
    child = wide(forest.child[at(node)] if last == NONE else forest.right[at(last)])
    while child != NONE and labels.label[at(child)] != label:
        last, child = child, wide(forest.right[at(child)])
        labels.scans[0] += 1
    forest.passed[at(node)] = last
    return child


@inline
def hang(network: Network, forest: Forest, node: int, arc: int) -> int:
    """Invert the path from `node` to its root, and hang `node` from `arc`, unless that is NONE.

    Returns the number of arcs inverted.
    """
    inverted = 0
    while True:
        upward = wide(forest.upward[at(node)])
        if upward != NONE:
            detach(network, forest, node)
        if arc != NONE:
            attach(network, forest, node, arc)
        if upward == NONE:
            return inverted
        node, arc = wide(network.head[at(upward)]), wide(network.mate[at(upward)])
        inverted += 1


@inline
def push_path(network: Network, labels: Labels, forest: Forest, node: int) -> int:
    """Push the excess of a former root to its new one, splitting at each arc that it saturates.

    Returns the number of pushes.
    """
    amount, pushes = wide(labels.excess[at(node)]), 0
    labels.excess[at(node)] = 0
    while amount > 0 and forest.upward[at(node)] != NONE:
        arc = wide(forest.upward[at(node)])
        room = wide(network.residual[at(arc)])
        if amount >= room:
            detach(network, forest, node)
            if receive(network, labels, node, amount - room):
                activate(labels, node)
            amount = room
        push(network, arc, amount)
        node, pushes = wide(network.head[at(arc)]), pushes + 1
    if receive(network, labels, node, amount):
        activate(labels, node)
    return pushes
