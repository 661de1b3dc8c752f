"""Made-up fields of nuclei: glowing or stained, bright and dim, apart and touching."""

import math

import numpy as np
from numpy.random import Generator

from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut.energy.resample import blur
from segcut.training.synthetic.canvas import (
    Scene,
    between,
    clouds,
    colour,
    drawn,
    margins,
    one_of,
    painted,
    photographed,
    unevenly_lit,
)

# How much red, green and blue each dye absorbs (Ruifrok and Johnston, 2001).
HAEMATOXYLIN, EOSIN, DAB = floats([[0.65, 0.70, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]])[
    ..., None, None
]
_MOST = 150


def glowing_field(rng: Generator, shape: Shape) -> Scene:
    radius, is_slice = between(rng, 2.5, 42), rng.random() < 0.3
    radius = between(rng, 3, 20) if is_slice else radius
    numbers, density = _nuclei(rng, shape, radius, one_of(rng, (1.3, 2, 4, 12)), is_slice)
    if is_slice:  # of a stack: other planes shine in, and a view from the side is smeared
        haze = blur(_nuclei(rng, shape, radius, 2)[1], (radius * rng.uniform(0.4, 1),) * 2)
        smear = [radius * rng.uniform(0, 0.25), radius * rng.uniform(0, 0.1)]
        density = blur(density, rng.permutation(smear).tolist()) + rng.uniform(0, 0.3) * haze
    if rng.random() < 0.3:  # cytoplasm, and light from other planes
        density += rng.uniform(0.05, 0.35) * blur(density, (min(radius, 12),) * 2)
    dimmest = float(density[numbers > 0].min()) if numbers.any() else 1.0
    noise = max(dimmest, 0.05) / between(rng, 2.5, 60)
    ground = np.full((1, *shape), between(rng, 0.02, 4) + 3 * noise, np.float32)
    ground = unevenly_lit(rng, ground, min(0.3, 0.5 / float(ground.max())))
    if rng.random() < 0.45:
        density = density + dimmest * debris(rng, shape, radius)
    light = blur(ground + density, (rng.uniform(0.4, 1 + radius / 20),) * 2)
    grain = blur(rng.standard_normal(light.shape, np.float32), (one_of(rng, (0, 0, 0.6)),) * 2)
    light += grain * noise * np.sqrt(1 + rng.uniform(0, 3) * density)
    if rng.random() < 0.2:  # hot pixels
        light.flat[rng.integers(light.size, size=12)] += rng.random(12)
    return padded(rng, Scene(floats(np.maximum(light, 0) / light.max()), numbers))


def debris(rng: Generator, shape: Shape, radius: float) -> FloatArray:
    """Mottle, dust and fibres, against a nucleus's contrast of 1."""
    mottle = between(rng, 0.02, 0.14) * clouds(rng, shape, between(rng, 4, 50))
    mottle += between(rng, 0.01, 0.08) * clouds(rng, shape, between(rng, 2, 15))
    if rng.random() < 0.4:  # only within a body, such as an embryo
        body = np.clip(clouds(rng, shape, between(rng, 150, 500)) * between(rng, 2, 20), 0, 1)
        mottle = body * (mottle + rng.uniform(0.05, 0.6))
    if rng.random() < 0.5 and radius > 6:
        specks, width = np.zeros(shape, np.float32), rng.uniform(0.5, min(radius / 9, 2))
        count = int(between(rng, 3, 150))
        specks.flat[rng.integers(specks.size, size=count)] = rng.uniform(0.2, 1, count)
        mottle += blur(specks, (width, width)) * 6.3 * width**2 * between(rng, 0.2, 1.5)
    if rng.random() < 0.1:
        points = (rng.random(2) * shape + np.cumsum(rng.normal(0, 30, (4, 2)), axis=0)).ravel()
        mottle += blur(drawn(shape, "line", points.tolist(), width=2), (1, 1)) * rng.random()
    return floats(mottle - mottle.min())


def arrayed_field(rng: Generator, shape: Shape) -> Scene:
    """Smooth, round nuclei or beads near the points of a grid, alone or in pairs."""
    radius = between(rng, 3, 22)
    pitch, spread = radius * rng.uniform(2.8, 7), one_of(rng, (1.01, 1.3, 4, 12))
    filled, paired, jitter = rng.uniform(0.4, 1.3), one_of(rng, (0, 0, 1)), rng.uniform(0, 0.2)
    (y, x), numbers = np.ogrid[: shape[0], : shape[1]], np.zeros(shape, np.int32)
    places = list(np.ndindex(int(shape[0] / pitch), int(shape[1] / pitch)))[:_MOST]
    for number, place in enumerate(places, 1):
        row, column = (np.add(place, 0.5) + rng.uniform(-jitter, jitter, 2)) * pitch
        if rng.random() < filled:
            for shift in {0, 1.8 * radius * paired}:
                numbers[(y - row) ** 2 + (x - column - shift) ** 2 < radius**2] = number
    levels = floats([0, *(1 / between(rng, 1, spread) for _ in places)])
    light = between(rng, 0.03, 2) + blur(levels[numbers][None], (rng.uniform(0.5, 1.8),) * 2)
    light += rng.normal(0, between(rng, 0.005, 0.08), light.shape) * np.sqrt(light)
    return padded(rng, Scene(floats(np.maximum(light, 0) / light.max()), numbers))


