"""`tiled_min_cut` on a noisy volume in Zarr, beside `min_cut`. Each runs as a process of its own.

    python scripts/bench/tiled.py [SIDE ...] [--memory MIB] [--folder FOLDER]

`min_cut` is left out where it would not fit. Its time excludes reading; the tiled one's does not.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np
import zarr

import segcut

OFFSETS = (0, 0, 1), (0, 1, 0), (1, 0, 0)
CHUNK, SCALE, NOISE, SMOOTHNESS = 64, 100, 0.8, 1.5
LARGEST_WHOLE = 512


def write_volume(folder: Path, side: int) -> None:
    """Blobs under heavy noise, with edges weighted by contrast. It is made slab by slab."""
    shape, random = (side,) * 3, np.random.default_rng(0)
    source, sink, *edges = (
        zarr.create_array(folder / name, shape=shape, chunks=(CHUNK,) * 3, dtype="int32")
        for name in ("source", "sink", "0", "1", "2")
    )
    wave = np.sin(np.arange(side + 1, dtype=np.float32) / 13)
    for start in range(0, side, CHUNK):
        slab = slice(start, min(start + CHUNK, side))
        blobs = wave[start : slab.stop + 1, None, None] * wave[:, None] * wave > 0.12
        values = blobs + NOISE * random.standard_normal(blobs.shape, np.float32)
        own = values[:-1, :-1, :-1]
        gain = np.rint(SCALE * (own - 0.5) / NOISE**2)
        source[slab], sink[slab] = np.maximum(gain, 0), np.maximum(-gain, 0)
        for plane, offset in zip(edges, OFFSETS, strict=True):
            other = values[tuple(slice(d, d + n) for d, n in zip(offset, own.shape, strict=True))]
            contrast = (own - other) ** 2 / (4 * NOISE**2)
            plane[slab] = np.rint(SCALE * SMOOTHNESS * np.exp(-contrast)) + 1


def solve(folder: Path, memory: int | None) -> tuple[float, float, tuple[int, int]]:
    """Seconds, peak GiB, and the value with a checksum of the source set."""
    source, sink, *edges = (zarr.open_array(folder / n) for n in ("source", "sink", "0", "1", "2"))
    segcut.tiled_min_cut(*(a[:40, :40, :40] for a in (source, sink)), OFFSETS, [9] * 3, tile=20)
    if memory is None:
        source, sink, *edges = (array[:] for array in (source, sink, *edges))
        start = time.perf_counter()
        cut = segcut.min_cut(segcut.GridGraph(source, sink, OFFSETS, edges))
    else:
        out = zarr.create_array(folder / "out", shape=sink.shape, chunks=sink.chunks, dtype=bool)
        start = time.perf_counter()
        cut = segcut.tiled_min_cut(source, sink, OFFSETS, edges, out=out, memory=memory)
    seconds, checksum = time.perf_counter() - start, 0
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    for z in range(0, sink.shape[0], CHUNK):
        checksum = zlib.crc32(cut.source_side[z : z + CHUNK].tobytes(), checksum)
    return seconds, peak, (cut.value, checksum)


def apart(work, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[352, 760])
    parser.add_argument("--memory", type=int, default=400)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    print("| Side | `tiled_min_cut` | `min_cut` |\n|---|---|---|")
    for side in arguments.sides:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
            apart(write_volume, Path(name), side)
            budgets = [arguments.memory * 2**20] + [None] * (side <= LARGEST_WHOLE)
            runs = [apart(solve, Path(name), memory) for memory in budgets]
        if len({answer for *_, answer in runs}) > 1:
            raise SystemExit(f"The cuts differ: {runs}")
        cells = [f"{seconds:.1f} s, {peak:.2f} GiB" for seconds, peak, _ in runs]
        print(f"| {side} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
