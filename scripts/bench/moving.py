"""Synthetic clips, on which the tracker's settings were chosen, and the scores on them.

python scripts/bench/moving.py PHOTOS

PHOTOS holds images/ and masks/. An object from one photo, given thin parts and gaps, turns and
bends before another that pans, and passes behind posts.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from refiner import details
from refiner.bodies import enlarged, from_photo
from refiner.strands import curves, draw_strands
from scipy import ndimage

import segcut
from segcut.training.examples import Example, find_examples
from segcut.training.synthetic.canvas import clouds, photographed

SHAPE, FRAMES = (400, 640), 6


def moving_clip(seed: int, examples: list[Example]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Frames, and their true masks."""
    rng = np.random.default_rng(seed)
    (front, mask), (back, _) = (own.read() for own in examples[2 * seed : 2 * seed + 2])
    layer = from_photo(rng, Image.fromarray(front.as_rgb().copy()), mask > 0, (280, 280))
    for add in details.holes, details.wires, details.wheels:
        if rng.random() < 0.5:
            add(rng, layer)
    photo = Image.fromarray(back.as_rgb().copy())
    ground = enlarged(rng, photo, (SHAPE[0], SHAPE[1] + 150), np.array([0, 0, *photo.size]))
    posts, count = np.zeros((4, *ground.shape[1:]), np.float32), int(rng.integers(3))
    lines = curves(
        rng, rng.random((count, 2)) * (700, 0), np.full(count, 1.57), np.full(count, 500), 0.1
    )
    draw_strands(posts, lines, rng.uniform(3, 12), np.tile(rng.random(3), (count, 1)))
    bends, spin = np.stack([clouds(rng, SHAPE, 160) for _ in range(2)]), rng.normal(0, 0.12)
    frames, truths, (y, x) = [], [], np.indices(SHAPE, np.float32)
    for n in range(FRAMES):
        down, across = (np.stack([y - 200, x - 220 - 40 * n]) + 4 * n * bends) * (1 + 0.04 * n)
        cos, sin = np.cos(spin * n), np.sin(spin * n)
        places = [140 + cos * down + sin * across, 140 + cos * across - sin * down]
        own = np.stack([ndimage.map_coordinates(plane, places, order=1) for plane in layer])
        seen = np.s_[:, :, 25 * n : 25 * n + SHAPE[1]]
        image = ground[seen] * (1 - own[3]) + own[:3] * np.exp(0.12 * clouds(rng, SHAPE, 150))
        image = image * (1 - posts[seen][3]) + posts[seen][:3]
        frames.append(np.moveaxis(photographed(rng, image, rng.uniform(0.5, 1.2), 0.01), 0, 2))
        truths.append(own[3] * (1 - posts[seen][3]) > 0.5)
    return [(frame * 255).astype(np.uint8) for frame in frames], truths


def score(clips: list[tuple[list[np.ndarray], list[np.ndarray]]]) -> np.ndarray:
    """IoU and outline F, from the first true mask."""
    rows = []
    for frames, truths in clips:
        results = list(segcut.segment_video(frames, prior=truths[0], threads=1))
        for result, truth in list(zip(results, truths, strict=True))[1:]:
            own = segcut.score(result.mask, truth, tolerance=6)
            rows.append((own.iou, own.boundary_f))
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    held_out = [own for own in find_examples(folder / "images", folder / "masks") if own.held_out]
    print("IoU and outline F:", score([moving_clip(seed, held_out) for seed in range(12)]).round(3))
