"""Time segcut.min_cut beside PyMaxflow, from capacity arrays to the cut, and check the cut.

    python scripts/bench/grid_speed.py --data FOLDER [--threads N] [--solver NAME] [FAMILY ...]

The two alternate and the best of the repeats counts. Compilation is left out. In place of the peer,
--scaling times two threads beside two unrelated solves, and --tiled the tiled cut in so many MiB.
"""

from __future__ import annotations

import statistics
import time
import timeit
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import maxflow
import numpy as np
from data_folder import parser_with_data, subset
from workloads import FAMILIES, Grid

import segcut
from segcut._runtime.threads import run_each


def run_peer(grid: Grid, edges: tuple[np.ndarray, ...]) -> tuple[float, int]:
    start = time.perf_counter()
    graph = maxflow.Graph[int](grid.source.size, len(edges[0]))
    nodes = graph.add_grid_nodes(grid.source.shape)
    graph.add_edges(*edges)
    graph.add_grid_tedges(nodes, grid.source, grid.sink)
    value = graph.maxflow()
    graph.get_grid_segments(nodes)
    return time.perf_counter() - start, value


def run_segcut(grid: Grid, solver: str, threads: int) -> tuple[float, int]:
    start = time.perf_counter()
    graph = segcut.GridGraph(grid.source, grid.sink, grid.offsets, grid.forward, grid.backward)
    cut = segcut.min_cut(graph, solver=solver, threads=threads)
    side, value = cut.source_side, cut.value
    seconds = time.perf_counter() - start
    if grid.cut_value(side) != value:
        raise SystemExit(f"{grid.name}: the cut returned does not have the value reported")
    return seconds, value


def speedups(
    photos: Path, families: Iterable[str], solver: str, threads: int, repeats: int
) -> dict[str, float]:
    ratios = {}
    for family in families:
        peer = ours = 0.0
        for index, grid in enumerate(FAMILIES[family](photos)):
            if index == 0:
                run_segcut(grid, solver, threads)
            edges = grid.edges()
            runs = [
                (run_peer(grid, edges), run_segcut(grid, solver, threads)) for _ in range(repeats)
            ]
            if any(theirs[1] != mine[1] for theirs, mine in runs):
                raise SystemExit(f"{family} {grid.name}: not the minimum cut")
            peer += min(theirs[0] for theirs, _ in runs)
            ours += min(mine[0] for _, mine in runs)
        ratios[family] = peer / ours
        print(f"{family:14} PyMaxflow {peer:7.3f} s  segcut {ours:7.3f} s  {peer / ours:5.1f}x")
    return ratios


def best_of(repeats: int, work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats + 1))


def problems_of(photos: Path, family: str) -> list[tuple]:
    return [(g.source, g.sink, g.offsets, g.forward, g.backward) for g in FAMILIES[family](photos)]


def cut(threads: int, problem: tuple) -> None:
    segcut.min_cut(segcut.GridGraph(*problem), threads=threads)


def scaling(problems: list[tuple], repeats: int) -> str:
    one, two = (np.array([best_of(repeats, partial(cut, n, p)) for p in problems]) for n in (1, 2))
    pair = best_of(repeats, lambda: run_each(lambda _: [cut(1, p) for p in problems], range(2)))
    gains = one.sum() / two.sum(), (one / two).min(), 2 * one.sum() / pair
    return "two threads {:.2f}x, on one graph {:.2f}x; two solves {:.2f}x".format(*gains)


def tiled(problems: list[tuple], mebibytes: float, repeats: int) -> str:
    in_tiles = partial(segcut.tiled_min_cut, memory=mebibytes * 2**20, threads=1)
    whole = sum(best_of(repeats, partial(cut, 1, p)) for p in problems)
    parted = sum(best_of(repeats, partial(in_tiles, *p)) for p in problems)
    return f"in {mebibytes} MiB, {parted / whole:.1f} times as long"


if __name__ == "__main__":
    parser = parser_with_data(__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--solver", default="pseudoflow")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--tiled", type=float, action="append", default=[])
    args = parser.parse_args()
    photos = subset(args.data, "grabcut")
    if args.scaling or args.tiled:
        for family in args.families:
            problems = problems_of(photos, family)
            lines = [scaling(problems, args.repeats)] if args.scaling else []
            lines += [tiled(problems, memory, args.repeats) for memory in args.tiled]
            print(f"{family:14}", "; ".join(lines), flush=True)
    else:
        found = speedups(photos, args.families, args.solver, args.threads, args.repeats).values()
        print(f"geometric mean {statistics.geometric_mean(found):.1f}x, lowest {min(found):.1f}x")
