"""Small inputs whose masks are known, and ways to look at a batch from outside."""

import csv
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image

import segcut
from segcut.batch import run
from segcut.batch.workers import work
from tests.helpers import REPOSITORY, disc, painted


def save_disc(path, radius=12):
    """Returns the right mask."""
    mask = disc((48, 64), (24, 32), radius)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(painted(mask)).save(path)
    return mask


def save_discs(folder, count):
    return {f"{n:03}": save_disc(folder / f"{n:03}.png", 8 + n % 9) for n in range(count)}


def save_series(folder, uid="1.2.3", number=1, name="{uid}.{z}.dcm", slices=8, **tags):
    """A ball in CT slices. Returns the right mask."""
    pydicom = pytest.importorskip("pydicom")
    ball = disc((8, 20, 24), (4, 10, 12), 3)
    folder.mkdir(parents=True, exist_ok=True)
    for z in range(slices):
        one = pydicom.Dataset()
        one.SOPClassUID, one.SeriesInstanceUID = pydicom.uid.CTImageStorage, uid
        one.set_pixel_data(ball[z] * np.int16(300), "MONOCHROME2", 16)
        one.SeriesNumber, one.InstanceNumber, one.PixelSpacing = number, z, [1, 1]
        one.ImageOrientationPatient, one.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [0, 0, z]
        one.update(tags)
        one.save_as(folder / name.format(uid=uid, z=z), enforce_file_format=True)
    return ball


def retouch(path):
    """Add a square in the corner, and return the file's new content."""
    with Image.open(path) as mask:
        pixels = np.array(mask)
    pixels[2:8, 2:8] = 255
    Image.fromarray(pixels).save(path)
    return path.read_bytes()


def work_in_this_process(monkeypatch):
    """For tests of what is done, which need not pay for starting the workers."""

    def run_here(tasks, options, workers, threads):
        if fault := work.prepare(options):
            raise segcut.SegcutError(fault)
        for ticket, task in tasks:
            yield ticket, work.perform(task, threads)

    monkeypatch.setattr(run, "run_here", run_here)
    monkeypatch.setattr(work, "compile_kernels", lambda: None)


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
