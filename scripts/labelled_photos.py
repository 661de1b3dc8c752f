"""Photos with true masks: reading a folder of them, varying them, and simulating hints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

Array = NDArray[Any]
Hints = dict[str, Any]  # arguments of segcut.segment

UNSURE = 128  # in a mask file: not scored


@dataclass(frozen=True)
class Photo:
    name: str
    image: Array  # RGB, 8 bits
    truth: Array  # bool
    sure: Array  # bool: the pixels that count
    strokes: dict[str, Array]  # by folder: 1 object, 2 background

    def iou(self, mask: Array) -> float:
        return float((mask & self.truth).sum() / ((mask | self.truth) & self.sure).sum())


def read_photos(images: Path, masks: Path, stroke_folders: Sequence[Path] = ()) -> list[Photo]:
    """Files are matched by name without extension. In a mask, 0 is background and 128 unsure."""

    def by_stem(folder: Path) -> dict[str, Path]:
        if not folder.is_dir():
            raise SystemExit(f"{folder} is not a folder.")
        known = Image.registered_extensions()
        return {file.stem: file for file in folder.iterdir() if file.suffix.lower() in known}

    mask_files, photos = by_stem(masks), []
    stroke_files = {folder.name: by_stem(folder) for folder in stroke_folders}
    for name, file in sorted(by_stem(images).items()):
        if name not in mask_files:
            raise SystemExit(f"{masks} has no mask for {file.name}.")
        image = np.array(Image.open(file).convert("RGB"))
        mask = np.array(Image.open(mask_files[name]).convert("L"))
        if mask.shape != image.shape[:2] or not ((mask > 0) & (mask != UNSURE)).any():
            raise SystemExit(f"{mask_files[name]} is empty, or not the size of {file.name}.")
        strokes = {k: np.array(Image.open(v[name])) for k, v in stroke_files.items() if name in v}
        photos.append(Photo(name, image, (mask > 0) & (mask != UNSURE), mask != UNSURE, strokes))
    if not photos:
        raise SystemExit(f"{images} holds no images.")
    return photos


def variants(photo: Photo, rng: np.random.Generator) -> list[Photo]:
    """The photo as it is, framed otherwise, and its object on a plain backdrop."""
    return [photo, _reframed(photo, rng), _on_backdrop(photo, rng)]


def _reframed(photo: Photo, rng: np.random.Generator) -> Photo:
    x0, y0, x1, y1 = box_around(photo, np.zeros(4))
    height, width = photo.truth.shape
    cut = (rng.uniform(0, 0.6, 4) * [x0, y0, width - x1, height - y1]).astype(int)
    window = np.s_[cut[1] : height - cut[3], cut[0] : width - cut[2]]
    image = photo.image[window][:, ::-1]
    if rng.random() < 0.2:
        image = np.array(Image.fromarray(image).convert("L").convert("RGB"))
    return Photo(photo.name, image, photo.truth[window][:, ::-1], photo.sure[window][:, ::-1], {})


def _on_backdrop(photo: Photo, rng: np.random.Generator) -> Photo:
    """Anywhere on a gently lit, slightly noisy surface, at times with a soft shadow."""
    x0, y0, x1, y1 = box_around(photo, np.zeros(4))
    room = (rng.uniform(0.05, 1, 4) ** 2 * 0.9 * max(x1 - x0, y1 - y0) + 8).astype(int)
    padding = [(room[0], room[1]), (room[2], room[3])]
    truth = np.pad(photo.truth[y0:y1, x0:x1], padding)
    image = np.pad(photo.image[y0:y1, x0:x1], [*padding, (0, 0)], mode="edge")
    if rng.random() < 0.3:  # the object runs out of the picture
        crop = [np.s_[:, room[2] + (x1 - x0) // 5 :], np.s_[: -room[1] - (y1 - y0) // 5]][
            rng.integers(2)
        ]
        truth, image = truth[crop], image[crop]
    y, x = np.indices(truth.shape) / max(truth.shape)
    light = 1 + rng.normal(0, 0.08) * x + rng.normal(0, 0.08) * y
    shadow = ndimage.gaussian_filter(np.roll(truth, (8, 6), (0, 1)).astype(float), 8)
    light *= 1 - rng.choice([0, 0.3]) * shadow
    colour = rng.uniform(20, 235) + rng.normal(0, rng.choice([5, 50]), 3)
    backdrop = light[..., None] * colour + rng.normal(0, rng.uniform(0, 4), image.shape)
    alpha = ndimage.gaussian_filter(truth.astype(float), 0.6)[..., None]
    blended = np.clip(alpha * image + (1 - alpha) * backdrop, 0, 255).astype(np.uint8)
    return replace(photo, image=blended, truth=truth, sure=np.ones_like(truth), strokes={})


def box_around(photo: Photo, margins: Array) -> tuple[int, ...]:
    """The object's bounding box, moved out by so many pixels at x0, y0, x1 and y1."""
    ys, xs = np.nonzero(photo.truth)
    tight = np.array([xs.min(), ys.min(), xs.max() + 1, ys.max() + 1])
    moved = np.clip(tight + margins * [-1, -1, 1, 1], 0, photo.truth.shape[::-1] * 2)
    return tuple(moved.astype(int).tolist())


