"""Whether `stats["doubt"]` brings the wrong masks to the front, on photos with no hint.

    python scripts/bench/doubt.py SET [SET ...] [--model NAME] [--limit N]

A set is a folder with images/ and masks/, matched by name. A mask is wrong if its IoU is under 0.5.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.stats import spearmanr

import segcut

WRONG = 0.5


def scored(folder: Path, model: str | None, limit: int | None) -> np.ndarray:
    """A row for each photo: its doubt and its IoU."""
    rows = []
    for file in sorted((folder / "images").iterdir())[:limit]:
        with Image.open(folder / "masks" / f"{file.stem}.png") as stored:
            truth = np.asarray(stored) > 0
        result = segcut.segment(file, model=model)
        iou = (result.mask & truth).sum() / max((result.mask | truth).sum(), 1)
        rows.append((result.stats["doubt"], iou))
    return np.array(rows)


def show(name: str, rows: np.ndarray) -> None:
    doubts, ious = rows.T
    fifth = np.argsort(-doubts, kind="stable")[: len(rows) // 5]
    wrong, caught = np.count_nonzero(ious < WRONG), np.count_nonzero(ious[fifth] < WRONG)
    share = f"{caught} ({caught / wrong:.0%})" if wrong else "-"
    print(f"| {name} | {len(rows)} | {wrong} | {share} | {-spearmanr(doubts, ious)[0]:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path)
    parser.add_argument("--model")
    parser.add_argument("--limit", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", segcut.SegcutWarning)
    print(
        "| Set | Photos | Wrong masks | Of those, in the most doubtful fifth | Rank correlation |"
    )
    print("|---|---|---|---|---|")
    sets = []
    for folder in arguments.sets:
        sets.append(scored(folder, arguments.model, arguments.limit))
        show(folder.name, sets[-1])
    if len(sets) > 1:
        show("All as one batch", np.concatenate(sets))


if __name__ == "__main__":
    main()
