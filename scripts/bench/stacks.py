"""Objects in synthetic stacks of densely packed nuclei, at several ratios of voxel sides.

python scripts/bench/stacks.py [IMAGE MASK Z_STEP]

With arguments, a real stack and its numbered mask are scored as well.
"""

import sys
import time

import numpy as np
from everyday import objects_score
from scipy import ndimage
from scipy.spatial.transform import Rotation

import segcut
from segcut.io.images import read_image


def packed_stack(
    seed: int,
    z_step: float,
    radius: float,
    smear: float = 2.0,
    crowding: float = 2.05,
    shape: tuple[int, int, int] = (64, 96, 96),
) -> tuple[np.ndarray, np.ndarray]:
    """16-bit light and numbers. Ellipsoids press on each other, and are smeared along z."""
    rng, places = np.random.default_rng(seed), np.indices(shape, np.float32).reshape(3, -1).T
    centres: list[np.ndarray] = []
    for centre in rng.uniform(0, shape, (3000, 3)):
        if not centres or np.linalg.norm(centres - centre, axis=1).min() > crowding * radius:
            centres.append(centre)
    numbers, depth = np.zeros(len(places), np.int32), np.zeros(len(places))
    for number, centre in enumerate(centres, 1):
        near = np.flatnonzero(np.abs(places[:, 0] - centre[0]) < 1.5 * radius)
        near = near[(np.abs(places[near] - centre) < 1.5 * radius).all(axis=1)]
        turned = Rotation.from_rotvec(rng.normal(size=3)).apply(places[near] - centre)
        inside = 1 - np.linalg.norm(turned / (radius * rng.uniform(0.85, 1.25, 3)), axis=1)
        taken = inside > depth[near]
        numbers[near[taken]], depth[near[taken]] = number, inside[taken]
    dye = np.append(0, rng.uniform(0.5, 1, len(centres)))[numbers] * (0.7 + 0.3 * depth**0.3)
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 1.2)
    light = ndimage.gaussian_filter(
        dye.reshape(shape) * (1 + 0.15 * grain / grain.std()), (smear, smear / 3, smear / 3)
    )
    light += 0.15 * ndimage.gaussian_filter(light, (8, 5, 5))
    slices = np.arange(z_step / 2, shape[0], z_step).astype(int)
    return rng.poisson(40 + 150 * light[slices]).astype(np.uint16), numbers.reshape(shape)[slices]


def report(name: str, image: np.ndarray, truth: np.ndarray, z_step: float) -> float:
    start = time.perf_counter()
    result = segcut.segment(image, spacing=(z_step, 1, 1), channel_axis=None)
    found, seconds = result.objects(), time.perf_counter() - start
    score, iou = objects_score(found, truth), segcut.score(result.mask, truth > 0).iou
    counts = f"{found.max()} of {len(np.unique(truth)) - 1}"
    print(f"{name:22} F {score:.2f}  IoU {iou:.2f}  {counts}  {seconds:.1f} s")
    return score


if __name__ == "__main__":
    cases = [
        (1, 6, 2, 1.9),
        (1, 10, 1.5, 1.75),
        (2, 7, 3.5, 1.9),
        (3, 12, 5, 1.8),
        (4, 9, 4, 2),
        (6, 13, 3, 1.7),
        (2, 8, 4.5, 2.05),
        (1, 14, 2, 3),
    ]
    scores = [
        report(f"z step {step}, radius {radius}", *packed_stack(seed, step, radius, *more), step)
        for seed, (step, radius, *more) in enumerate(cases)
    ]
    print(f"Mean F {np.mean(scores):.3f}")
    if sys.argv[1:]:
        image, truth = (read_image(path).pixels[..., 0] for path in sys.argv[1:3])
        report("real", image, truth, float(sys.argv[3]))
