"""Small inputs whose masks are known, and ways to look at a batch from outside."""

import csv
import os
import subprocess
import sys
import time

import numpy as np
from PIL import Image

from tests.helpers import REPOSITORY, disc, painted


def save_disc(path, radius=12):
    """Returns the right mask."""
    mask = disc((48, 64), (24, 32), radius)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(painted(mask)).save(path)
    return mask


def save_discs(folder, count):
    return {f"{n:03}": save_disc(folder / f"{n:03}.png", 8 + n % 9) for n in range(count)}


def read_mask(path):
    with Image.open(path) as image:
        return np.asarray(image) > 0


def report(folder):
    with (folder / "report.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def start(*arguments, module="segcut", **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(REPOSITORY)}, **options)


def wait_until(condition):
    """The limit is there to end a test that hangs; it allows for compiling."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)
