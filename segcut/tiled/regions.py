"""The second step: join the remainders of neighbouring blocks into regions, and bound those.

Few cells are left, so a region spans many tiles, and its bounds are that much tighter. A region
that no arc leaves is decided completely.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import BoolArray, IntArray
from segcut.flow.problems.graph import Graph
from segcut.flow.uses.min_cut import min_cut
from segcut.tiled.blocks import UNDECIDED, Blocks, Remainder


class Region(NamedTuple):
    remainder: Remainder
    partner: IntArray  # for each arc, the index of its head in the cells; -1 if it is outside


def group_blocks(sizes: IntArray, most: int, share: float) -> list[list[int]]:
    """Compact groups of at most this size. `sizes` is laid out as the blocks are.

    A group that is too large is split at this `share` of its size. Another share moves the seams.
    """
    groups, waiting = [], [np.flatnonzero(sizes)]
    while waiting:
        blocks = waiting.pop()
        if len(blocks) > 1 and sizes.flat[blocks].sum() > most:
            along = max(np.unravel_index(blocks, sizes.shape), key=np.ptp)
            totals = np.bincount(along, sizes.flat[blocks]).cumsum()
            last = min(int(np.searchsorted(totals, share * totals[-1])), along.max() - 1)
            waiting += blocks[along > last], blocks[along <= last]
        elif len(blocks):
            groups.append(blocks.tolist())
    return groups


def assemble(blocks: Blocks, members: list[int]) -> Region:
    states_of, parts, count = blocks.lookup(), [], 0
    for block in members:
        first = blocks.remainder(block)
        states = states_of(np.concatenate([first.cells, first.head]))
        part = first.folded(*np.split(states, [len(first.cells)]))
        parts.append(part._replace(tail=part.tail + count))
        count += len(part.cells)
    cells, supply, tail, *arcs = map(np.concatenate, zip(*parts, strict=True))
    del parts
    order, rank = np.argsort(cells, kind="stable"), np.empty(count, np.int32)
    rank[order] = np.arange(count)
    joined = Remainder(cells[order], supply[order], rank[tail], *arcs)
    partner = np.searchsorted(joined.cells, joined.head).clip(max=count - 1).astype(np.int32)
    partner[joined.cells[partner] != joined.head] = -1
    return Region(joined, partner)


def bound_region(blocks: Blocks, members: list[int]) -> list[tuple[int, int]]:
    """Decide what can be. Returns each block with a remainder, and a bound on its size."""
    region = remainder, partner = assemble(blocks, members)
    least, most, leaves = remainder.supply.copy(), remainder.supply.copy(), partner < 0
    np.subtract.at(least, remainder.tail[leaves], remainder.outward[leaves])
    np.add.at(most, remainder.tail[leaves], remainder.inward[leaves])
    lower = _source_set(region, least)
    states = lower.view(np.uint8) + (_source_set(region, most) if leaves.any() else lower)
    left = states == UNDECIDED
    blocks.decide(remainder.cells[~left], states[~left])
    degrees = np.bincount(remainder.tail[leaves | left[partner]], minlength=len(left))
    holders, index = np.unique(blocks.holding(remainder.cells[left]), return_inverse=True)
    sizes = np.bincount(index, degrees[left] + 2).astype(int)
    return list(zip(holders.tolist(), sizes.tolist(), strict=True))


def _source_set(region: Region, supply: IntArray) -> BoolArray:
    (remainder, partner), count = region, len(supply)
    inner, nodes = partner >= 0, np.arange(count, dtype=np.int32)
    tails = np.concatenate([remainder.tail[inner], np.where(supply > 0, count, nodes)])
    heads = np.concatenate([partner[inner], np.where(supply > 0, nodes, count + 1)])
    capacities = np.concatenate([remainder.outward[inner], np.abs(supply)])
    return min_cut(Graph(count + 2, tails, heads, capacities, count, count + 1)).source_side[:count]
