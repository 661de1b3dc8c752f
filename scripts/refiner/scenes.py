"""Renders a subject before a background, with its shadows, through a lens and a codec."""

import io
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image

from refiner import details
from refiner.bodies import enlarged, from_photo, lacquer, product
from refiner.strands import curves, draw_strands
from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut.energy.resample import blur, upsample
from segcut.training.synthetic.canvas import between, clouds, colour, one_of, painted
from segcut.training.synthetic.writing import placed, writing

Photos = Callable[[Generator], tuple[Image.Image, Array]]  # any one, with its object's mask
_DETAILS = {  # the chance of each, by the kind of subject
    "furry": {details.fur: 1, details.hair: 0.15, details.wires: 0.2, details.holes: 0.15},
    "hairy": {details.fur: 0.3, details.hair: 1},
    "leafy": {details.holes: 0.4, details.leaves: 1},
    "plain": {details.holes: 0.4, details.wires: 0.3, details.fittings: 0.3},
    "goods": {details.holes: 0.25, details.fittings: 0.7, details.wheels: 0.6, details.wires: 0.35},
    "drawn": {details.holes: 0.2, details.wires: 0.3},
}
_SHARES = 0.15, 0.21, 0.11, 0.14, 0.35, 0.04


def render(rng: Generator, photos: Photos) -> tuple[Array, Array]:
    """8-bit RGB, and its alpha."""
    side, aspect = between(rng, 420, 860), between(rng, 0.8, 1.3)
    shape, kind = (int(side / aspect), int(side * aspect)), rng.choice(list(_DETAILS), p=_SHARES)
    is_goods = kind == "goods"
    if kind == "drawn" or rng.random() < (0.45 if is_goods else 0.08):
        layer = product(rng, photos(rng)[0], shape, kind == "drawn")
    else:
        layer = from_photo(rng, *photos(rng), shape)
    for add, chance in _DETAILS[kind].items():
        if rng.random() < chance:
            add(rng, layer)
    in_studio = rng.random() < {"goods": 0.7, "drawn": 1}.get(kind, 0.35)
    ground = _studio(rng, shape) if in_studio else _outdoors(rng, photos(rng)[0], shape)
    if rng.random() < (0.6 if is_goods else 0.25):
        ground = _cluttered(rng, ground)
    if kind != "drawn":
        _light(rng, layer, ground)
        if rng.random() < (0.85 if is_goods else 0.3):
            ground = _with_shadows(rng, ground, layer)
    return _photographed(rng, layer, ground)


def _outdoors(rng: Generator, photo: Image.Image, shape: Shape) -> FloatArray:
    ground = enlarged(rng, photo, shape, np.array([0, 0, *photo.size]))
    return blur(ground, (one_of(rng, (0, 0, between(rng, 0.7, 6))),) * 2)


def _studio(rng: Generator, shape: Shape) -> FloatArray:
    pale = floats(rng.uniform(0.75, 1) * colour(rng, 0.96, 1))
    screen = floats(one_of(rng, ((0.15, 0.72, 0.25), (0.1, 0.3, 0.8))))[:, None, None]
    screen *= colour(rng, 0.7, 1.2)
    wall = one_of(rng, (pale, pale, pale, lacquer(rng), colour(rng), screen, screen))
    ground = wall * (1 + between(rng, 0.003, 0.06) * clouds(rng, shape, between(rng, 150, 900)))
    if rng.random() < 0.6:
        y, x = np.indices(shape, np.float32, sparse=True)
        horizon = shape[0] * rng.uniform(0.3, 0.8) + rng.normal(0, 0.04) * x
        floor = one_of(rng, (wall * rng.uniform(0.55, 1), lacquer(rng)))
        floor = floor * (1 + between(rng, 0.003, 0.06) * clouds(rng, shape, between(rng, 2, 30)))
        ground = painted(ground, floats(np.clip((y - horizon) / between(rng, 1, 20), 0, 1)), floor)
    return floats(ground)


def _cluttered(rng: Generator, ground: FloatArray) -> FloatArray:
    """Lettering, lines and twigs that pass behind the subject."""
    shape = ground.shape[1:]
    if rng.random() < 0.6:
        size = between(rng, 0.06, 0.4) * shape[0]
        words = writing(rng, (int(size * one_of(rng, (1.3, 1.3, 4))), shape[1]), size)
        words = placed(words, shape, int(shape[0] * rng.uniform(0, 0.5)), 0)
        words = np.clip((words - 0.5) * max(size / 60, 1) + 0.5, 0, 1)
        ground = painted(ground, words, lacquer(rng))
    if rng.random() < 0.6:
        count, layer = int(between(rng, 1, 25)), np.zeros((4, *shape), np.float32)
        angles = rng.uniform(0, 7) + rng.normal(0, one_of(rng, (0, 0.1, 2)), count)
        starts = rng.random((count, 2)) * shape[::-1]
        starts -= 0.5 * shape[1] * np.stack([np.cos(angles), np.sin(angles)], 1)
        lines = curves(rng, starts, angles, np.full(count, 1.5 * shape[1]), rng.random() ** 3, 80)
        draw_strands(layer, lines, between(rng, 0.3, 7), np.tile(lacquer(rng).ravel(), (count, 1)))
        ground = ground * (1 - layer[3]) + layer[:3]
    return blur(ground, (one_of(rng, (0, 0.6, 1.5)),) * 2)


