"""Made-up things on a plain ground but no ink, nuclei or tissue: goods, coins, pores."""

import numpy as np
from numpy.random import Generator

from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut.energy.resample import blur
from segcut.training.synthetic.canvas import (
    between,
    clouds,
    colour,
    drawn,
    one_of,
    painted,
    photographed,
    unevenly_lit,
)
from segcut.training.synthetic.writing import placed, writing


def things(rng: Generator, shape: Shape) -> FloatArray:
    tone = one_of(
        rng, (colour(rng, 0.98), colour(rng, 0.9, 0.95), colour(rng), colour(rng, 0, 0.3))
    )
    ground = floats(np.broadcast_to(tone, (3, *shape)))
    make = one_of(rng, (_goods,) * 5 + (_lump, _coins, _coins, _phases))
    image = make(rng, ground)
    if rng.random() < (0.7 if make in (_coins, _phases) else 0.25):
        image = image.mean(axis=0, keepdims=True)
    if rng.random() < (0.5 if make is _lump else 0.15):
        return floats(image)
    image = unevenly_lit(rng, image, 0.6 if make is _coins else 0.1)
    return photographed(rng, image, rng.uniform(0, 0.8), between(rng, 0.001, 0.07))


def any_shape(rng: Generator, shape: Shape, middle: Array, half: Array) -> FloatArray:
    box, luck = [*(middle - half), *(middle + half)], rng.random()
    if luck < 0.2:
        circle = (*middle.tolist(), float(half.min()) + 1)
        return drawn(shape, "regular_polygon", circle, int(rng.integers(3, 8)), rng.uniform(0, 90))
    if luck < 0.6:
        return drawn(shape, "ellipse", box)
    return drawn(shape, "rounded_rectangle", box, int(half.min() * rng.uniform(0, 0.5)))


def _goods(rng: Generator, image: FloatArray) -> FloatArray:
    shape, count = image.shape[1:], one_of(rng, (1, 1, 1, 1, 2, 3, 5))
    extent = floats(shape[::-1])
    for index in range(count):
        half = floats(rng.uniform(0.1, 0.49, 2) * extent / [count, count**0.3])
        middle = floats(
            floats([(index + 0.5) / count, 0.5]) * extent
            + rng.normal(0, 0.2, 2) * (extent / 2 - half) / count
        )
        cover = any_shape(rng, shape, middle, half)
        if rng.random() < 0.3:  # a neck, a handle
            cover = np.maximum(
                cover,
                any_shape(rng, shape, middle + half * floats(rng.uniform(-1, 1, 2)), half / 3),
            )
        paint = one_of(rng, (colour(rng),) * 3 + (image[:, :1, :1] * colour(rng, 0.9, 0.96),))
        shading = 1 - rng.uniform(0, 0.4) * (1 - blur(cover, (min(float(half.min()) / 3, 10),) * 2))
        image = painted(image, cover, paint * shading)
        if rng.random() < 0.4:
            image = painted(image, any_shape(rng, shape, middle, half / 2) * cover, colour(rng))
        if rng.random() < 0.3:
            area = int(half[1]) + 1, int(1.5 * half[0]) + 1
            words = writing(
                rng, area, max(half[1] * between(rng, 0.1, 0.3), 5), int(rng.integers(1, 4))
            )
            label = placed(
                words, shape, max(int(middle[1]), 0), max(int(middle[0] - 0.75 * half[0]), 0)
            )
            image = painted(image, label * cover, colour(rng))
    return image


def _lump(rng: Generator, image: FloatArray) -> FloatArray:
    """One large cell, drop or particle, on a ground with faint ripples."""
    shape, extent = image.shape[1:], floats(image.shape[:0:-1])
    half = floats([extent.min() * rng.uniform(0.08, 0.25)] * 2)
    cover = any_shape(rng, shape, floats(extent * rng.uniform(0.25, 0.75, 2)), half)
    cover, tone = blur(cover, (between(rng, 0.5, 5),) * 2), rng.uniform(0.15, 0.4)
    ripples = rng.uniform(0.003, 0.02) * clouds(rng, shape, between(rng, 3, 25))
    halo = rng.uniform(0, 2 * tone) * blur(cover, (float(half[0]) / 3,) * 2) * (1 - cover)
    grey = tone + ripples + rng.uniform(0.3, 0.55) * cover - halo
    return floats(np.broadcast_to(np.clip(one_of(rng, (grey, grey, 1 - grey)), 0, 1), image.shape))


def _coins(rng: Generator, image: FloatArray) -> FloatArray:
    """Or pills, or seeds, laid out in rows."""
    shape = image.shape[1:]
    pitch, cover = min(shape) / rng.uniform(2, 6), np.zeros(shape, np.float32)
    for y in np.arange(pitch / 2, shape[0] - pitch / 3, pitch):
        for x in np.arange(pitch / 2, shape[1] - pitch / 3, pitch):
            middle, radius = rng.normal((x, y), pitch / 20), pitch * rng.uniform(0.25, 0.42)
            cover = np.maximum(
                cover, drawn(shape, "ellipse", [*(middle - radius), *(middle + radius)])
            )
    relief = 1 + rng.uniform(0.03, 0.25) * clouds(rng, shape, between(rng, 2, 7))
    paint = colour(rng, 0.55, 0.85) if image.mean() < 0.5 else colour(rng, 0.1, 0.5)
    return painted(image * 0.8 + 0.1, cover, paint * relief)


def _phases(rng: Generator, image: FloatArray) -> FloatArray:
    """Two materials, in a maze or side by side."""
    lumps = clouds(rng, image.shape[1:], min(image.shape[1:]) * between(rng, 0.05, 4))
    cover = floats(lumps > np.quantile(lumps[::4, ::4], rng.uniform(0.35, 0.65)))
    return painted(image, cover, (image[:, :1, :1] + rng.uniform(0.3, 0.7)) % 1)
