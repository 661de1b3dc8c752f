"""Measure `segcut batch`: two workers against one, two separate runs and grabCut, and its memory.

    python scripts/bench/batch.py PHOTOS [--boxes BOXES.csv]

BOXES.csv has the columns name,x0,y0,x1,y1, where name is a photo's stem. Without it, each photo
gets a box a tenth of its size inside its edges. Needs opencv-python-headless, and Linux or macOS.
"""

import argparse
import csv
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import segcut

Case = tuple[Path, tuple[int, ...]]

# A process of its own for each run, so that the peak memory is that run's coordinator's alone.
# On Linux, ru_maxrss starts from the parent's peak, and VmHWM does not.
_RUN = """
import json, pathlib, re, resource, sys, time
start = time.perf_counter()
import segcut
marks = []
def progress(finished, total):
    if finished in (total // 10, total):
        marks.append((finished, time.perf_counter()))
summary = segcut.segment_batch(*sys.argv[1:3], progress=progress, **json.loads(sys.argv[3]))
assert summary.segmented == summary.total, summary
(first, then), (last, now) = marks
if sys.platform == "linux":
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps({
    "whole": summary.total / (time.perf_counter() - start),
    "steady": (last - first) / (now - then),
    "megabytes": peak / 1024,
}))
"""


def read_cases(folder: Path, boxes: Path | None) -> list[Case]:
    suffixes = ".jpg", ".jpeg", ".png", ".bmp"
    photos = {f.stem: f.resolve() for f in sorted(folder.iterdir()) if f.suffix.lower() in suffixes}
    if boxes is None:
        return [(photo, inset_box(photo)) for photo in photos.values()]
    with boxes.open(newline="") as file:
        return [
            (photos[row["name"]], tuple(int(row[key]) for key in ("x0", "y0", "x1", "y1")))
            for row in csv.DictReader(file)
        ]


def inset_box(photo: Path) -> tuple[int, ...]:
    height, width = cv2.imread(str(photo)).shape[:2]
    return width // 10, height // 10, width - width // 10, height - height // 10


def run_batch(source: Path, output: Path, **options: object) -> dict[str, float]:
    command = [sys.executable, "-c", _RUN, source, output, json.dumps(options)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def write_manifest(file: Path, cases: list[Case], count: int) -> Path:
    """The photos in turn, each time as a link with a name of its own."""
    with file.open("w", newline="") as out:
        table = csv.writer(out)
        table.writerow(["image", "x0", "y0", "x1", "y1"])
        for index, (photo, box) in zip(range(count), itertools.cycle(cases)):
            link = file.with_name(f"{index}{photo.suffix}")
            link.symlink_to(photo)
            table.writerow([link.name, *box])
    return file


def grabcut_rate(cases: list[Case], output: Path, cores: int) -> float:
    """Read, five iterations, write; a loop on each core. OpenCV releases the GIL."""

    def cut(case: Case) -> float:
        start = time.perf_counter()
        photo, (x0, y0, x1, y1) = case
        image = cv2.imread(str(photo))
        state = np.full(image.shape[:2], cv2.GC_BGD, np.uint8)
        state[y0:y1, x0:x1] = cv2.GC_PR_FGD
        if state.all():  # it needs some background
            state[[0, -1]] = state[:, [0, -1]] = cv2.GC_BGD
        models = np.zeros((1, 65)), np.zeros((1, 65))
        cv2.grabCut(image, state, None, *models, 5, cv2.GC_INIT_WITH_MASK)
        cv2.imwrite(str(output / f"{photo.stem}_grabcut.png"), (state & 1) * 255)
        return time.perf_counter() - start

    cv2.setNumThreads(1)
    with ThreadPoolExecutor(cores) as pool:
        busy = sum(
            pool.map(cut, cases)
        )  # so that a core's idle time at the end is not held against it
    return len(cases) * cores / busy


def write_tiny_images(folder: Path, count: int) -> Path:
    pixels = np.zeros((16, 16), np.uint8)
    pixels[5:11, 5:11] = 255
    folder.mkdir()
    Image.fromarray(pixels).save(folder / "0.png")
    data = (folder / "0.png").read_bytes()
    for index in range(1, count):
        (folder / f"{index}.png").write_bytes(data)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path)
    parser.add_argument("--boxes", type=Path)
    parser.add_argument("--distinct", type=int, help="use only the first so many photos")
    parser.add_argument("--images", type=int, default=180, help="in each timed run, at least")
    parser.add_argument("--memory", type=int, nargs=2, default=(1_000, 10_000), metavar="IMAGES")
    given = parser.parse_args()
    cases = read_cases(given.photos, given.boxes)[: given.distinct]
    count = -(-given.images // len(cases)) * len(cases)  # every photo equally often
    segcut.warmup()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        manifest = write_manifest(scratch / "boxes.csv", cases, count)
        one, two = (run_batch(manifest, scratch / f"by{n}", workers=n, threads=1) for n in (1, 2))
        with ThreadPoolExecutor(2) as pool:
            folders = [scratch / f"apart{n}" for n in range(2)]
            apart = list(pool.map(partial(run_batch, manifest, workers=1, threads=1), folders))
        peer = grabcut_rate(cases, scratch, cores=2)
        few, many = (
            run_batch(
                write_tiny_images(scratch / f"tiny{n}", n),
                scratch / f"masks{n}",
                model="microscopy",
            )["megabytes"]
            for n in given.memory
        )
    print(f"{count} images ({len(cases)} photos with boxes), {os.cpu_count()} cores.\n")
    print("| Images a second | Whole run | Once under way |\n|---|---|---|")
    for title, figure in {
        "One worker, one thread": lambda key: f"{one[key]:.1f}",
        "Two workers": lambda key: f"{two[key]:.1f}",
        "Two separate runs of one worker": lambda key: f"{sum(own[key] for own in apart):.1f}",
        "OpenCV grabCut on two cores": lambda key: f"{peer:.2f}",
        "Two workers / one": lambda key: f"{two[key] / one[key]:.2f}x",
        "Two workers / OpenCV": lambda key: f"{two[key] / peer:.1f}x",
    }.items():
        print(f"| {title} | {figure('whole')} | {figure('steady')} |")
    print("\n| Images | Peak memory of the coordinator |\n|---|---|")
    for images, megabytes in zip(given.memory, (few, many), strict=True):
        print(f"| {images:,} | {megabytes:.1f} MiB |")


if __name__ == "__main__":
    main()
