"""Times `Session.add` beside `segment` from scratch, on the sample photos at 640 x 480.

Each photo starts from a box. Clicks then fall at seeded random places in the box, each against
the current mask so that it forces a correction. `segment` gets the box and all clicks so far.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image

import segcut

DATA = Path(__file__).parents[2] / "data"
BOXES = {"coffee.png": (72, 12, 523, 473), "rocket.jpg": (275, 130, 370, 465)}


def milliseconds(call, **arguments) -> float:
    start = time.perf_counter()
    call(**arguments)
    return 1000 * (time.perf_counter() - start)


def measure(name: str, clicks: int) -> np.ndarray:
    """For each click, the times of `add` and of `segment`."""
    with Image.open(DATA / name) as file:
        image = np.asarray(file.convert("RGB").resize((640, 480)))
    box, random = BOXES[name], np.random.default_rng(0)
    session, times = segcut.Session(image, box=box), []
    so_far = {"foreground": [], "background": []}
    for _ in range(clicks):
        x, y = random.integers(box[:2], box[2:]).tolist()
        side = "background" if session.result.mask[y, x] else "foreground"
        so_far[side].append((x, y))
        add = milliseconds(session.add, **{side: [(x, y)]})
        times.append([add, milliseconds(segcut.segment, image=image, box=box, **so_far)])
    return np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clicks", type=int, default=25, help="for each photo")
    clicks = parser.parse_args().clicks
    measure("coffee.png", 2)  # loads the kernels
    print("| Photo | `add`, median | `add`, slowest | `segment`, median | Ratio of medians |")
    print("|---|---|---|---|---|")
    for name in BOXES:
        times = measure(name, clicks)
        (add, scratch), slowest = np.median(times, axis=0), times[:, 0].max()
        cells = f"{add:.0f} ms | {slowest:.0f} ms | {scratch:.0f} ms | {scratch / add:.1f}"
        print(f"| {name} | {cells} |")


if __name__ == "__main__":
    main()
