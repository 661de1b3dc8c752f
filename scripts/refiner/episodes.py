"""Training samples. An episode follows one place down the pyramid, as the cascade does.

So at each level the network meets the errors that it has just made at the one before.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from refiner.cache import Scene
from segcut._runtime.arrays import Array, FloatArray, Window, floats
from segcut.energy.resample import blur
from segcut.methods.refiner.planes import ColourModels, input_planes
from segcut.methods.refiner.pyramid import (
    ALPHA,
    LEAST_MASK_STRIDE,
    Level,
    as_logits,
    cropped,
    doubled,
    first_estimate,
    guide_of,
    halved,
    pyramid_of,
    stored_estimate,
)
from segcut.training.synthetic.canvas import between, clouds

SIDE, RIM = 96, 8  # of a crop, and of its border, which no loss counts
_MASK_SHARE = 0.55  # of the rendered views, whose guide is a mask


class View(NamedTuple):
    """A scene, augmented."""

    levels: list[Level]
    alphas: list[Array]
    models: ColourModels
    is_mask: bool
    is_real: bool
    interest: Array  # cumulative, over the pixels of the first level


def view_of(rng: Generator, scene: Scene) -> View:
    pixels = scene.pixels[:, ::-1].copy() if rng.random() < 0.5 else scene.pixels.copy()
    if rng.random() < 0.6:
        gamma, order = between(rng, 0.7, 1.5), rng.permutation(3 if rng.random() < 0.4 else 1)
        curves = 255 * rng.uniform(0.8, 1, (3, 1)) * np.linspace(0, 1, 256) ** gamma + 0.5
        channels = [pixels[..., n] for n in (order if len(order) > 1 else range(3))]
        for n, own in enumerate(list(map(np.take, curves.astype(np.uint8), channels))):
            pixels[..., n] = own
    is_mask, stride = rng.random() < _MASK_SHARE / (1 + scene.is_real), scene.stride
    if is_mask:
        pixels[..., 3] = guide_of(_as_if_cut(rng, pixels[..., 3], pixels[..., 4]))
        stride = LEAST_MASK_STRIDE * between(rng, 0.8, 1.8)
    elif not scene.is_real:  # as in a larger photo
        stride *= between(rng, 1, 1.6)
    levels, alphas = pyramid_of(pixels[..., :4].copy(), stride), [pixels[..., 4:]]
    for _ in levels[1:]:
        alphas.insert(0, halved(alphas[0]))
    alphas = [alpha[..., 0] for alpha in alphas]
    interest = _interest(first_estimate(levels[0].pixels[..., 3])[ALPHA], alphas[0])
    return View(levels, alphas, ColourModels.of(levels[0]), is_mask, scene.is_real, interest)


def _as_if_cut(rng: Generator, guide: Array, alpha: Array) -> Array:
    """A smooth mask, in which some of the head's errors are mended.

    Some take in all that differs from the backdrop, however faintly.
    """
    if rng.random() < 0.25:
        return blur(alpha, (between(rng, 0.4, 1.6),) * 2) > between(rng, 8, 100)
    mended = np.clip(rng.uniform(0.6, 1.3) + 0.2 * clouds(rng, alpha.shape, 120), 0, 1)
    side = mended * (alpha / np.float32(127.5) - 1) + (1 - mended) * np.tanh(as_logits(guide) / 2)
    return blur(side, (between(rng, 0.5, 2),) * 2) > rng.normal(0, 0.08)


def _interest(estimate: Array, alpha: Array) -> Array:
    """Errors and soft pixels count most. The rest of the image must not be forgotten."""
    error, soft = np.abs(floats(estimate) - alpha) / 255, (alpha > 10) & (alpha < 245)
    return np.cumsum(np.minimum(error, 0.3) + 0.2 * soft + 0.002)


def _place(rng: Generator, interest: Array, width: int) -> Array:
    return np.array(divmod(int(np.searchsorted(interest, rng.random() * interest[-1])), width))


@dataclass(frozen=True)
class Episode:
    view: View
    depth: int
    window: Window
    coarser: FloatArray

    @classmethod
    def start(cls, rng: Generator, view: View) -> "Episode":
        middle = _place(rng, view.interest, view.alphas[0].shape[1]) + rng.integers(-20, 21, 2)
        window = tuple(slice(at - SIDE // 2, at + SIDE // 2) for at in middle.tolist())
        guide = cropped(view.levels[0].pixels[..., 3], window)
        return cls(view, 0, window, floats(first_estimate(guide)))

    def planes(self) -> FloatArray:
        view, level = self.view, self.view.levels[self.depth]
        return input_planes(level, self.window, self.coarser, view.models, is_mask=view.is_mask)

    def alpha(self) -> Array:
        return cropped(self.view.alphas[self.depth], self.window)

    def finer(self, rng: Generator, outputs: FloatArray) -> "Episode | None":
        if self.depth + 1 == len(self.view.levels):
            return None
        estimate, inner = stored_estimate(outputs), (slice(RIM, -RIM),) * 2
        interest = _interest(estimate[ALPHA][inner], self.alpha()[inner])
        corner = _place(rng, interest, SIDE - 2 * RIM) + RIM - SIDE // 4 + rng.integers(-8, 9, 2)
        starts = (2 * np.clip(corner, RIM, SIDE // 2 - RIM)).tolist()
        own = tuple(slice(start, start + SIDE) for start in starts)
        window = tuple(
            slice(2 * outer.start + part.start, 2 * outer.start + part.stop)
            for outer, part in zip(self.window, own, strict=True)
        )
        return Episode(self.view, self.depth + 1, window, doubled(estimate, own))