def random_box(photo: Photo, rng: np.random.Generator) -> Hints:
    """From tight to hurried, so that no weight can rely on one margin."""
    x0, y0, x1, y1 = box_around(photo, np.zeros(4))
    shares = rng.uniform(0, rng.choice([0.04, 0.1, 0.2]), 4)
    return {"box": box_around(photo, shares * [x1 - x0, y1 - y0, x1 - x0, y1 - y0])}


def random_strokes(photo: Photo, rng: np.random.Generator) -> Hints:
    """A few straight lines well within the object, and mostly some in the background."""
    counts = rng.integers(1, 4), rng.choice([0, 2, 3, 5])
    sides = photo.truth, photo.sure & ~photo.truth
    marks = [_lines_within(side, count, rng) for side, count in zip(sides, counts, strict=True)]
    return {"foreground": marks[0], "background": marks[1]}


def _lines_within(region: Array, count: int, rng: np.random.Generator) -> Array:
    depth = _depth(region)
    inner = depth > min(0.3 * depth.max(), 15)
    places, layer = np.argwhere(inner)[:, ::-1], Image.new("1", region.shape[::-1])
    for _ in range(count if len(places) else 0):
        start, other = places[rng.integers(len(places), size=2)]
        end = start + (other - start) * min(
            1, 0.35 * max(region.shape) / (1 + np.hypot(*other - start))
        )
        ImageDraw.Draw(layer).line([tuple(start), tuple(end)], fill=1, width=4)
    return np.array(layer) & inner


def next_click(photo: Photo, mask: Array, hints: Hints) -> Hints:
    """`hints` with one more point, in the middle of the largest error."""
    clicked = np.zeros_like(mask)
    for x, y in [*hints.get("foreground", []), *hints.get("background", [])]:
        clicked[y, x] = True
    errors = photo.truth & ~mask, ~photo.truth & mask & photo.sure
    depths = [_depth(error) * ~clicked for error in errors]
    side, y, x = np.unravel_index(np.argmax(depths), (2, *mask.shape))
    key = ("foreground", "background")[side]
    return hints | {key: [*hints.get(key, []), (int(x), int(y))]} if np.max(depths) else hints


def rough_prior(photo: Photo, shrink: int, shift: Sequence[int]) -> Array:
    """The truth as a coarse network would give it: shrunk, shifted and enlarged again."""
    size = photo.truth.shape[::-1]
    moved = Image.fromarray(
        ndimage.shift(photo.truth * np.uint8(255), shift, order=0, mode="nearest")
    )
    small = moved.resize([max(length // shrink, 1) for length in size], Image.Resampling.BOX)
    return np.array(small.resize(size, Image.Resampling.BILINEAR)) > 127


def _depth(region: Array) -> Array:
    return ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
