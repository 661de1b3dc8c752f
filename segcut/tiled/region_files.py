"""What a region keeps in the scratch folder between its turns."""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.windows import (
    shape_of,
)
from segcut.flow.problems.integer_grid import IntegerGrid
from segcut.tiled.blocks import SINK, SOURCE, Blocks
from segcut.tiled.scratch import Scratch

DEAD = 2**31 - 1  # the label of a cell that reaches no deficit


class Version(NamedTuple):
    turn: int  # in which the region's files were written
    highest: int  # its labels above this have died since


class Report(NamedTuple):
    populations: list[int]  # how many cells have each label
    neighbours: list[int]  # all of them at first; after a turn, those whose border it changed


class Border(NamedTuple):
    """The edges that leave a region. Two regions list those between them in the same order."""

    neighbour: IntArray  # rising
    tail: IntArray  # a flat index in the region's window
    label: IntArray  # of the tail
    room: IntArray
    room_back: IntArray


def close_region(blocks: Blocks, scratch: Scratch, last: tuple[int, Version]) -> None:
    region, version = last
    window = tuple(slice(*ends) for ends in scratch.recall(f"region-{region}")[0])
    labels = scratch.load(f"labels-{region}-{version.turn}")["label"].reshape(shape_of(window))
    is_live = labels <= min(version.highest, DEAD - 1)
    blocks.decide_in(window, np.where(is_live, np.uint8(SOURCE), np.uint8(SINK)))


def forget(scratch: Scratch, region: int, turn: int) -> None:
    for name in "labels", "border", "excess", *range(len(scratch.recall(f"region-{region}")[1])):
        scratch.remove(f"{name}-{region}-{turn}")


def save_region(
    scratch: Scratch, region: int, turn: int, grid: IntegerGrid, labels: IntArray, border: Border
) -> None:
    """A file for each offset, since one is copied as it is written."""
    files = {
        "labels": {"label": labels},
        "border": border._asdict(),
        "excess": {"excess": grid.supply},
    }
    for k, (forward, backward) in enumerate(zip(grid.forward, grid.backward, strict=True)):
        files[str(k)] = {"forward": forward, "backward": backward}
    for name, arrays in files.items():
        scratch.save(f"{name}-{region}-{turn}", arrays)


def load_grid(scratch: Scratch, region: int, version: Version) -> IntegerGrid:
    _, offsets, decisive = scratch.recall(f"region-{region}")
    files = [scratch.load(f"{k}-{region}-{version.turn}") for k in range(len(offsets))]
    forward, backward = (tuple(own[key] for own in files) for key in ("forward", "backward"))
    excess = scratch.load(f"excess-{region}-{version.turn}")["excess"]
    return IntegerGrid(excess, tuple(map(tuple, offsets)), forward, backward, decisive)


def load_border(scratch: Scratch, region: int, version: Version) -> Border:
    arrays = scratch.load(f"border-{region}-{version.turn}")
    arrays["label"][arrays["label"] > version.highest] = DEAD
    return Border(**arrays)
