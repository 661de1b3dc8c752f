"""One tile of a large grid as a problem of its own, with the edges that leave it."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, Offset, Shape, Window
from segcut._runtime.windows import around, relative_window, shape_of, shifted
from segcut.flow.problems.integer_grid import IntegerGrid, decisive_supply, type_for
from segcut.tiled.stored_grid import LargeGrid, edge_starts
from segcut.tiled.units import Units


class Direction(NamedTuple):
    """For each cell of a tile, the edge to one of its neighbours, within the tile or not."""

    offset: Offset
    outward: Array
    inward: Array


def read_tile(
    grid: LargeGrid, units: Units, tile: Window
) -> tuple[IntegerGrid, list[Direction], str]:
    """The tile as a grid of its own, all the edges that touch it, and a digest of both."""
    # An edge is stored at its start, which for one that arrives may lie outside the tile.
    arriving = [shifted(tile, [-step for step in offset]) for offset in grid.offsets]
    frames = [around(tile, before) for before in arriving]
    starts = [edge_starts(grid.shape, *pair) for pair in zip(grid.offsets, frames, strict=True)]
    source, sink, *both = grid.read(tile, starts)
    given = [both[0]] if both[0] is both[1] else both
    for planes in given:
        planes[:] = map(units.of, planes)
    edge = max((int(plane.max(initial=0)) for planes in given for plane in planes), default=0)
    decisive = decisive_supply(grid.offsets, edge)
    dtype, digest = type_for(decisive), hashlib.sha1(usedforsecurity=False)
    for planes in given:
        for k, (frame, window) in enumerate(zip(frames, starts, strict=True)):
            values, planes[k] = planes[k], np.zeros(shape_of(frame), dtype)
            if values.size:
                planes[k][relative_window(window, frame)] = values
            digest.update(planes[k].data)

    leaving, entering = [], []
    for k, (offset, frame) in enumerate(zip(grid.offsets, frames, strict=True)):
        own, before = relative_window(tile, frame), relative_window(arriving[k], frame)
        forward, backward = given[0][k], given[-1][k]
        leaving.append(Direction(offset, forward[own], backward[own]))
        entering.append(Direction(tuple(-s for s in offset), backward[before], forward[before]))
    edges = tuple(d.outward for d in leaving), tuple(d.inward for d in leaving)
    problem = IntegerGrid(np.empty(0, np.int64), grid.offsets, *edges, decisive, units.scale)
    supply = np.ascontiguousarray(problem.supply_from(source, sink), dtype)
    digest.update(supply.data)
    return replace(problem, supply=supply), leaving + entering, digest.hexdigest()


def rims(offset: Offset, shape: Shape) -> Iterator[Window]:
    """Disjoint windows that hold the cells whose neighbour at `offset` is outside."""
    rest: list[slice] = []
    for step, length in zip(offset, shape, strict=True):
        border = max(length - step, 0) if step > 0 else min(-step, length)
        before, after = slice(0, border), slice(border, length)
        if step:
            yield (*rest, after if step > 0 else before)
        rest.append(before if step > 0 else after)
