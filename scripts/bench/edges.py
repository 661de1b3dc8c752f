"""Scores the edges of cutouts on real photos with a known alpha.

    python scripts/bench/edges.py --data FOLDER [SET ...]

Each photo gets a box. The error is the sum of |alpha - truth| over the length of the true outline,
so the pixels by which the edge is off; the median of the photos is given. Crumbs are visible pieces
that do not touch the true object; their mean is given.
"""

from pathlib import Path

import numpy as np
from data_folder import parser_with_data, subset
from everyday import hints, pairs
from scipy import ndimage

import segcut

EDGES = "auto", "hard", "soft"


def error(alpha: np.ndarray, truth: np.ndarray) -> float:
    filled = ndimage.binary_closing(np.pad(truth > 0.5, 8, "edge"), iterations=4)[8:-8, 8:-8]
    outline = filled & ~ndimage.binary_erosion(filled, border_value=1)
    return float(np.abs(alpha - truth).sum() / outline.sum())


def crumbs(alpha: np.ndarray, truth: np.ndarray) -> int:
    pieces, count = ndimage.label(alpha > 0.1, np.ones((3, 3)))
    return count - np.count_nonzero(np.unique(pieces[truth > 0]))


def report(folder: Path) -> None:
    errors, counts = [], []
    for file, image, stored in pairs(folder, None):
        truth = stored / stored.max()
        result = segcut.segment(image, **hints("box", file, truth > 0.1))
        alphas = [result.alpha(edge) for edge in EDGES]
        errors.append([error(own, truth) for own in (result.mask, *alphas)])
        counts.append(crumbs(alphas[0], truth))
    medians = zip(("mask", *EDGES), np.median(errors, axis=0), strict=True)
    print(folder.name, *(f"{name} {own:.2f}" for name, own in medians), sep="  ", end="  ")
    print(f"crumbs {np.mean(counts):.2f}", flush=True)


if __name__ == "__main__":
    parser = parser_with_data(__doc__)
    parser.add_argument("sets", nargs="*", default=["mattes", "cars"])
    arguments = parser.parse_args()
    for name in arguments.sets:
        report(subset(arguments.data, f"check/{name}"))
