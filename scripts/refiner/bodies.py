"""The solid body of a subject, as premultiplied RGBA: an object from a photo, or a product."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageFilter

from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut._runtime.windows import bounding_window
from segcut.energy.resample import blur
from segcut.training.synthetic.canvas import between, clouds, colour, one_of, painted
from segcut.training.synthetic.writing import placed, writing


def as_planes(photo: Image.Image) -> FloatArray:
    return floats(np.moveaxis(np.asarray(photo), 2, 0)) / np.float32(255)


def enlarged(rng: Generator, photo: Image.Image, shape: Shape, box: Array) -> FloatArray:
    """With its edges made sharp again. Else the only sharp edge would be the subject's outline."""
    large = photo.resize((shape[1], shape[0]), Image.Resampling.BICUBIC, tuple(box.tolist()))
    if rng.random() < 0.7:
        palette = photo.quantize(int(rng.integers(5, 24)), Image.Quantize.FASTOCTREE)
        flat = large.quantize(palette=palette, dither=Image.Dither.NONE).convert("RGB")
        large = Image.blend(large, flat.filter(ImageFilter.SMOOTH), rng.uniform(0.2, 0.7))
    planes = as_planes(large)
    if rng.random() < 0.5:
        planes *= 1 + between(rng, 0.01, 0.08) * clouds(rng, shape, between(rng, 2, 7))
    return planes


def coverage(field: FloatArray) -> FloatArray:
    """The share of each pixel in which a smooth field is positive."""
    slope = np.hypot(*np.gradient(field)) + np.float32(1e-6)
    return floats(np.clip(field / slope + 0.5, 0, 1))


def rgba(paint: FloatArray, cover: FloatArray) -> FloatArray:
    return np.concatenate([np.clip(paint, 0, 1) * cover, cover[None]])


def from_photo(rng: Generator, photo: Image.Image, mask: Array, shape: Shape) -> FloatArray:
    """Its outline lies a little inside the labelled one, which takes in some background."""
    rows, columns = bounding_window(mask) or (slice(0, 1),) * 2
    own = np.array([rows.stop - rows.start, columns.stop - columns.start])
    size = np.maximum(own * (np.divide(shape, own).min() * rng.uniform(0.62, 0.88)), 8).astype(int)
    box = np.array([columns.start, rows.start, columns.stop, rows.stop])
    inner = Image.fromarray(blur(np.pad(mask, 4), (1.1, 1.1)))
    field = np.array(inner.resize(size[::-1].tolist(), Image.Resampling.BICUBIC, tuple(box + 4)))
    if rng.random() < 0.3:
        field *= 1 + rng.uniform(0.02, 0.09) * clouds(rng, field.shape, between(rng, 4, 25))
    body = rgba(enlarged(rng, photo, field.shape, box), coverage(field - np.float32(0.8)))
    top, left = ((shape - size) * rng.uniform(0.3, 0.7, 2)).astype(int)
    top = shape[0] - size[0] * 9 // 10 if rng.random() < 0.2 else top
    return np.stack([placed(plane, shape, top, left) for plane in body])


def rounded_polygon(rng: Generator, shape: Shape, middle: Array, half: Array) -> FloatArray:
    """A field that is positive inside it, and about the distance from its outline."""
    y, x = np.indices(shape, np.float32, sparse=True)
    sides, rounding = int(rng.integers(4, 10)), float(half.min()) * between(rng, 0.03, 0.3) + 0.3
    turn = one_of(rng, (0.0, 0.0, rng.uniform(0, 7)))
    angles = np.append(np.arange(4) * np.pi / 2, rng.uniform(0, 7, sides - 4)) + turn
    total = np.zeros(shape, np.float32)
    for angle in angles + rng.normal(0, 0.08, sides):
        normal = floats([np.cos(angle), np.sin(angle)])
        reach = float(np.hypot(*(normal * half))) * rng.uniform(0.85, 1.1)
        beyond = normal[0] * (x - float(middle[0])) + normal[1] * (y - float(middle[1])) - reach
        total += np.exp(np.clip(beyond / rounding, -30, 30))
    return floats(-rounding * np.log(total))


def lacquer(rng: Generator) -> FloatArray:
    grey = one_of(rng, (between(rng, 0.02, 0.2), rng.uniform(0.8, 0.97), rng.uniform(0.3, 0.8)))
    return colour(rng) if rng.random() < 0.3 else floats(grey * colour(rng, 0.94, 1))


def product(rng: Generator, photo: Image.Image, shape: Shape, is_drawn: bool) -> FloatArray:
    """Panels that mirror a photo, with trims and print. A drawing has flat tones and outlines."""
    extent, layer = np.array(shape[::-1], float), np.zeros((4, *shape), np.float32)
    mirrored = enlarged(rng, photo, shape, np.array([0, 0, *photo.size])).mean(axis=0) - 0.5
    paint, ink = lacquer(rng), between(rng, 1, 5) * (rng.random() < 0.7)
    for number in range(rng.integers(2, 7)):
        half = extent * rng.uniform(*((0.05, 0.22) if number else (0.18, 0.36)), 2)
        middle = extent / 2 + (number > 0) * rng.uniform(-1, 1, 2) * (0.38 * extent - half)
        field = rounded_polygon(rng, shape, middle, half)
        own = paint if rng.random() < 0.5 else lacquer(rng)
        if not is_drawn:
            rim = np.exp(-np.abs(field) / between(rng, 2, 40))
            own = own + between(rng, 0.03, 0.5) * mirrored + rng.uniform(-0.2, 0.25) * rim
        if is_drawn or rng.random() < 0.5:
            depth, width = (0.0, ink) if is_drawn else (between(rng, 1, 25), between(rng, 0.5, 6))
            trim = np.clip(width - np.abs(field - depth), 0, 1)
            own = painted(own, trim, colour(rng, 0, 0.25) if is_drawn else lacquer(rng))
        cover = np.clip(field + 0.5, 0, 1)
        layer = layer * (1 - cover) + rgba(own, cover)
    if rng.random() < 0.5:
        size = between(rng, 0.03, 0.2) * min(shape)
        words = writing(rng, (int(3 * size), shape[1] // 2), size)
        words = placed(words, shape, int(shape[0] * rng.uniform(0.2, 0.6)), shape[1] // 4)
        layer[:3] = painted(layer[:3], words, lacquer(rng) * layer[3])
    return layer
