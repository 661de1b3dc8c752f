"""One region's turn, where flow has to cross between regions (Shekhovtsov and Hlaváč, 2013).

A cell's *label* is a lower bound on the borders that a residual path from it to a deficit must
cross. A region sends its excess to its own deficits, then over its borders, to the lowest labels
first. All this runs on the mirror problem, so that the cells that still reach a deficit in the
end are the minimal source set.

Each turn writes new files and changes none, so one that is cut short or repeated does no harm.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut.flow.solvers.pseudoflow.grid import GridPseudoflow
from segcut.tiled.region_files import (
    DEAD,
    Border,
    Report,
    Version,
    load_border,
    load_grid,
    save_region,
)
from segcut.tiled.scratch import Scratch


class Turn(NamedTuple):
    region: int
    number: int
    versions: dict[int, Version]  # of the region and its neighbours


def discharge(scratch: Scratch, turn: Turn) -> Report:
    own = turn.versions[turn.region]
    grid, border = load_grid(scratch, turn.region, own), load_border(scratch, turn.region, own)
    beyond = np.empty(len(border.tail), np.int64)  # the labels at the far ends
    for neighbour in np.unique(border.neighbour).tolist():
        theirs = load_border(scratch, neighbour, turn.versions[neighbour])
        here, there = border.neighbour == neighbour, theirs.neighbour == turn.region
        beyond[here] = theirs.label[there]
        if turn.versions[neighbour].turn > own.turn:
            arrived = (border.room_back[here] - theirs.room[there]).astype(grid.supply.dtype)
            np.add.at(grid.supply.reshape(-1), border.tail[here], arrived)
            border.room[here], border.room_back[here] = theirs.room_back[there], theirs.room[there]
    room_before, flow = border.room.copy(), GridPseudoflow(grid, threads=1)
    del grid
    labels = _route(flow, border, beyond, is_first=own.turn == 0)
    changed = (labels[border.tail] != border.label) | (border.room != room_before)
    border = border._replace(label=labels[border.tail].astype(np.int64))
    save_region(scratch, turn.region, turn.number, flow.residual_grid(), labels, border)
    populations = np.bincount(labels[labels != DEAD]).tolist()
    return Report(populations, np.unique(border.neighbour[changed]).tolist())


def _route(flow: GridPseudoflow, border: Border, beyond: IntArray, is_first: bool) -> IntArray:
    """A stage for each label, in which the exits that give it count as deficits. Returns labels."""
    if is_first:  # levelling may shorten a path, which only labels of 0 allow
        flow.solve(minimal=False)
    excess = flow.residual_grid().supply.reshape(-1)
    labels = np.where(flow.drain().reshape(-1), np.int32(0), np.int32(DEAD))
    unfilled = []
    for label in np.unique(beyond[beyond != DEAD]).tolist():
        exits = np.flatnonzero(
            (beyond == label) & (border.room > 0) & (labels[border.tail] == DEAD)
        )
        if not len(exits):
            continue
        exits = exits[np.argsort(border.tail[exits], kind="stable")]
        tails, first, index = np.unique(border.tail[exits], return_index=True, return_inverse=True)
        room = border.room[exits]
        flow.add_supply(tails, -np.add.reduceat(room, first))
        labels[flow.drain().reshape(-1) & (labels == DEAD)] = label + 1
        # The sums may wrap around, but the difference of two within one cell is right.
        lacking, before = np.maximum(-excess[tails], 0), np.cumsum(room) - room
        left = np.clip(lacking[index] - (before - before[first][index]), 0, room)
        border.room[exits], border.room_back[exits] = left, border.room_back[exits] + room - left
        unfilled.append((tails, lacking))
    for tails, lacking in unfilled:
        flow.add_supply(tails, lacking)
    return labels
