"""Time segcut beside PyMaxflow, thinhpf and OpenCV, where those are installed.

    python scripts/bench/speed.py [--photos FOLDER] [cuts warm large scaling volume]

cuts     min_cut on grids made from photos, from the capacity arrays to the cut
warm     solving again after a stroke, beside solving from scratch
large    `segcut run --box` on 12 and 27 megapixels, as whole processes, beside grabCut
scaling  time and memory of `segment` over sizes; draws docs/images/scaling.png
volume   a 512 x 512 x 256 volume with exact=True

Without --photos it uses scikit-image's. Run it with nothing else running, on Linux or macOS.
"""

import argparse
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from grid_families import PEERS, Array, families
from PIL import Image
from skimage import data

import segcut

ROOT = Path(__file__).parents[2]
COFFEE_BOX = np.array([70, 10, 490, 395]) / [600, 400, 600, 400]
GRABCUT = """
import sys, cv2, numpy as np
image, (x0, y0, x1, y1) = cv2.imread(sys.argv[1]), map(int, sys.argv[2].split(","))
state, models = np.zeros(image.shape[:2], np.uint8), np.zeros((2, 1, 65))
cv2.grabCut(image, state, (x0, y0, x1 - x0, y1 - y0), *models, 5, cv2.GC_INIT_WITH_RECT)
cv2.imwrite(sys.argv[3], (state & 1) * 255)
"""
VOLUME = """
import numpy as np, segcut
rng, volume = np.random.default_rng(0), np.empty((256, 512, 512), np.uint16)
wave = np.sin(np.arange(512) / 9)
for z in range(256):
    volume[z] = 1000 + 400 * (wave[z] * wave[:, None] * wave > 0.3) + rng.normal(0, 150, (512, 512))
assert segcut.segment(volume, exact=True).exact
"""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - start)
    return min(times), outcome


def peak_bytes(work: Callable[[], Any]) -> int:
    """Kernels cannot allocate, so NumPy's own accounting sees all of it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def whole_process(*arguments: Any) -> tuple[float, float]:
    """Seconds and peak GiB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 2 ** (
        30 if sys.platform == "darwin" else 20
    )


