"""The first step: decide most of a tile's cells from that tile alone.

The minimal source set only grows as supplies rise. So a tile is cut once with all that lies
outside it tied to the sink, and once with that tied to the source. The first source set lies
within the true one, the second contains it, and where they agree the cell is decided for good.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray, Shape, Window
from segcut._runtime.windows import relative_window, shape_of
from segcut.flow.problems.integer_grid import IntegerGrid
from segcut.flow.solvers.pseudoflow.grid import GridPseudoflow
from segcut.tiled.blocks import SINK, SOURCE, UNDECIDED, Blocks, Remainder
from segcut.tiled.stored_grid import LargeGrid
from segcut.tiled.tile_grid import Direction, read_tile, rims
from segcut.tiled.units import Units

_DENSE, _FEW = 0.3, 2000  # a share of a tile's cells, and a number that is cheap to list anyway


class Outcome(NamedTuple):
    digest: str  # of the tile's capacities
    sizes: list[tuple[int, int]]  # each block that has a remainder, and its size
    undecided: int
    is_dense: bool  # so much is undecided that no remainder was stored


def bound_tile(grid: LargeGrid, units: Units, blocks: Blocks, tile: Window) -> Outcome:
    """Store the tile's blocks, unless an earlier run has done so for the same capacities."""
    problem, directions, digest = read_tile(grid, units, tile)
    name = "tile-" + "-".join(str(part.start) for part in tile)
    if (earlier := blocks.first.recall(name)) and earlier[0] == digest:
        return Outcome(*earlier)
    blocks.first.remove(name)
    state = _states(problem, directions)
    blocks.save_first(tile, state)
    undecided = int(np.count_nonzero(state == UNDECIDED))
    is_dense = undecided > max(_DENSE * state.size, _FEW)
    sizes = [] if is_dense else _save_remainders(blocks, problem, directions, state, tile)
    blocks.first.note(name, outcome := Outcome(digest, sizes, undecided, is_dense))
    return outcome


def list_dense_tile(
    grid: LargeGrid, units: Units, blocks: Blocks, tile: Window
) -> list[tuple[int, int]]:
    """Store its remainders after all. `blocks` has only the first states."""
    problem, directions, _ = read_tile(grid, units, tile)
    return _save_remainders(blocks, problem, directions, blocks.states_in(tile), tile)


def _save_remainders(
    blocks: Blocks, problem: IntegerGrid, directions: list[Direction], state: Array, tile: Window
) -> list[tuple[int, int]]:
    sizes = []
    for block in blocks.tiling.meeting(tile):
        part = relative_window(blocks.tiling.window(block), tile)
        if (state[part] == UNDECIDED).any():
            remainder = _remainder(problem.supply, directions, state, part, tile, blocks.shape)
            blocks.save_remainder(block, remainder)
            sizes.append((block, remainder.size))
    return sizes


def _states(problem: IntegerGrid, directions: list[Direction]) -> Array:
    least, most = problem.supply.copy(), problem.supply.copy()
    for offset, outward, inward in directions:
        for rim in rims(offset, least.shape):
            least[rim] -= outward[rim]
            most[rim] += inward[rim]
    if least.min() > 0 or most.max() <= 0:
        return np.full(least.shape, SOURCE if least.flat[0] > 0 else SINK, np.uint8)
    for supply in least, most:
        np.clip(supply, -problem.decisive, problem.decisive, out=supply)
    tied = np.flatnonzero(most != least)
    raised = most.reshape(-1)[tied]
    del most
    flow = GridPseudoflow(replace(problem, supply=least), threads=1)
    lower = flow.solve(minimal=True).view(np.uint8)
    flow.set_supply(tied, raised)  # the flow stays, so the second cut costs little
    return lower + flow.solve(minimal=True)


def _remainder(
    supply: IntArray,
    directions: list[Direction],
    state: Array,
    part: Window,
    tile: Window,
    shape: Shape,
) -> Remainder:
    """The undecided cells in `part` of a tile. Neighbours in other tiles count as undecided."""
    found = np.unravel_index(np.flatnonzero(state[part] == UNDECIDED), shape_of(part))
    places = np.array(found) + [[own.start] for own in part]
    origin, here = np.array([[own.start] for own in tile]), tuple(places)
    cells = np.ravel_multi_index(tuple(places + origin), shape)
    empty = np.zeros(0, np.int64)
    columns = [(empty.astype(np.int32), empty, empty, empty, empty)]
    for offset, *planes in directions:
        outward, inward = (plane[here] for plane in planes)
        tail = np.flatnonzero(outward | inward).astype(np.int32)
        there = places[:, tail] + np.array(offset)[:, None]
        is_near = ((there >= 0) & (there < np.array(state.shape)[:, None])).all(axis=0)
        heads = np.where(is_near, state[tuple(there * is_near)], UNDECIDED)
        head = np.ravel_multi_index(tuple(there + origin), shape)
        columns.append((tail, head, outward[tail], inward[tail], heads))
    *arcs, heads = map(np.concatenate, zip(*columns, strict=True))
    return Remainder(cells, supply[here].astype(np.int64), *arcs).folded(state[here], heads)
