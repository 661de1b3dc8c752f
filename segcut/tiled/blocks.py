"""What is known of each cell, and the graph that is left of the undecided ones.

States are stored by tiles. The graph, and what it decides, is stored by *blocks*: parts of a tile
so small that even a wholly undecided one fits in memory as a list of arcs. A decided cell is never
wrong, so workers may read each other's blocks at any moment.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray, Shape, Window
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import overlap, relative_window, shape_of, size_of
from segcut.tiled.scratch import Scratch

SINK, UNDECIDED, SOURCE = range(3)  # the number of the two bounds that hold the cell
BYTES_PER_ARC = 260  # of a list of arcs while it is assembled and solved; a cell counts as two
_KEPT_BLOCKS, _KEPT_TILES = 32, 4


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
    tiles: Tiling
    tiling: Tiling  # of the blocks
    first: Scratch  # what each tile alone showed
    later: Scratch | None = None  # states that rest on all the tiles

    def save_first(self, tile: Window, state: Array) -> None:
        (number,) = self.tiles.meeting(tile)
        self.first.save(f"states-{number}", _packed(state))

    def save_remainder(self, block: int, remainder: Remainder) -> None:
        self.first.save(f"arcs-{block}", remainder._asdict())

    def remainder(self, block: int) -> Remainder:
        """As it was first. The block must have had undecided cells."""
        return Remainder(**self.first.load(f"arcs-{block}"))

    def states_in(self, window: Window) -> Array:
        states = np.zeros(shape_of(window), np.uint8)
        for tile in self.tiles.meeting(window):
            own = self.tiles.window(tile)
            shared = overlap(own, window)
            part = states[relative_window(shared, window)]
            part[...] = self._of_tile(tile)[relative_window(shared, own)]
            for block in self.tiling.meeting(shared) if (part == UNDECIDED).any() else ():
                if (later := self._of_block(block)) is not None:
                    both = overlap(own := self.tiling.window(block), shared)
                    part[relative_window(both, shared)] = later[relative_window(both, own)]
        return states

    def lookup(self) -> Callable[[IntArray], Array]:
        """A function from flat indices to states, which remembers the last few blocks."""
        state = functools.lru_cache(_KEPT_BLOCKS)(self._block_reader())

        def states_of(cells: IntArray) -> Array:
            states = np.empty(len(cells), np.uint8)
            for block, members, places in self._by_block(cells):
                states[members] = state(block)[places]
            return states

        return states_of

    def decide(self, cells: IntArray, states: Array) -> None:
        assert self.later is not None
        state_of = self._block_reader()
        for block, members, places in self._by_block(cells):
            state = state_of(block)
            state[places] = states[members]
            self.later.save(f"state-{block}", _packed(state))

    def decide_in(self, window: Window, states: Array) -> None:
        """For the cells of `window` that are still undecided, which leaves none in its tiles."""
        assert self.later is not None
        for tile in self.tiles.meeting(window):
            state, shared = self.states_in(own := self.tiles.window(tile)), overlap(own, window)
            part = state[relative_window(shared, own)]
            np.copyto(part, states[relative_window(shared, window)], where=part == UNDECIDED)
            self.later.save(f"states-{tile}", _packed(state))

    def _of_tile(self, tile: int) -> Array:
        name = f"states-{tile}"
        holder = self.later if self.later and self.later.has(name) else self.first
        return _unpacked(holder.load(name), self.tiles.window(tile))

    def _of_block(self, block: int) -> Array | None:
        if self.later is None or not self.later.has(name := f"state-{block}"):
            return None
        return _unpacked(self.later.load(name), self.tiling.window(block))

    def _block_reader(self) -> Callable[[int], Array]:
        of_tile = functools.lru_cache(_KEPT_TILES)(self._of_tile)

        def state(block: int) -> Array:
            if (later := self._of_block(block)) is not None:
                return later
            (tile,) = self.tiles.meeting(own := self.tiling.window(block))
            return of_tile(tile)[relative_window(own, self.tiles.window(tile))].copy()

        return state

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


def _unpacked(bits: dict[str, Array], window: Window) -> Array:
    lower, upper = (np.unpackbits(bits[key], count=size_of(window)) for key in ("lower", "upper"))
    return np.reshape(lower + upper, shape_of(window))