def stained_field(rng: Generator, shape: Shape) -> Scene:
    radius = between(rng, 4, 32)
    numbers, density = _nuclei(rng, shape, radius, one_of(rng, (1.2, 1.6, 2.2)))
    dye = one_of(rng, (HAEMATOXYLIN,) * 4 + (DAB, np.float32(0.6))) * colour(rng, 0.85, 1.15)
    absorbed = dye * density * between(rng, 0.35, 2.5)
    if rng.random() < 0.65:
        tissue = clouds(rng, shape, between(rng, 20, 150)) + 0.4 * clouds(rng, shape, 5)
        counterstain = one_of(rng, (EOSIN, EOSIN, DAB)) + HAEMATOXYLIN * rng.uniform(0, 0.4)
        absorbed += counterstain * np.clip(tissue / 3 + 0.7, 0, 1) * between(rng, 0.1, 0.9)
        absorbed += between(rng, 0.005, 0.07) * clouds(rng, shape, between(rng, 2, 8))
    if rng.random() < 0.3:  # bare glass
        section = np.clip(8 * (clouds(rng, shape, between(rng, 80, 600)) + 0.5), 0, 1)
        absorbed, numbers = absorbed * section, numbers * (section > 0.5)
    image = unevenly_lit(rng, np.exp(-absorbed) * colour(rng, 0.85, 0.95), 0.2)
    image = photographed(rng, image, rng.uniform(0.4, 1.2), between(rng, 0.003, 0.03))
    return padded(rng, Scene(image, numbers))


def padded(rng: Generator, scene: Scene) -> Scene:
    """Now and then, with the black margins that registration leaves."""
    if rng.random() > 0.1:
        return scene
    cover = margins(rng, scene.truth.shape, 0.25, rng.random() < 0.4)
    return Scene(painted(scene.image, cover, 0.0), scene.truth * (cover == 0))


def _nuclei(
    rng: Generator, shape: Shape, radius: float, spread: float, is_packed: bool = False
) -> tuple[Array, FloatArray]:
    """Their numbers and their dye. The brightest has `spread` times that of the dimmest."""
    filled = between(rng, 0.3, 2.5) if is_packed else between(rng, 0.01, 0.55)
    room = min(1.0, math.sqrt(_MOST * (1 + is_packed) * 3 * radius**2 / filled / math.prod(shape)))
    count = math.ceil(filled * room**2 * math.prod(shape) / (3 * radius**2))
    count *= rng.random() > 0.07  # an empty well
    numbers, depth = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    clinging, longest = one_of(rng, (0, 0.3, 0.6)), one_of(rng, (1.05, 1.3, 1.6))
    centre, ragged = rng.random(2) * shape, rng.uniform(0, 0.06) * clouds(rng, shape, 1.5 * radius)
    corner, extent = (rng.random(2) * (1 - room), room) if is_packed else (0, 1)

    def anywhere() -> Array:
        return np.asarray((corner + extent * rng.random(2)) * shape)

    for number in range(1, count + 1):
        own, turn, way = (
            radius * between(rng, 0.75 - 0.25 * is_packed, 1.3),
            *rng.uniform(0, 2 * math.pi, 2),
        )
        beside = centre + (own + radius) * 0.9 * np.array([math.sin(way), math.cos(way)])
        centre = beside % shape if rng.random() < clinging else anywhere()
        window = tuple(slice(max(int(c - 2 * own), 0), int(c + 2 * own) + 1) for c in centre)
        rows, columns = numbers[window].shape
        y = np.arange(rows)[:, None] + window[0].start - centre[0]
        x = np.arange(columns) + window[1].start - centre[1]
        along, across = (
            x * math.cos(turn) + y * math.sin(turn),
            y * math.cos(turn) - x * math.sin(turn),
        )
        length = rng.uniform(1, longest)
        inside = 1 - np.hypot(along / length, across * length) / own + ragged[window]
        if not (np.minimum(inside, depth[window]) > 0.22).any():
            numbers[window][inside > depth[window]] = number
            depth[window] = np.maximum(depth[window], inside)
    levels = floats([0, *(1 / between(rng, 1, spread) for _ in range(count))])
    rim = one_of(rng, (0, 0.2, 0.45, -0.35))  # how much fainter than the middle
    chromatin = one_of(rng, (0, 0.08, 0.2)) * clouds(rng, shape, between(rng, 2.5, 3 + radius / 3))
    return numbers, floats(levels[numbers] * (1 - rim * (1 - depth) ** 3) * np.exp(chromatin))
