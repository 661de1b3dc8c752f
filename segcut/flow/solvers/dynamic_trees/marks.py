"""Hochbaum and Orlin's extension: the nearest marked descendant of a node.

Their appendix keeps a pointer to it at every node, rewritten along paths. But an update that
runs to the root overwrites the pointers of ancestors that are marked themselves. Here a mark is
a label, which finds some marked descendant, and a value, which finds the first on the way there.
"""

from segcut._runtime.arrays import Array
from segcut._runtime.jit import kernel
from segcut.flow.problems.residual_network import NONE
from segcut.flow.solvers.dynamic_trees.splay import (
    NO_LABEL,
    NO_VALUE,
    expose,
    find_min_label,
    new_trees,
    path_below,
    search,
    update,
)


def new_marked_trees(n: int) -> Array:
    """Single nodes, all marked. They are linked, cut and everted by `splay`."""
    trees = new_trees(n)
    for field in ("label", "min_label", "up", "down", "min_up", "min_down"):
        trees[field][:n] = 0
    return trees


@kernel
def set_mark(trees: Array, x: int, marked: bool) -> None:
    node = trees[x]
    if marked != (node.label == 0):
        expose(trees, x)
        node.label = 0 if marked else NO_LABEL
        node.up = node.down = 0 if marked else NO_VALUE
        update(trees, x)


@kernel
def find_marked(trees: Array, x: int) -> int:
    """A marked descendant with no mark between it and x: x if that is marked; NONE if none is."""
    found = find_min_label(trees, x)
    if found == NONE or found == x:  # noqa: SIM109
        return found
    return search(trees, path_below(trees, x, found), 0, True, True)