def _softened(values: FloatArray, down: float, across: float) -> FloatArray:
    """A wide blur, at a quarter of the resolution."""
    return upsample(blur(values[..., ::4, ::4], (down / 4, across / 4)), values.shape)


def _light(rng: Generator, layer: FloatArray, ground: FloatArray) -> None:
    """Shade the subject, and let its rim mirror the surroundings or fall into shadow."""
    alpha, shape = layer[3], layer.shape[1:]
    layer[:3] *= np.exp(rng.uniform(0, 0.25) * clouds(rng, shape, between(rng, 100, 500)) - 0.05)
    if rng.random() < 0.6:
        width = between(rng, 1, 12)
        rim = np.clip(2 - 2 * blur(alpha, (width, width)), 0, 1)
        rim *= np.clip(rng.uniform(0, 0.5) + 0.3 * clouds(rng, shape, 200), 0, 0.85)
        towards = one_of(rng, (_softened(ground, 30, 30),) * 2 + (np.float32(0), np.float32(1)))
        layer[:3] = painted(layer[:3], rim, towards * alpha)
    np.minimum(layer[:3], alpha, out=layer[:3])


def _with_shadows(rng: Generator, ground: FloatArray, layer: FloatArray) -> FloatArray:
    alpha, height = layer[3], layer.shape[1]
    rows = np.flatnonzero((alpha > 0.9).sum(axis=1) > 4)
    if len(rows) < 8:
        return ground
    y, foot, tall = np.arange(height), rows[-1], len(rows)
    if rng.random() < 0.35:  # a glossy floor
        mirrored = blur(layer[:, np.clip(2 * foot - y, 0, height - 1)], (between(rng, 0.5, 6),) * 2)
        fade = (y > foot) * rng.uniform(0.1, 0.6) * np.exp((foot - y).clip(None, 0) / (0.3 * tall))
        ground = ground + floats(fade[:, None]) * (mirrored[:3] - mirrored[3] * ground)
    if rng.random() < 0.3:  # cast on a wall, or on the table under it
        soft = between(rng, 2, 25)
        cast = _softened(np.roll(alpha, rng.integers(-25, 26, 2), (0, 1)), soft, soft)
        ground = ground * (1 - rng.uniform(0.15, 0.7) * cast)
    if rng.random() < 0.5:  # the light does not reach into its gaps and under its belly
        soft = tall * between(rng, 0.02, 0.12)
        low_down = floats(np.clip((y - foot) / tall / rng.uniform(0.3, 0.8) + 1, 0, 1))[:, None]
        occluded = np.clip(
            rng.uniform(1, 2) * _softened(np.roll(alpha, int(soft), 0), soft, soft), 0, 1
        )
        ground = ground * (1 - rng.uniform(0.4, 0.9) * occluded * low_down)
    for low, high, darkest in (0.1, 0.4, 0.75), (0.02, 0.2, 0.97):  # broad, and where it touches
        near = floats(np.clip(1.5 - (foot - y) / (tall * rng.uniform(low, high)), 0, 1))[:, None]
        soft = tall * between(rng, low, high) / 6 + 1
        under = np.roll(alpha * near, int(soft * rng.uniform(0, 1.2)), 0)
        shade = np.clip(
            rng.uniform(1.2, 2.8) * _softened(under, soft, soft * rng.uniform(1, 4)), 0, 1
        )
        ground = ground * (1 - rng.uniform(0.55, 1) * darkest * shade)
    if rng.random() < 0.4:  # dirt and scuffs show most in the shade
        ground = ground * np.exp(
            between(rng, 0.02, 0.2)
            * (y > foot - tall / 4)[:, None]
            * upsample(clouds(rng, (height, alpha.shape[1] // 4), between(rng, 2, 12)), alpha.shape)
        )
    return floats(ground)


def _photographed(rng: Generator, layer: FloatArray, ground: FloatArray) -> tuple[Array, Array]:
    if rng.random() < 0.15:  # a part is out of focus, or moves
        soft = np.clip(0.5 + clouds(rng, layer.shape[1:], 400), 0, 1)
        layer = painted(layer, soft, blur(layer, (between(rng, 1, 4), between(rng, 1, 4))))
    image, alpha = np.clip(layer[:3] + (1 - layer[3]) * ground, 0, 1), layer[3]
    if rng.random() < 0.4:  # mixed as light is, and not as its encoding
        image = np.sqrt(layer[:3] ** 2 / (alpha + 1e-6) + (1 - alpha) * ground**2)
    lens = between(rng, 0.3, 1.1)
    image, alpha = blur(image, (lens, lens)), blur(alpha, (0.45 * lens,) * 2)
    if rng.random() < 0.3:
        image += rng.uniform(0.3, 1.2) * (image - blur(image, (1.2, 1.2)))
    if rng.random() < 0.3:
        image *= colour(rng, 0.6, 1) * rng.uniform(0.6, 1.1)
    if rng.random() < 0.05:
        image[:] = image.mean(axis=0)
    image += between(rng, 0.001, 0.025) * rng.standard_normal(alpha.shape, np.float32)
    pixels = (np.moveaxis(np.clip(image, 0, 1), 0, 2) * 255 + 0.5).astype(np.uint8)
    if codec := one_of(rng, ("JPEG", "JPEG", "WEBP", None)):
        quality = int(rng.integers(60, 97))
        Image.fromarray(pixels).save(file := io.BytesIO(), codec, quality=quality, method=0)
        pixels = np.asarray(Image.open(file))
    return pixels, (np.clip(alpha, 0, 1) * 255 + 0.5).astype(np.uint8)
