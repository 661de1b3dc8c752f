"""Augmentation of a scene and of its guide."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from refiner.cache import Scene
from segcut._runtime.arrays import Array, floats
from segcut.energy.resample import blur, upsample
from segcut.methods.refiner.planes import ColourModels
from segcut.methods.refiner.pyramid import (
    ALPHA,
    LEAST_MASK_STRIDE,
    Level,
    as_bytes,
    as_logits,
    first_estimate,
    guide_of,
    halved,
    pyramid_of,
)
from segcut.training.synthetic.canvas import between, clouds, colour, one_of

GUIDE, TRUTH = 3, 4  # a scene's planes, after the colours
_BROAD, _BROAD_RENDERED = 11, 4  # cells of the head's logits


class View(NamedTuple):
    levels: list[Level]
    alphas: list[Array]
    models: ColourModels
    is_real: bool
    interest: Array  # cumulative, over the pixels of the first level


def is_veiled(scene: Scene) -> bool:
    """Whether it has hair or fur before a plain backdrop."""
    pixels = scene.pixels[::6, ::6]
    alpha, ground = pixels[..., TRUTH], pixels[pixels[..., TRUTH] == 0, :GUIDE]
    if scene.is_real or not len(ground) or ((alpha > 10) & (alpha < 200)).mean() < 0.025:
        return False
    return bool(np.quantile(np.abs(ground - np.median(ground, axis=0)).max(axis=1), 0.6) < 22)


def view_of(rng: Generator, scene: Scene, is_mask: bool, is_generous: bool = False) -> View:
    """A generous guide is a mask of all that differs from the backdrop, however faintly."""
    pixels = scene.pixels[:, ::-1].copy() if rng.random() < 0.5 else scene.pixels.copy()
    stride = scene.stride
    _mend_broad_errors(rng, pixels, stride, _BROAD if scene.is_real else _BROAD_RENDERED)
    if scene.is_real and rng.random() < 0.5:  # or the finer levels would see no real texture
        pixels, stride = _enlarged(pixels, factor := between(rng, 1.3, 2.4)), stride * factor
    if rng.random() < (0.25 if is_mask else 0.4) and not is_generous:
        _camouflage(rng, pixels, is_inside=rng.random() < 0.7)
    if rng.random() < 0.6:
        _grade(rng, pixels)
    if is_mask:
        guide, alpha = pixels[..., GUIDE], pixels[..., TRUTH]
        guide[:] = guide_of(_generous(rng, alpha) if is_generous else _as_if_cut(rng, guide, alpha))
        stride = LEAST_MASK_STRIDE * between(rng, 0.8, 1.8)
    elif not scene.is_real:  # as in a larger photo
        stride *= between(rng, 1, 1.6)
    levels, alphas = pyramid_of(pixels[..., :TRUTH].copy(), stride), [pixels[..., TRUTH:]]
    for _ in levels[1:]:
        alphas.insert(0, halved(alphas[0]))
    alphas = [alpha[..., 0] for alpha in alphas]
    interest = interest_of(first_estimate(levels[0].pixels[..., GUIDE])[ALPHA], alphas[0])
    return View(levels, alphas, ColourModels.of(levels[0]), scene.is_real, interest)


def interest_of(estimate: Array, alpha: Array) -> Array:
    """Errors and soft pixels count most. The rest of the image must not be forgotten."""
    error, soft = np.abs(floats(estimate) - alpha) / 255, (alpha > 10) & (alpha < 245)
    return np.cumsum(np.minimum(error, 0.3) + 0.2 * soft + 0.004)


def _mend_broad_errors(rng: Generator, pixels: Array, stride: float, cells: int) -> None:
    """Where the head took another thing or left out a part, make it right, or at least unsure.

    It errs more on rendered parts than on real ones, so the network would learn to overrule it by
    colour. Thin parts, and the gaps and veils within the truth's closing, are for it to find.
    """
    step, guide, truth = max(round(stride), 1), pixels[..., GUIDE], pixels[..., TRUTH]
    ours, theirs = guide[::step, ::step] > 127, truth[::step, ::step] > 127
    side, span = (round(own * stride / step) | 1 for own in (cells, 2 * _BROAD))
    closed = ndimage.minimum_filter(ndimage.maximum_filter(theirs, span), span)
    extra = ours & ~closed & (truth[::step, ::step] < 10)
    cores = [ndimage.minimum_filter(own, side) for own in (extra, theirs & ~ours)]
    near = ndimage.maximum_filter(cores[0] | cores[1], 2 * side + 1)
    if near.any():
        weight = np.clip(2 * blur(near, (side / 3,) * 2), 0, 1)
        sure = blur(theirs, (1, 1)) * 2 - 1
        sure = sure * one_of(rng, (rng.uniform(0, 1), rng.uniform(1, 7)))
        sure += 0.7 * clouds(rng, sure.shape, 3 * side)
        weight, sure = (upsample(floats(own), guide.shape) for own in (weight, sure))
        guide[:] = as_bytes(weight * sure + (1 - weight) * as_logits(guide))


def _enlarged(pixels: Array, factor: float) -> Array:
    size = round(pixels.shape[1] * factor), round(pixels.shape[0] * factor)
    planes = [
        np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC))
        for plane in np.moveaxis(pixels, 2, 0)
    ]
    planes[TRUTH] = (blur(planes[TRUTH], (factor / 2,) * 2) > 127) * np.uint8(255)
    return np.dstack(planes)


def _camouflage(rng: Generator, pixels: Array, is_inside: bool) -> None:
    """Give parts of one side the other's colour: a roof that mirrors the wall, a print, an eye.

    The head, which has not seen them, stays right there, as it mostly is on real ones.
    """
    shape, sign = pixels.shape[:2], 1 if is_inside else -1
    own = floats(pixels[..., TRUTH] if is_inside else ~pixels[..., TRUTH]) / np.float32(255)
    other, small = 1 - own[::4, ::4], floats(np.moveaxis(pixels[::4, ::4, :GUIDE], 2, 0))
    sums = np.concatenate([small * other, other[None]])
    sums = (
        blur(sums, (2, 2)) + 0.01 * blur(sums, (12, 12)) + 1e-5 * sums.mean((1, 2))[:, None, None]
    )
    paint = sums[:3] / (sums[3] + 1e-12) * rng.normal(1, 0.08) * colour(rng, 0.96, 1.04)
    size = between(rng, 3, 50)
    field = clouds(rng, other.shape, size) - rng.uniform(0.3, 1.6)
    if rng.random() < 0.65 or not is_inside:  # a strip along the outline
        depth = between(rng, 0.7, 6)
        strip = 6 * (blur(other, (depth, depth)) - 0.12)
        field = np.minimum(clouds(rng, other.shape, 60) + rng.uniform(-0.6, 0.6), strip)
    cover = np.clip(upsample(floats(field), shape) * np.float32(between(rng, 4, 60)), 0, 1)
    is_sure = np.clip(sign * as_logits(pixels[..., GUIDE]) / 2 + 0.7, 0, 1)
    is_hard = np.clip(2 - 25 * blur(own * (1 - own), (4, 4)), 0, 1)  # hair has no such parts
    cover *= own * is_sure * is_hard * np.float32(rng.uniform(0.7, 1))
    for channel in range(GUIDE):
        plane = pixels[..., channel]
        mixed = plane + cover * (upsample(floats(paint[channel]), shape) - plane)
        plane[:] = np.clip(mixed + 0.5, 0, 255)


def _grade(rng: Generator, pixels: Array) -> None:
    gamma, order = between(rng, 0.7, 1.5), rng.permutation(3) if rng.random() < 0.4 else range(3)
    curves = 255 * rng.uniform(0.8, 1, (3, 1)) * np.linspace(0, 1, 256) ** gamma + 0.5
    graded = [
        curve.take(pixels[..., n]) for curve, n in zip(curves.astype("u1"), order, strict=True)
    ]
    pixels[..., :GUIDE] = np.dstack(graded)


def _generous(rng: Generator, alpha: Array) -> Array:
    differs = blur(alpha, (between(rng, 0.6, 2),) * 2) > between(rng, 5, 50)
    return (differs & (blur((alpha > 5) & (alpha < 200), (3, 3)) > 0.3)) | (alpha > 127)


def _as_if_cut(rng: Generator, guide: Array, alpha: Array) -> Array:
    """A smooth mask, in which most of the head's errors are mended."""
    mended = np.clip(rng.uniform(0.6, 1.3) + 0.2 * clouds(rng, alpha.shape, 120), 0, 1)
    side = mended * (alpha / np.float32(127.5) - 1) + (1 - mended) * np.tanh(as_logits(guide) / 2)
    return blur(side, (between(rng, 0.5, 2),) * 2) > rng.normal(0, 0.08)
