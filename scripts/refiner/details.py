"""What makes an outline hard: fur, hair, leaves, wires, wheels, fittings and holes.

Each function changes a layer of premultiplied RGBA in place.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from refiner.bodies import lacquer, rgba, rounded_polygon
from refiner.strands import curves, draw_strands
from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.resample import blur
from segcut.training.synthetic.canvas import between, colour, one_of

_HAIR = (0.06, 0.05, 0.05), (0.25, 0.16, 0.1), (0.6, 0.42, 0.22), (0.85, 0.72, 0.5), (0.8, 0.8, 0.8)


class Roots(NamedTuple):
    """Points inside the outline."""

    places: Array  # x, y
    angles: Array  # outwards
    colours: Array
    size: float  # of the body


def _roots(rng: Generator, layer: FloatArray, count: int, depth: float, arc: float) -> Roots:
    """Up to `depth` inside the part of the outline that lies within `arc` radians."""
    small = layer[:, ::2, ::2]
    inside = small[3] > 0.9
    rim = inside & (blur(inside, (1, 1)) < 0.85)
    y, x = np.nonzero(rim if rim.any() else np.ones_like(rim))
    bearings = np.arctan2(y - y.mean(), x - x.mean()) - rng.normal(-np.pi / 2, 1.2)
    away = np.abs((bearings + np.pi) % (2 * np.pi) - np.pi)
    chosen = rng.choice(np.flatnonzero(away <= max(arc / 2, away.min())), count)
    slopes = np.array(np.gradient(blur(inside, (4, 4))))
    down, across = (slope[y[chosen], x[chosen]] for slope in slopes)
    angles = np.arctan2(-down, -across)
    places = 2 * np.stack([x[chosen], y[chosen]], 1) - np.stack(
        [np.cos(angles), np.sin(angles)], 1
    ) * depth * rng.random((count, 1))
    smooth = blur(small, (1.5, 1.5))[:, y[chosen], x[chosen]]
    size = max(2 * float(np.sqrt(inside.sum())), 20)
    return Roots(places, angles, (smooth[:3] / (smooth[3] + 1e-6)).T, size)


def _size(layer: FloatArray) -> float:
    return max(4 * float(np.sqrt(layer[3, ::4, ::4].sum())), 20)


def _clumps(rng: Generator, guides: Array, each: int, spread: float) -> Array:
    """Strands that follow guide curves, and gather or fan out towards their tips."""
    along = np.linspace(0, 1, guides.shape[1])[:, None]
    points = guides.repeat(each, axis=0)
    roots, tips = rng.normal(0, spread, (2, len(points), 1, 2))
    shortened = points[:, :1] + (points - points[:, :1]) * rng.uniform(0.5, 1, (len(points), 1, 1))
    return np.asarray(shortened + roots * (1 - along * rng.uniform(0, 0.9)) + 0.5 * tips * along**2)


def _shaded(rng: Generator, colours: Array, each: int, points: int) -> Array:
    """Each clump, each strand and each stretch of it catches the light differently."""
    contrast, count = between(rng, 0.04, 0.3), len(colours)
    clumps = rng.normal(0, 0.6, (count, 1, 1)) + rng.normal(0, 0.6, (count, points, 1))
    light = clumps.repeat(each, axis=0) + rng.normal(0, 0.8, (count * each, 1, 1))
    tips = np.linspace(0, rng.uniform(-0.1, 0.35), points)[:, None]
    return np.asarray(
        (colours.repeat(each, axis=0)[:, None] + 0.02) * np.exp(contrast * light + tips)
    )


def fur(rng: Generator, layer: FloatArray) -> None:
    length, each = _size(layer) * between(rng, 0.008, 0.1), int(rng.integers(1, 9))
    count = int(between(rng, 2500, 16000) / each)
    roots = _roots(rng, layer, count, length * rng.uniform(0.7, 2.5), one_of(rng, (3, 7, 7)))
    angles = roots.angles + rng.uniform(-1, 1) + rng.normal(0, between(rng, 0.1, 0.7), count)
    lengths = length * np.exp(rng.normal(0, 0.3, count))
    guides = curves(rng, roots.places, angles, lengths, between(rng, 0.1, 1.5), 5)
    radii = between(rng, 0.12, 0.8) * np.linspace(1.2, 0.4, 5)
    points = _clumps(rng, guides, each, length * rng.uniform(0.05, 0.25))
    draw_strands(layer, points, radii, _shaded(rng, roots.colours, each, 5))


def hair(rng: Generator, layer: FloatArray) -> None:
    """Locks that stand out, lie along the outline or hang, and a few strays."""
    length, each = _size(layer) * between(rng, 0.12, 0.7), int(between(rng, 4, 60))
    count = max(int(between(rng, 900, 12000) / each), 6)
    roots = _roots(rng, layer, count, length * rng.uniform(0.2, 0.8), rng.uniform(1, 4.5))
    natural = np.multiply(one_of(rng, _HAIR), rng.uniform(0.85, 1.15, 3))
    tone = one_of(rng, (natural, natural, rng.random(3), roots.colours, roots.colours.mean(axis=0)))
    angles = roots.angles + rng.normal(0, between(rng, 0.05, 0.4), count)
    angles += one_of(rng, (0, 1, 1.3)) * np.sign(np.cos(roots.angles))
    lengths, curl = length * rng.uniform(0.5, 1.1, count), between(rng, 0.15, 2.5)
    guides = curves(rng, roots.places, angles, lengths, curl, 20)
    guides[..., 1] += one_of(rng, (0, 0.3, 0.7)) * lengths[:, None] * np.linspace(0, 1, 20) ** 2
    radii = between(rng, 0.05, 0.55) * np.linspace(1.3, 0.6, 20)
    tones = np.broadcast_to(tone, (count, 3))
    points = _clumps(rng, guides, each, length * between(rng, 0.02, 0.13))
    draw_strands(layer, points, radii, _shaded(rng, tones, each, 20))
    some = rng.integers(count, size=int(between(rng, 3, 120)))
    starts = guides[some, rng.integers(12, size=len(some))]
    strays = curves(rng, starts, angles[some], 0.6 * lengths[some], 1 + curl, 20)
    draw_strands(layer, strays, radii, _shaded(rng, tones[some], 1, 20))


def leaves(rng: Generator, layer: FloatArray) -> None:
    """Stems with leaves or petals, between which the background shows."""
    count, each = int(between(rng, 6, 70)), int(between(rng, 2, 14))
    roots = _roots(rng, layer, count, 20, rng.uniform(1.5, 6))
    green = np.multiply((0.25, 0.4, 0.12), rng.uniform(0.6, 1.4, 3)) * between(rng, 0.3, 1.5)
    tone = one_of(rng, (green, green, rng.random(3), roots.colours.mean(axis=0)))
    lengths = roots.size * between(rng, 0.1, 0.6) * rng.uniform(0.4, 1, count)
    angles = roots.angles + rng.normal(0, 0.4, count)
    stems = curves(rng, roots.places, angles, lengths, 0.6)
    draw_strands(layer, stems, between(rng, 0.5, 3), np.tile(0.7 * tone, (count, 1)))
    on = np.arange(count).repeat(each)
    long = roots.size * between(rng, 0.03, 0.25) * rng.uniform(0.5, 1.2, len(on))
    starts = stems[on, rng.integers(12, size=len(on))]
    blades = curves(rng, starts, angles[on] + rng.normal(0, 0.9, len(on)), long, 0.5)
    profile = np.sin(np.linspace(0.1, 3.1, 12)) ** between(rng, 0.4, 1.5)
    radii = long[:, None] * between(rng, 0.03, 0.28) * profile
    tones = _shaded(rng, np.tile(tone, (len(on), 1)), 1, 12) * rng.uniform(
        0.5, 1.3, (len(on), 1, 1)
    )
    draw_strands(layer, blades, radii, tones)
    draw_strands(layer, blades, radii / 8, tones * rng.uniform(0.7, 1.4))


def wires(rng: Generator, layer: FloatArray) -> None:
    """Aerials, handles, whiskers, cords and chains."""
    count = int(between(rng, 1, 9))
    roots = _roots(rng, layer, count, 6, 7)
    lengths = roots.size * rng.uniform(0.1, 0.8, count)
    angles = roots.angles + rng.normal(0, 0.4, count)
    points = curves(rng, roots.places, angles, lengths, one_of(rng, (0, 0, 0.5, 4)), 60)
    radius, beads = between(rng, 0.4, 4), np.arange(60) % 2 * (rng.random() < 0.3)
    tones = one_of(rng, (roots.colours, np.tile(lacquer(rng).ravel(), (count, 1))))[:, None]
    draw_strands(layer, points, radius * (1 + 0.5 * beads), tones * (1 - 0.4 * beads[:, None]))
    if rng.random() < 0.5:  # a highlight
        draw_strands(layer, points - radius / 3, radius / 3, tones + 0.35)


def wheels(rng: Generator, layer: FloatArray) -> None:
    """Tyres under the body, around a disc or open spokes."""
    y, x = np.nonzero(layer[3, ::4, ::4] > 0.9)
    if not len(y):
        return
    radius, squeeze = _size(layer) * rng.uniform(0.1, 0.3), one_of(rng, (1, 1, 0.7, 0.4))
    is_open, tyre = rng.random() < 0.3, between(rng, 0.02, 0.2) * colour(rng, 0.9, 1).ravel()
    width = radius * (rng.uniform(0.03, 0.1) if is_open else rng.uniform(0.12, 0.25))
    under, metal, spokes = np.zeros_like(layer), lacquer(rng).ravel(), int(rng.integers(5, 32))
    for across in np.quantile(x, (0.12, 0.88), method="nearest"):
        middle = 4 * np.array([across, y[x == across].max()]) - (0, radius * rng.uniform(0, 0.6))
        turns = np.linspace(0, 2 * np.pi, 48)
        ring = np.stack([squeeze * np.cos(turns), np.sin(turns)], 1) * (radius - width)
        if not is_open:
            draw_strands(under, middle + ring[None] / 2, squeeze * radius / 2, tyre[None] * 1.5)
        rays = ring[np.linspace(0, 47, spokes).astype(int), None] * np.linspace(0, 1, 8)[:, None]
        thick = between(rng, 0.3, 1.5) if is_open else radius / spokes / 2
        draw_strands(under, middle + rays, thick, np.tile(metal, (spokes, 1)))
        draw_strands(under, middle + ring[None], width, tyre[None])
        draw_strands(under, middle + ring[None], width / 3, tyre[None] * rng.uniform(0.7, 1.8))
    layer[:] = (
        layer + under * (1 - layer[3]) if rng.random() < 0.5 else under + layer * (1 - under[3])
    )


def fittings(rng: Generator, layer: FloatArray) -> None:
    """Mirrors, knobs, feet and rails, often of another colour than the body."""
    count = int(rng.integers(1, 7))
    roots = _roots(rng, layer, count, 2, 7)
    for place, tone in zip(roots.places, roots.colours, strict=True):
        half = roots.size * np.array([between(rng, 0.012, 0.2), between(rng, 0.01, 0.06)]) + 1
        start = np.maximum(place - 2 * half.max(), 0).astype(int)
        part = layer[:, start[1] :, start[0] :][:, : int(4 * half.max()), : int(4 * half.max())]
        if part.size:
            field = rounded_polygon(rng, part.shape[1:], place - start, half)
            paint = one_of(rng, (floats(tone)[:, None, None], lacquer(rng)))
            sheen = rng.uniform(-0.3, 0.3) * np.tanh(np.roll(field, 3, 0) / half.min())
            cover = np.clip(field + 0.5, 0, 1)
            part[:] = part * (1 - cover) + rgba(paint + sheen, cover)


def holes(rng: Generator, layer: FloatArray) -> None:
    """Slits and gaps near the outline."""
    count, cut = int(between(rng, 1, 14)), np.zeros_like(layer)
    roots = _roots(rng, layer, count, 0.3 * _size(layer), 7)
    lengths = roots.size * between(rng, 0.03, 0.3) * rng.uniform(0.4, 1, count)
    points = curves(rng, roots.places, rng.uniform(0, 7, count), lengths, 0.5)
    radii = lengths[:, None] * between(rng, 0.03, 0.25) * np.sin(np.linspace(0.3, 3, 12))
    draw_strands(cut, points, radii, roots.colours)
    layer *= 1 - cut[3]