def table(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n|" + "---|" * len(headings))


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cuts(photos: Sequence[Array]) -> None:
    peers = {name: run for name, (module, run) in PEERS.items() if importlib.util.find_spec(module)}
    table("Family", "segcut, 1 thread", "2 threads", *peers, "Bytes a cell")
    for family, grids in families(photos).items():
        seconds = np.zeros(2 + len(peers))
        for grid in grids:
            solvers = [partial(grid.value, threads) for threads in (1, 2)]
            runs = [timed(run, 2) for run in [*solvers, *(peer(grid) for peer in peers.values())]]
            if len({value for _, value in runs}) != 1:
                raise SystemExit(f"{family}: the solvers disagree: {runs}")
            seconds += [best for best, _ in runs]
        theirs = [f"{s:.2f} s ({s / seconds[0]:.1f}x)" for s in seconds[2:]]
        memory = peak_bytes(partial(grids[0].value, 1)) / grids[0].gain.size
        row(family, *(f"{s:.3f} s" for s in seconds[:2]), *theirs, f"{memory:.0f}")


def warm(photos: Sequence[Array]) -> None:
    """Strokes of 300 pixels, each contradicting the cut where it starts."""
    table("Family", "Again", "From scratch", "Median ratio")
    rng, made = np.random.default_rng(0), families(photos)
    for family in "box-8", "strokes-8":
        times = []
        for grid in made[family]:
            solver = segcut.IncrementalCut(grid.graph(), threads=1)
            side = solver.solve().source_side
            for is_object in (True, False) * 3:
                y, x = rng.choice(np.argwhere((side != is_object) & (np.abs(grid.gain) < 10**5)))
                stroke = np.s_[y : y + 5, x : x + 60]
                grid.gain[stroke] = 10**6 if is_object else -(10**6)
                start = time.perf_counter()
                solver.set_terminals(10**6 * is_object, 10**6 * (not is_object), at=stroke)
                side = solver.solve().source_side
                again = time.perf_counter() - start
                graph = grid.graph()
                scratch, cut = timed(partial(segcut.min_cut, graph, threads=1))
                if not np.array_equal(side, cut.source_side):
                    raise SystemExit(f"{family}: the warm start gave another cut")
                times.append((again, scratch))
        ratio = statistics.median(scratch / again for again, scratch in times)
        row(family, *(f"{1000 * s:.1f} ms" for s in np.median(times, axis=0)), f"{ratio:.1f}x")


def enlarged_coffee(megapixels: float) -> tuple[Array, tuple[int, ...]]:
    """With sensor-like noise, and its box."""
    size = [round(length * (megapixels / 0.24) ** 0.5) for length in (600, 400)]
    image = np.array(
        Image.fromarray(data.coffee()).resize(size, Image.Resampling.BICUBIC), np.int16
    )
    image += np.random.default_rng(0).integers(-3, 4, image.shape, np.int16)
    return image.clip(0, 255).astype(np.uint8), tuple(
        (COFFEE_BOX * (size * 2)).astype(int).tolist()
    )


def large(_: Sequence[Array]) -> None:
    table("Megapixels", "Tool", "Time", "Peak memory", "IoU with segcut on the 600 x 400 original")
    small = segcut.segment(data.coffee(), box=(70, 10, 490, 395)).mask
    with tempfile.TemporaryDirectory() as folder:
        photo, mask = Path(folder, "photo.jpg"), Path(folder, "mask.png")
        for megapixels in 12, 27:
            image, box = enlarged_coffee(megapixels)
            Image.fromarray(image).save(photo, quality=95)
            del image  # a child's peak would include it
            corners = ",".join(map(str, box))
            tools = {"segcut": ["-m", "segcut", "run", photo, "--box", corners, "-o", mask]}
            tools["segcut, with a cutout"] = [*tools["segcut"], "--cutout", Path(folder, "a.png")]
            if megapixels == 12 and importlib.util.find_spec("cv2"):
                tools["OpenCV grabCut"] = ["-c", GRABCUT, photo, corners, mask]
            for tool, arguments in tools.items():
                seconds, peak = whole_process(*arguments)
                found = np.array(Image.open(mask).resize((600, 400))) > 127
                row(
                    megapixels,
                    tool,
                    f"{seconds:.1f} s",
                    f"{peak:.2f} GiB",
                    f"{segcut.score(found, small).iou:.3f}",
                )


def scaling(_: Sequence[Array]) -> None:
    import matplotlib.pyplot as plt

    table("Megapixels", "`segment` with a box", "Memory beyond the image")
    sizes, measured = (0.1, 0.3, 1, 3, 10, 30), []
    for megapixels in sizes:
        image, box = enlarged_coffee(megapixels)
        work = partial(segcut.segment, image, box=box)
        measured.append((timed(work, 2)[0], peak_bytes(work) / 2**20))
        row(megapixels, f"{measured[-1][0]:.2f} s", f"{measured[-1][1]:.0f} MiB")
    figure, plots = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for plot, values, unit in zip(plots, np.transpose(measured), ("seconds", "MiB"), strict=True):
        plot.loglog(sizes, values, "o-", label="segment")
        plot.loglog(sizes, np.multiply(sizes, values[0] / sizes[0]), ":", label="linear")
        plot.set(xlabel="megapixels", ylabel=unit)
    plots[0].legend()
    figure.savefig(ROOT / "docs/images/scaling.png", dpi=90)


def volume(_: Sequence[Array]) -> None:
    table("Volume", "Time", "Peak memory")
    seconds, peak = whole_process("-c", VOLUME)
    row("512 x 512 x 256, 6 neighbours, exact", f"{seconds:.0f} s", f"{peak:.1f} GiB")


def main() -> None:
    parts = {part.__name__: part for part in (large, volume, cuts, warm, scaling)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--photos", type=Path)
    args = parser.parse_args()
    photos = [data.coffee(), data.astronaut(), data.chelsea(), data.rocket()]
    if args.photos:
        files = (
            f
            for f in sorted(args.photos.iterdir())
            if f.suffix.lower() in Image.registered_extensions()
        )
        photos = [np.array(Image.open(file).convert("RGB")) for file in files]
    segcut.warmup()
    for name in args.parts:
        parts[name](photos)


if __name__ == "__main__":
    main()
