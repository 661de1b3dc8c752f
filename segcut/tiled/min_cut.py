"""`tiled_min_cut`: checks the request, and takes the steps from tiles to the whole cut."""

import functools
import hashlib
import itertools
import math
import operator
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import IntArray, Shape, Window
from segcut._runtime.progress import Progress, portion, report
from segcut._runtime.tiling import Tiling, box_within
from segcut._runtime.windows import shape_of
from segcut.flow.answers.attempts import never_falling
from segcut.flow.answers.cut import Cut
from segcut.tiled import turns
from segcut.tiled.blocks import BYTES_PER_ARC, Blocks
from segcut.tiled.output import Output
from segcut.tiled.regions import bound_region, group_blocks
from segcut.tiled.scratch import Scratch
from segcut.tiled.stored_grid import LargeGrid, StoredGrid
from segcut.tiled.tile_bounds import bound_tile, list_dense_tile
from segcut.tiled.units import Units, finer_units, first_units, survey, weigh
from segcut.tiled.workers import Workers, worker_pool

STATS = ("tiles", "undecided", "regions", "discharges")
_SCRATCH_FORMAT = 2  # files of another are never read
_LARGEST_TILE = 2**23  # cells; larger ones decide little more, and keep fewer workers busy
_SPLITS = 0.5, 0.4, 0.6
_WORTH_A_ROUND = 0.7  # rounds of bounds go on while each leaves less than this share


