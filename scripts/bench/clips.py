"""Scores `segment_video` on clips.

    python scripts/bench/clips.py --data FOLDER [prior | box | unlinked | flicker | speed ...]

prior, box: J&F as in DAVIS, from the first frame's true mask or its box. unlinked: from the mask,
without the links in time. flicker: the pixels that change between noisy copies of each first frame.
speed: a frame's time, beside `segment` with no hint and with a box.
"""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from data_folder import parser_with_data
from everyday import hints, iou, pairs
from scipy import ndimage

import segcut
from segcut.video import starting

TOLERANCE, NOISE, COPIES, TIMED = 0.008, 4, 5, 5  # the first is a share of the diagonal


def clips(data: Path) -> Iterator[tuple]:
    """Files, frames and masks."""
    for folder in sorted((data / "check/clips").iterdir()):
        yield tuple(zip(*pairs(folder, None), strict=True))


def outline_score(mask: np.ndarray, truth: np.ndarray) -> float:
    ours, theirs = (m & ~ndimage.binary_erosion(m, border_value=1) for m in (mask, truth))
    if not (ours.any() and theirs.any()):
        return 0.0
    reach = np.ceil(TOLERANCE * np.hypot(*mask.shape))
    precision = np.mean(ndimage.distance_transform_edt(~theirs)[ours] <= reach)
    recall = np.mean(ndimage.distance_transform_edt(~ours)[theirs] <= reach)
    return float(2 * precision * recall / max(precision + recall, 1e-9))


def followed(data: Path, start: str = "prior") -> str:
    rows = []
    for files, frames, truths in clips(data):
        given = {"prior": truths[0]} if start == "prior" else hints("box", files[0], truths[0])
        masks = [result.mask for result in segcut.segment_video(frames, **given)]
        later = list(zip(masks, truths, strict=True))[1:]
        rows.append(np.mean([(iou(*pair), outline_score(*pair)) for pair in later], axis=0))
    j, f = np.mean(rows, axis=0)
    return f"J&F {(j + f) / 2:.3f}  J {j:.3f}  F {f:.3f}"


def unlinked(data: Path) -> str:
    with mock.patch.object(starting, "Follower", partial(starting.Follower, strength=0.0)):
        return followed(data)


def flicker(data: Path) -> str:
    rows, rng = [], np.random.default_rng(0)
    for files, frames, truths in clips(data):
        noisy = rng.normal(frames[0], NOISE, (COPIES, *frames[0].shape)).clip(0, 255).astype("u1")
        box = hints("box", files[0], truths[0])
        both = segcut.segment_video(noisy, **box), (segcut.segment(own, **box) for own in noisy)
        masks = [[result.mask for result in results] for results in both]
        rows.append(np.diff(masks, axis=1).sum(axis=(1, 2, 3)) / (COPIES - 1))
    linked, alone = np.mean(rows, axis=0)
    worst = max(ours / theirs for ours, theirs in rows)
    return f"{linked:.0f} pixels a frame, against {alone:.0f} alone; at most {worst:.2f} of that"


def speed(data: Path) -> str:
    rows = []
    for files, frames, truths in clips(data):
        boxes = list(map(partial(hints, "box"), files[:TIMED], truths))
        stamps = [time.perf_counter()]
        for results in (
            segcut.segment_video(frames[:TIMED], **boxes[0]),
            map(segcut.segment, frames[:TIMED]),
            (segcut.segment(frame, **box) for frame, box in zip(frames, boxes, strict=False)),
        ):
            list(results)
            stamps.append(time.perf_counter())
        rows.append(np.diff(stamps) / TIMED)
    video, plain, boxed = np.mean(rows[1:], axis=0)  # the first loads the network
    return f"{video:.2f} s a frame; segment {plain:.2f} s, with a box {boxed:.2f} s"


if __name__ == "__main__":
    parts = {"prior": followed, "box": partial(followed, start="box")}
    parts |= {own.__name__: own for own in (unlinked, flicker, speed)}
    parser = parser_with_data(__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(f"{name:9}", parts[name](arguments.data), flush=True)
