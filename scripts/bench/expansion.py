"""Times `alpha_expansion` beside PyMaxflow's `aexpansion_grid`, on one thread, as Markdown.

Both get the same costs, start from each pixel's cheapest label and stop by their own default rule.
The energies are computed here, by one function for both.
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np
from maxflow.fastmin import aexpansion_grid
from skimage import data

import segcut

Problem = tuple[str, np.ndarray, np.ndarray]


def problems(step: int) -> Iterator[Problem]:
    """Name, unary costs and label costs, from every `step`-th pixel of scikit-image's samples."""
    coffee = data.coffee()[::step, ::step].astype(float)
    colours = coffee.reshape(-1, 3)[np.random.default_rng(0).choice(coffee[..., 0].size, 6)]
    distances = np.linalg.norm(coffee[..., None, :] - colours, axis=-1)
    yield "Colours, Potts", np.rint(distances), 40 * (1 - np.eye(6))

    camera = data.camera()[:: 2 * step, :: 2 * step]
    noisy = camera + np.random.default_rng(1).normal(0, 20, camera.shape)
    gaps = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    errors = np.abs(noisy[..., None] - np.linspace(0, 255, 16))
    yield "Denoising, truncated linear", np.rint(errors), 10.0 * np.minimum(gaps, 4)

    views = data.stereo_motorcycle()[:2]
    left, right = (view[:: 2 * step, :: 2 * step].astype(float) for view in views)
    shifts = range(3, 3 + 28 // step)
    errors = np.stack([np.abs(left - np.roll(right, d, 1)).mean(axis=-1) for d in shifts], axis=-1)
    yield "Stereo, Potts", np.rint(np.minimum(errors, 20)), 20 * (1 - np.eye(len(shifts)))

    blobs = [data.binary_blobs(56 // step, 0.2, n_dim=3, rng=seed) for seed in (1, 2, 3)]
    noisy = np.sum(blobs, axis=0) + np.random.default_rng(2).normal(0, 0.6, blobs[0].shape)
    yield (
        "Volume, Potts",
        np.rint(40 * (noisy[..., None] - np.arange(4)) ** 2),
        15 * (1 - np.eye(4)),
    )


def energy(labels: np.ndarray, unary: np.ndarray, matrix: np.ndarray) -> float:
    total = np.take_along_axis(unary, labels[..., None].astype(int), -1).sum()
    for axis in range(labels.ndim):
        along = np.moveaxis(labels, axis, 0)
        total += matrix[along[:-1], along[1:]].sum()
    return float(total)


def timed(solve: Callable[..., np.ndarray], *costs: np.ndarray) -> tuple[float, float]:
    start = time.perf_counter()
    labels = solve(*costs)
    return time.perf_counter() - start, energy(labels, *costs)


def ours(unary: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return segcut.alpha_expansion(unary, matrix, threads=1).labels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=1, help="shrink the problems by this factor")
    step = parser.parse_args().step
    print("| Problem | Size | Labels | PyMaxflow, s | segcut, s | Speed-up | Energy ratio |")
    print("|---|---|---|---|---|---|---|")
    for name, unary, matrix in problems(step):
        ours(unary[(slice(24),) * (unary.ndim - 1)], matrix)  # loads the kernels
        their_time, their_energy = timed(aexpansion_grid, unary, matrix)
        our_time, our_energy = timed(ours, unary, matrix)
        size = " x ".join(map(str, unary.shape[-2::-1]))
        print(
            f"| {name} | {size} | {len(matrix)} | {their_time:.2f} | {our_time:.2f} | "
            f"{their_time / our_time:.1f}x | {our_energy / their_energy - 1:+.3%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