def tiled_min_cut(
    source: Any,
    sink: Any,
    offsets: Iterable[Sequence[int]],
    forward: Any,
    backward: Any = None,
    *,
    out: Any = None,
    memory: float | None = None,
    tile: int | Sequence[int] | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Cut:
    """`min_cut` of a grid that need not fit in memory, with the same value and source set.

    Parameters
    ----------
    source, sink, offsets, forward, backward
        As for `GridGraph`, but the arrays may be any that can be sliced: Zarr, Dask, `np.memmap`.
    out : array, optional
        Receives the minimal source set, and is the result's `source_side`. By default a new NumPy
        array. A Zarr array's attribute "segcut" says whether it is complete.
    memory : int, optional
        Bytes to work in, for this process or for each Dask worker. By default 1 GiB.
    tile : int or tuple, optional
        The side or the shape of a tile. By default, as many of the input's chunks as fit.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on. Its workers read and write the arrays themselves.
    threads : int, optional
        Without a scheduler; by default, the cores that the process may use.
    scratch : path, optional
        A folder that all workers can see. By default the one that holds `out`, or else the
        system's temporary one. If `out` is stored, the same call resumes a run that was killed.
    progress : callable, optional
        Called now and then with an estimate of the share done, from 0 to 1.

    Examples
    --------
    >>> import segcut
    >>> cut = segcut.tiled_min_cut([5, 0, 0], [0, 0, 5], [(1,)], [[3, 2, 0]], tile=2)
    >>> cut.value, cut.source_side.tolist()
    (2, [True, True, False])
    """
    grid = StoredGrid(source, sink, offsets, forward, backward)
    if out is not None and any(out is given for given in (source, sink)):
        raise SegcutError("out is one of the capacities. Give it an array of its own.")
    output, box = Output(out, grid.shape), _checked_tile(tile, grid.shape)
    with worker_pool(memory, threads, scheduler) as workers, output.under_way(scratch) as folder:
        return cut_into(output, grid, workers, folder, box, progress)


def cut_into(
    output: Output,
    grid: LargeGrid,
    workers: Workers,
    scratch: Scratch,
    tile: Shape | None = None,
    progress: Progress | None = None,
) -> Cut:
    value, stats = 0.0 if grid.is_float else 0, dict.fromkeys(STATS, 0)
    if all(grid.shape):
        blocks, value, stats = cut_blocks(grid, workers, scratch, tile, portion(progress, 0, 0.95))
        output.write(blocks, workers, portion(progress, 0.95, 1))
    output.mark({"complete": True, "value": value if value < math.inf else None})
    report(progress, 1.0)
    return Cut(value, output.given, stats)


def cut_blocks(
    grid: LargeGrid,
    workers: Workers,
    scratch: Scratch,
    tile: Shape | None = None,
    progress: Progress | None = None,
) -> tuple[Blocks, int | float, dict[str, int]]:
    """The sides of a grid that is not empty, as files in `scratch`; the value; the counters."""
    stats, progress = Counter(dict.fromkeys(STATS, 0)), never_falling(progress)
    cells = min(workers.memory / grid.bytes_per_cell, _LARGEST_TILE)
    tile = tile or box_within(cells, grid.shape, grid.chunks)
    tiling = Tiling.of(grid.shape, tile)
    tiles = [tiling.window(number) for number in range(len(tiling))]
    cells = workers.memory / BYTES_PER_ARC / (2 * len(grid.offsets) + 2)
    finer = tiling.divided(box_within(cells, tuple(map(min, tile, grid.shape))))

    extents = workers.map(functools.partial(survey, grid), tiles if grid.is_float else [])
    units: Units | None = first_units(grid, extents)
    while units is not None:
        layout = _SCRATCH_FORMAT, grid.offsets, tiling, finer, units
        blocks = Blocks(grid.shape, tiling, finer, scratch.within(_digest(layout)))
        blocks = _decide(grid, units, blocks, tiles, workers, stats, portion(progress, 0, 0.85))
        weights = workers.map(
            functools.partial(weigh, grid, blocks), tiles, portion(progress, 0.85, 1)
        )
        units = finer_units(grid, units, weights)
    return (
        blocks,
        sum((weight.value for weight in weights), 0.0 if grid.is_float else 0),
        dict(stats),
    )


def _decide(
    grid: LargeGrid,
    units: Units,
    blocks: Blocks,
    tiles: list[Window],
    workers: Workers,
    stats: Counter[str],
    progress: Progress | None,
) -> Blocks:
    """Find the side of every cell."""
    bounding = functools.partial(bound_tile, grid, units, blocks)
    outcomes = workers.map(bounding, tiles, portion(progress, 0, 0.8))
    stats.update(tiles=len(tiles), undecided=sum(outcome.undecided for outcome in outcomes))
    later = blocks.first.within(_digest([outcome.digest for outcome in outcomes]))
    blocks = replace(blocks, later=later)
    dense = [tile for tile, outcome in zip(tiles, outcomes, strict=True) if outcome.is_dense]
    in_dense = sum(outcome.undecided for outcome in outcomes if outcome.is_dense)
    is_sparse = 2 * in_dense <= sum(outcome.undecided for outcome in outcomes)
    if is_sparse and not turns.has_begun(later):
        listing = functools.partial(list_dense_tile, grid, units, replace(blocks, later=None))
        sizes = _laid_out(blocks, [own.sizes for own in outcomes] + workers.map(listing, dense))
        if _bound_regions(blocks, sizes, workers, stats, portion(progress, 0.8, 0.85)):
            return blocks
    if not turns.has_begun(later):
        cells, tile = workers.memory / grid.bytes_per_cell, shape_of(tiles[0])
        regions = Tiling.of(grid.shape, box_within(max(cells, math.prod(tile)), grid.shape, tile))
        turns.begin(grid, units, blocks, regions, later, workers)
    stats["discharges"] += turns.finish(blocks, later, workers, portion(progress, 0.85, 1))
    return blocks


def _bound_regions(
    blocks: Blocks,
    sizes: IntArray,
    workers: Workers,
    stats: Counter[str],
    progress: Progress | None,
) -> bool:
    """For as long as that pays. Returns whether all is decided."""
    before, shares = math.inf, itertools.cycle(_SPLITS)
    while groups := group_blocks(sizes, workers.memory // BYTES_PER_ARC, next(shares)):
        if len(groups) > 1 and sizes.sum() > _WORTH_A_ROUND * before:
            return False
        left = workers.map(functools.partial(bound_region, blocks), groups, progress)
        sizes, before = _laid_out(blocks, left), sizes.sum()
        stats["regions"] += len(groups)
    return True


def _laid_out(blocks: Blocks, reports: Iterable[list[tuple[int, int]]]) -> IntArray:
    sizes = np.zeros(blocks.tiling.counts, np.int64)
    for block, size in itertools.chain.from_iterable(reports):
        sizes.flat[block] = size
    return sizes


def _digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _checked_tile(tile: Any, shape: Shape) -> Shape | None:
    if tile is None:
        return None
    try:
        sides = tuple(map(operator.index, tile if np.ndim(tile) else [tile] * len(shape)))
    except (TypeError, ValueError):
        sides = ()
    if len(sides) != len(shape) or min(sides) < 1:
        raise SegcutError(
            f"tile must be a whole number of at least 1, or {len(shape)} of them, not {tile!r}."
        )
    return sides
