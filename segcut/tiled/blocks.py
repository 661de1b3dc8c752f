"""What is known of each cell, and the graph that is left of the undecided ones.

Both are stored by *blocks*: parts of a tile so small that even a wholly undecided one fits in
memory as a list of arcs. A decided cell is never wrong, so workers may read each other's blocks
at any moment.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray, Shape, Window
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import overlap, relative_window, shape_of
from segcut.tiled.scratch import Scratch

SINK, UNDECIDED, SOURCE = range(3)  # the number of the two bounds that hold the cell
BYTES_PER_ARC = 260  # of a list of arcs while it is assembled and solved; a cell counts as two
_REMEMBERED = 32  # blocks


class Remainder(NamedTuple):
    """Undecided cells. An edge between two of them is listed from both ends."""

    cells: IntArray  # flat indices in the grid, rising
    supply: IntArray  # with the arcs to decided neighbours folded in
    tail: IntArray  # an index into `cells`
    head: IntArray  # a flat index in the grid
    outward: IntArray  # the capacity from the tail to the head
    inward: IntArray

    def folded(self, own: Array, heads: Array) -> "Remainder":
        """What is left, given the states of the cells and of the heads."""
        supply = self.supply.copy()
        unary = np.where(heads == SOURCE, self.inward, 0) - np.where(heads == SINK, self.outward, 0)
        np.add.at(supply, self.tail, unary)
        live = own == UNDECIDED
        kept = live[self.tail] & (heads == UNDECIDED)
        tail = (np.cumsum(live, dtype=np.int32) - 1)[self.tail[kept]]
        arcs = (column[kept] for column in (self.head, self.outward, self.inward))
        return Remainder(self.cells[live], supply[live], tail, *arcs)

    @property
    def size(self) -> int:
        """In arcs."""
        return len(self.tail) + 2 * len(self.cells)


@dataclass(frozen=True)
class Blocks:
    shape: Shape
    tiling: Tiling
    first: Scratch  # what each tile alone showed
    later: Scratch | None = None  # states that rest on all the tiles

    def save_first(self, block: int, state: Array) -> None:
        self.first.save(f"state-{block}", _packed(state))

    def save_remainder(self, block: int, remainder: Remainder) -> None:
        self.first.save(f"arcs-{block}", remainder._asdict())

    def remainder(self, block: int) -> Remainder:
        """As it was first. The block must have had undecided cells."""
        return Remainder(**self.first.load(f"arcs-{block}"))

    def state(self, block: int) -> Array:
        name, shape = f"state-{block}", shape_of(self.tiling.window(block))
        bits = (self.later if self.later and self.later.has(name) else self.first).load(name)
        lower, upper = (
            np.unpackbits(bits[key], count=np.prod(shape)) for key in ("lower", "upper")
        )
        return np.reshape(lower + upper, shape)

    def states_in(self, window: Window) -> Array:
        states = np.zeros(shape_of(window), np.uint8)
        for block in self.tiling.meeting(window):
            own = self.tiling.window(block)
            shared = overlap(own, window)
            states[relative_window(shared, window)] = self.state(block)[
                relative_window(shared, own)
            ]
        return states

    def lookup(self) -> Callable[[IntArray], Array]:
        """A function from flat indices to states, which remembers the last few blocks."""
        state = functools.lru_cache(_REMEMBERED)(self.state)

        def states_of(cells: IntArray) -> Array:
            states = np.empty(len(cells), np.uint8)
            for block, members, places in self._by_block(cells):
                states[members] = state(block)[places]
            return states

        return states_of

    def decide(self, cells: IntArray, states: Array) -> None:
        assert self.later is not None
        for block, members, places in self._by_block(cells):
            state = self.state(block)
            state[places] = states[members]
            self.later.save(f"state-{block}", _packed(state))

    def decide_in(self, window: Window, states: Array) -> None:
        """For the cells of `window` that are still undecided."""
        assert self.later is not None
        for block in self.tiling.meeting(window):
            own, state = self.tiling.window(block), self.state(block)
            shared = overlap(own, window)
            part = state[relative_window(shared, own)]
            np.copyto(part, states[relative_window(shared, window)], where=part == UNDECIDED)
            self.later.save(f"state-{block}", _packed(state))

    def holding(self, cells: IntArray) -> IntArray:
        return self.tiling.holding(np.unravel_index(cells, self.shape))

    def _by_block(self, cells: IntArray) -> list[tuple[int, IntArray, tuple[IntArray, ...]]]:
        """For each block: its number, which of `cells` it holds, and their places in it."""
        places = np.unravel_index(cells, self.shape)
        blocks = self.tiling.holding(places)
        order, found = np.argsort(blocks, kind="stable"), []
        for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            if len(members):
                block = int(blocks[members[0]])
                pairs = zip(places, self.tiling.window(block), strict=True)
                found.append((block, members, tuple(p[members] - own.start for p, own in pairs)))
        return found


def _packed(state: Array) -> dict[str, Array]:
    return {"lower": np.packbits(state == SOURCE), "upper": np.packbits(state != SINK)}
