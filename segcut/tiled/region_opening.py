"""Makes a region's problem: the mirror of its undecided cells, with the decided ones folded in."""

from dataclasses import replace

import numpy as np

from segcut._runtime.arrays import Array, IntArray, Window
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import (
    bounding_window,
    overlap,
    relative_window,
    shape_of,
    shifted,
    whole_window,
    widened,
)
from segcut.flow.solvers.lattice.residual import residual_type
from segcut.tiled.blocks import SINK, SOURCE, UNDECIDED, Blocks
from segcut.tiled.region_files import (
    Border,
    Report,
    save_region,
)
from segcut.tiled.scratch import Scratch
from segcut.tiled.stored_grid import LargeGrid
from segcut.tiled.tile_grid import Direction, read_tile, rims
from segcut.tiled.units import Units


def open_region(
    grid: LargeGrid, units: Units, blocks: Blocks, regions: Tiling, scratch: Scratch, region: int
) -> Report:
    """Write its files of turn 0. Its window is the bounds of its undecided cells."""
    whole = regions.window(region)
    if (found := bounding_window(blocks.states_in(whole) == UNDECIDED)) is None:
        return Report([0], [])
    window = shifted(found, [part.start for part in whole])
    problem, directions, _ = read_tile(grid, units, window)
    reach = np.abs([(0,) * len(window), *grid.offsets]).max(axis=0).clip(max=grid.shape).tolist()
    seen = widened(window, reach, whole_window(grid.shape))
    around = blocks.states_in(seen)
    inner = relative_window(window, seen)
    is_open, excess, edges = around[inner] == UNDECIDED, -problem.supply, []
    planes: list[list[Array]] = [[], []]
    for number, direction in enumerate(directions):
        heads = _states_at(around, shifted(inner, direction.offset))
        excess += direction.outward * (heads == SINK) - direction.inward * (heads == SOURCE)
        is_live = is_open & (heads == UNDECIDED)
        edges += _leaving(direction, is_live, window, regions, grid.shape)
        if number < len(grid.offsets):
            for own, plane in zip(planes, (direction.inward, direction.outward), strict=True):
                own.append((plane * is_live).astype(residual_type(problem)))
    excess = np.clip(excess * is_open, -problem.decisive, problem.decisive)
    border = _border_of(region, np.concatenate([np.zeros((6, 0), np.int64), *edges], axis=1))
    ends = [[part.start, part.stop] for part in window]
    scratch.note(f"region-{region}", [ends, grid.offsets, problem.decisive])
    mirror = replace(problem, supply=excess, forward=tuple(planes[0]), backward=tuple(planes[1]))
    save_region(scratch, region, 0, mirror, np.zeros(0, np.int32), border)
    return Report([int(np.count_nonzero(is_open))], np.unique(border.neighbour).tolist())


def _states_at(states: Array, window: Window) -> Array:
    """Beyond the array lies nothing that an edge leads to."""
    found, shared = (
        np.full(shape_of(window), SINK, np.uint8),
        overlap(window, whole_window(states.shape)),
    )
    if all(shape_of(shared)):
        found[relative_window(shared, window)] = states[shared]
    return found


def _leaving(
    direction: Direction, is_live: Array, window: Window, regions: Tiling, shape: tuple[int, ...]
) -> list[IntArray]:
    """A column for each live edge that leaves the window. Its rows are those of `_border_of`."""
    columns, origin = [], np.array([[part.start] for part in window])
    for rim in rims(direction.offset, is_live.shape):
        outward, inward = direction.outward[rim], direction.inward[rim]
        found = np.nonzero(is_live[rim] & ((outward | inward) != 0))
        starts = [part.start for part in rim] + [0] * (len(window) - len(rim))
        places = np.array(found) + np.array(starts)[:, None]
        there = places + origin + np.array(direction.offset)[:, None]
        ends = (np.ravel_multi_index(tuple(own), shape) for own in (places + origin, there))
        tail = np.ravel_multi_index(tuple(places), is_live.shape)
        columns.append(
            np.array([regions.holding(there), tail, *ends, inward[found], outward[found]])
        )
    return columns


def _border_of(region: int, edges: IntArray) -> Border:
    neighbour, tail, cell, head, room, room_back = edges
    near, far = np.stack([room, cell]), np.stack([room_back, head])
    keys = np.where(neighbour > region, [near, far], [far, near]).reshape(4, -1)
    order = np.lexsort([*keys, neighbour])
    return Border(neighbour[order], tail[order], np.zeros_like(tail), room[order], room_back[order])
