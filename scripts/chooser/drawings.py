"""Made-up artwork: logos, cartoons and illustrations."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageFilter

from chooser.things import any_shape
from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut.energy.resample import blur
from segcut.training.synthetic.canvas import between, clouds, colour, one_of, painted, photographed
from segcut.training.synthetic.writing import placed, writing


def artwork(rng: Generator, shape: Shape) -> FloatArray:
    tone = one_of(rng, (np.float32(1),) * 4 + (colour(rng, 0.9), colour(rng), colour(rng, 0, 0.25)))
    make = one_of(rng, (_wordmark, _wordmark, _badge, _emblem, _figure, _figure))
    if make is _wordmark and rng.random() < 0.7:
        shape = int(shape[0] / between(rng, 1.3, 3)), 2 * shape[1]
    return _saved(rng, make(rng, floats(np.broadcast_to(tone, (3, *shape)))))


def from_photo(rng: Generator, photo: Image.Image, mask: Array) -> FloatArray:
    """In flat colours, mostly with ink along its edges, and often without its background."""
    smooth = photo.filter(ImageFilter.GaussianBlur(rng.uniform(1, 3)))
    flat = smooth.quantize(int(rng.integers(4, 14)), Image.Quantize.FASTOCTREE)
    image = floats(np.moveaxis(np.asarray(flat.convert("RGB")), 2, 0)) / np.float32(255)
    grey = image.mean(axis=0)
    image = grey + (image - grey) * rng.uniform(1, 2.2)
    image = floats(np.clip(1 - (1 - image) * rng.uniform(0.45, 1), 0, 1))
    edges = np.hypot(*np.gradient(blur(grey, (0.7, 0.7))))
    lines = np.clip(
        2 * (edges / np.quantile(edges, rng.uniform(0.85, 0.96)).clip(1e-3) - 0.8), 0, 1
    )
    if rng.random() < 0.6:
        cover = blur(mask, (1, 1))
        ground = one_of(rng, (1.0, 1.0, 1.0, colour(rng)))
        image = painted(image, floats(np.clip(2 - 3 * cover, 0, 1)), ground)
        lines = np.maximum(lines * mask, np.clip(6 * cover * (1 - cover) - 0.3, 0, 1))
    if rng.random() < 0.75:
        image = painted(image, floats(lines), colour(rng, 0, one_of(rng, (0.1, 0.45))))
    return _saved(rng, image)


def _saved(rng: Generator, image: FloatArray) -> FloatArray:
    image = image.mean(axis=0, keepdims=True) if rng.random() < 0.1 else image
    if rng.random() < 0.5:
        return blur(image, (0.5, 0.5))
    return photographed(rng, image, rng.uniform(0.3, 0.7), between(rng, 0.0005, 0.005))


def _ink(rng: Generator, behind: FloatArray) -> FloatArray:
    is_light = behind.mean() > 0.5
    plain = colour(rng, 0, 0.2) if is_light else colour(rng, 0.95)
    return floats(one_of(rng, (plain, colour(rng, 0, 0.8) if is_light else colour(rng, 0.4))))


def _lettering(rng: Generator, shape: Shape, middle: float, left: float, size: float) -> FloatArray:
    area = int(1.4 * size) + 1, max(int(shape[1] * rng.uniform(0.85, 0.97) - left), 8)
    words = writing(rng, area, size, 1, int(rng.integers(3)))
    return placed(words, shape, max(int(middle - 0.6 * size), 0), int(left))


def _wordmark(rng: Generator, image: FloatArray) -> FloatArray:
    """A name, beside or under a symbol."""
    shape = height, width = image.shape[1:]
    is_wide, ground = width > 2 * height, image
    radius = min(shape) * rng.uniform(*((0.3, 0.48) if is_wide else (0.12, 0.3)))
    size = min(shape) * rng.uniform(*((0.3, 0.85) if is_wide else (0.12, 0.3)))
    middle, row, left = (width / 2, height * 0.35), height * 0.4 + radius + size / 2, width * 0.1
    if is_wide:
        middle, row, left = (radius * 1.2, height / 2), height / 2, radius * 2.5
    if rng.random() < 0.75:
        for share in (1, *rng.uniform(0.3, 0.8, rng.integers(3))):
            symbol = any_shape(rng, shape, floats(middle), floats([radius * share] * 2))
            image = painted(
                image, symbol, colour(rng) if share == 1 or rng.random() < 0.5 else ground
            )
    else:
        left = width * 0.04
    return painted(image, _lettering(rng, shape, row, left, size), _ink(rng, ground))


def _badge(rng: Generator, image: FloatArray) -> FloatArray:
    shape, middle, paint = image.shape[1:], floats(image.shape[:0:-1]) / 2, _ink(rng, image)
    outline = any_shape(rng, shape, middle, floats(middle * rng.uniform(0.5, 0.98, 2)))
    words = _lettering(rng, shape, middle[1], shape[1] * 0.2, shape[0] * rng.uniform(0.12, 0.4))
    return painted(painted(image, outline, paint), words * outline, _ink(rng, paint))


def _emblem(rng: Generator, image: FloatArray) -> FloatArray:
    """A figure in flat colours that nearly fills the frame."""
    shape, middle = image.shape[1:], floats(image.shape[:0:-1]) / 2
    outline = any_shape(rng, shape, middle, floats(middle * rng.uniform(0.6, 0.98)))
    image = painted(image, outline, colour(rng))
    for _ in range(rng.integers(2, 7)):
        patch = clouds(rng, shape, between(rng, 15, 200)) > rng.uniform(0, 1.5)
        image = painted(image, outline * patch, colour(rng))
    return image


def _figure(rng: Generator, image: FloatArray) -> FloatArray:
    """Outlined parts that hang together, some of them white."""
    shape, extent = image.shape[1:], floats(image.shape[:0:-1])
    middle, ink, pen = floats(extent / 2), colour(rng, 0, 0.2), between(rng, 0.5, 2.5)
    for number in range(rng.integers(3, 14)):
        half = floats(extent * rng.uniform(0.04, 0.25, 2) / (1 + number / 8) + 2)
        middle = floats(
            np.clip(middle + half * rng.uniform(-1.3, 1.3, 2), 0.2 * extent, 0.8 * extent)
        )
        cover = any_shape(rng, shape, middle, half)
        image = painted(image, cover, one_of(rng, (1.0, colour(rng), colour(rng, 0.5))))
        image = painted(image, cover * np.clip(4 - 4.4 * blur(cover, (pen, pen)), 0, 1), ink)
    return image
