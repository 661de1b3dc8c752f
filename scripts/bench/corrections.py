"""Whether corrections do what they point at, in photos and in scans.

    python scripts/bench/corrections.py --photos SET ... --scans SET ...

A set is a folder with images/ and masks/, matched by name. In photos, clicks go to the middle of
the largest error until the IoU is 0.85. In scans, a `Session` gets the strokes of three slices one
slice at a time. With no set, it times strokes in a phantom of 256 x 256 x 128 voxels.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import nibabel
import numpy as np
from phantoms import abdomen, hints
from PIL import Image
from scipy import ndimage

import segcut
from segcut.editor.edits.steps import BACKGROUND, OBJECT, Settings
from segcut.editor.folder.entries import entries
from segcut.editor.workspace import Workspace

PHOTOS, MOST_CLICKS, ENOUGH, HARM = 40, 20, 0.85, 0.02


def gains_of_clicks(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """What each click after the first adds to the IoU."""
    mask, fresh, session, ious = np.zeros_like(truth), np.ones_like(truth), None, []
    while len(ious) < MOST_CLICKS and not (ious and ious[-1] >= ENOUGH):
        errors = truth & ~mask, ~truth & mask
        depths = [ndimage.distance_transform_edt(np.pad(e, 1))[1:-1, 1:-1] * fresh for e in errors]
        side, y, x = np.unravel_index(np.argmax(depths), (2, *truth.shape))
        fresh[y, x] = False
        click = {("foreground", "background")[side]: [(int(x), int(y))]}
        if session is None:
            session = segcut.Session(image, **click)
        else:
            session.add(**click)
        mask = session.result.mask
        ious.append(segcut.score(mask, truth).iou)
    return np.diff(ious)


def photos(folder: Path) -> None:
    gains = []
    for file in sorted((folder / "images").iterdir())[:PHOTOS]:
        with Image.open(file) as photo, Image.open(folder / "masks" / f"{file.stem}.png") as mask:
            gains += [*gains_of_clicks(np.asarray(photo.convert("RGB")), np.asarray(mask) > 0)]
    harmful = np.count_nonzero(np.less(gains, -HARM))
    print(f"{folder.name}: {harmful} of {len(gains)} corrections cost more than {HARM} of IoU")


def strokes_on(marks: np.ndarray, z: int, label: int) -> Iterator[dict]:
    """One for each run of marked voxels in a row."""
    runs = ndimage.label(marks[z], [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0]
    for rows, columns in ndimage.find_objects(runs):
        ends = [[x + 0.5, rows.start + 0.5] for x in (columns.start, columns.stop - 1)]
        yield {"kind": "stroke", "label": label, "radius": 0.5, "z": z, "points": ends}


def slice_by_slice(file: Path, truth: np.ndarray, spacing: tuple) -> tuple[float, float]:
    """Dice of the strokes at once, and in a `Session`, which is what the editor runs."""
    given = hints(truth, spacing)["strokes"]
    session = segcut.Session(file)
    for z in np.flatnonzero(np.any([*given.values()], axis=(0, 2, 3))):
        is_this_slice = np.arange(len(truth))[:, None, None] == z
        for side, marks in given.items():
            if (marks & is_this_slice).any():
                session.add(**{side: marks & is_this_slice})
    results = segcut.segment(file, **given), session.result
    return tuple(segcut.score(result.mask, truth).dice for result in results)


def scans(folder: Path, labels: list[int]) -> None:
    scores = []
    for file in sorted((folder / "images").iterdir()):
        scan = nibabel.load(folder / "masks" / file.name)
        numbers, spacing = np.asarray(scan.dataobj).T, scan.header.get_zooms()[::-1]
        for truth in [numbers == label for label in labels] or [numbers > 0]:
            scores.append(slice_by_slice(file, truth, spacing))
    at_once, in_turn = np.transpose(scores)
    gap = np.abs(at_once - in_turn).max()
    print(f"{folder.name}: {at_once.mean():.3f} at once, {in_turn.mean():.3f} in turn, {gap=:.3f}")


def timed_strokes() -> None:
    spacing = 240 / 128, 250 / 256, 340 / 256
    phantom = abdomen("contrast", spacing, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scan.nii")
        affine = np.diag([*spacing[::-1], 1])
        nibabel.save(nibabel.Nifti1Image(phantom.voxels.T, affine), file)
        print("x".join(map(str, phantom.voxels.shape[::-1])), "voxels")
        for name, truth in phantom.organs.items():
            workspace = Workspace(entries(file, Path(folder, name)), Settings())
            given, seconds = hints(truth, spacing)["strokes"], []
            workspace.document(0)
            for z in np.flatnonzero(given["foreground"].any(axis=(1, 2))).tolist():
                for side, label in ("foreground", OBJECT), ("background", BACKGROUND):
                    stroke = max(strokes_on(given[side], z, label), key=length_of)
                    start = time.perf_counter()
                    workspace.act(0, stroke | {"radius": 2})
                    seconds.append(time.perf_counter() - start)
            print(f"{name}: median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


def length_of(stroke: dict) -> float:
    return stroke["points"][1][0] - stroke["points"][0][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", nargs="+", type=Path, default=[])
    parser.add_argument("--scans", nargs="+", type=Path, default=[])
    parser.add_argument("--labels", nargs="+", type=int, default=[], help="one organ for each")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", segcut.SegcutWarning)
    for folder in arguments.photos:
        photos(folder)
    for folder in arguments.scans:
        scans(folder, arguments.labels)
    if not arguments.photos + arguments.scans:
        segcut.warmup()
        timed_strokes()


if __name__ == "__main__":
    main()
