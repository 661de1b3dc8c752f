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
from segcut.flow.problems.graph import Graph
from segcut.flow.uses.max_flow import max_flow
from segcut.tiled.blocks import SINK, SOURCE, Blocks
from segcut.tiled.regions import assemble
from segcut.tiled.scratch import Scratch

DEAD = 2**31 - 1  # the label of a cell that reaches no deficit


class Version(NamedTuple):
    turn: int  # in which the region's files were written
    highest: int  # its labels above this have died since


class Turn(NamedTuple):
    region: int
    number: int
    versions: dict[int, Version]  # of the region and its neighbours


class Report(NamedTuple):
    populations: list[int]  # how many cells have each label
    neighbours: list[int]  # all of them at first; after a turn, those whose border it changed


class _Inside(NamedTuple):
    cells: IntArray
    excess: IntArray
    label: IntArray
    tail: IntArray  # arc i and arc i + len(tail) / 2 are opposite
    head: IntArray
    room: IntArray


class _Border(NamedTuple):
    """The edges that leave a region. Two regions list those between them in the same order."""

    neighbour: IntArray  # rising
    tail: IntArray
    label: IntArray  # of the tail
    room: IntArray
    room_back: IntArray


def open_region(blocks: Blocks, scratch: Scratch, group: tuple[int, list[int]]) -> Report:
    """Write the region's files of turn 0."""
    region, members = group
    (cells, supply, tail, head, outward, inward), partner = assemble(blocks, members)
    once, leaving = np.flatnonzero(partner > tail), np.flatnonzero(partner < 0)
    ends, labels = (tail[once], partner[once]), np.zeros(len(cells), np.int64)
    arcs = map(np.concatenate, (ends, ends[::-1], (inward[once], outward[once])))
    neighbour = scratch.load("owners")["region"][blocks.holding(head[leaving])]
    near = np.stack([inward[leaving], cells[tail[leaving]]])
    far = np.stack([outward[leaving], head[leaving]])
    keys = np.where(neighbour > region, [near, far], [far, near]).reshape(4, -1)
    order = np.lexsort([*keys, neighbour])
    starts = tail[leaving][order]
    border = _Border(neighbour[order], starts, labels[starts], near[0][order], far[0][order])
    _save(scratch, region, 0, _Inside(cells, -supply, labels, *arcs), border)
    return Report([len(cells)], np.unique(neighbour).tolist())


def discharge(scratch: Scratch, turn: Turn) -> Report:
    own = turn.versions[turn.region]
    inside, border = _inside(scratch, turn.region, own), _border(scratch, turn.region, own)
    beyond = np.empty(len(border.tail), np.int64)  # the labels at the far ends
    for neighbour in np.unique(border.neighbour).tolist():
        theirs = _border(scratch, neighbour, turn.versions[neighbour])
        here, there = border.neighbour == neighbour, theirs.neighbour == turn.region
        beyond[here] = theirs.label[there]
        if turn.versions[neighbour].turn > own.turn:
            np.add.at(inside.excess, border.tail[here], border.room_back[here] - theirs.room[there])
            border.room[here], border.room_back[here] = theirs.room_back[there], theirs.room[there]
    room_before = border.room.copy()
    while True:
        _relabel(inside, border, beyond)
        if (lowest := inside.label.min(where=inside.excess > 0, initial=DEAD)) == DEAD:
            break
        _route(inside, border, beyond, lowest)
    labels = inside.label[border.tail]
    changed = (labels != border.label) | (border.room != room_before)
    _save(scratch, turn.region, turn.number, inside, border._replace(label=labels))
    populations = np.bincount(inside.label[inside.label != DEAD]).tolist()
    return Report(populations, np.unique(border.neighbour[changed]).tolist())


def close_region(blocks: Blocks, scratch: Scratch, last: tuple[int, Version]) -> None:
    inside = _inside(scratch, *last)
    blocks.decide(inside.cells, np.where(inside.label == DEAD, SINK, SOURCE))


def file_names(region: int, turn: int) -> tuple[str, str]:
    return f"inside-{region}-{turn}", f"border-{region}-{turn}"


def _relabel(inside: _Inside, border: _Border, beyond: IntArray) -> None:
    """Exact labels, given those beyond the border."""
    from scipy.sparse import coo_array, csgraph

    count = len(inside.label)
    direct = np.where(inside.excess < 0, 0, DEAD)
    np.minimum.at(direct, border.tail[border.room > 0], beyond[border.room > 0] + 1)
    ends, is_open = np.flatnonzero(direct < DEAD), inside.room > 0
    # Search backwards from one more node. A border is longer than any path within the region.
    step = 2.0 ** (len(is_open) + 1).bit_length()
    tails = np.concatenate([inside.head[is_open], np.full(len(ends), count, np.int32)])
    heads = np.concatenate([inside.tail[is_open], ends.astype(np.int32)])
    lengths = np.concatenate([np.ones(np.count_nonzero(is_open)), direct[ends] * step + 1])
    arcs = coo_array((lengths, (tails, heads)), shape=(count + 1, count + 1))
    distances = csgraph.dijkstra(arcs.tocsr(), indices=count)[:count]
    np.maximum(inside.label, np.minimum(distances / step, DEAD).astype(int), out=inside.label)


def _route(inside: _Inside, border: _Border, beyond: IntArray, label: int) -> None:
    """A maximum flow from the excess with this label to the deficits, or over the border."""
    count, level = len(inside.label), inside.label == label
    arcs = np.flatnonzero(level[inside.tail] & level[inside.head] & (inside.room > 0))
    exits = np.flatnonzero(level[border.tail] & (beyond < label))
    full, empty = (np.flatnonzero(level & (sign * inside.excess > 0)) for sign in (1, -1))
    tails = inside.tail[arcs], np.full(len(full), count), empty, border.tail[exits]
    heads = inside.head[arcs], full, np.full(len(empty) + len(exits), count + 1)
    rooms = inside.room[arcs], inside.excess[full], -inside.excess[empty], border.room[exits]
    tail, head, room = map(np.concatenate, (tails, heads, rooms))
    graph = Graph(count + 2, tail, head, room, count, count + 1)
    within, sent, taken, left = np.split(
        max_flow(graph).arc_flows, np.cumsum([len(arcs), len(full), len(empty)])
    )
    inside.room[arcs] -= within
    inside.room[arcs - len(inside.room) // 2] += within  # a negative index wraps to the opposite
    inside.excess[full] -= sent
    inside.excess[empty] += taken
    border.room[exits] -= left
    border.room_back[exits] += left


def _save(scratch: Scratch, region: int, turn: int, inside: _Inside, border: _Border) -> None:
    parts = inside._asdict(), border._asdict()
    for name, part in zip(file_names(region, turn), parts, strict=True):
        scratch.save(name, part)


def _inside(scratch: Scratch, region: int, version: Version) -> _Inside:
    return _Inside(**_loaded(scratch, file_names(region, version.turn)[0], version))


def _border(scratch: Scratch, region: int, version: Version) -> _Border:
    return _Border(**_loaded(scratch, file_names(region, version.turn)[1], version))


def _loaded(scratch: Scratch, name: str, version: Version) -> dict[str, IntArray]:
    arrays = scratch.load(name)
    arrays["label"][arrays["label"] > version.highest] = DEAD
    return arrays
