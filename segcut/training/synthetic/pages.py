"""Made-up pages, and what real ones have besides ink: edges, banners, pictures, stamps, shadows."""

import numpy as np
from numpy.random import Generator
from PIL import Image

from segcut._runtime.arrays import FloatArray, Shape, floats
from segcut.energy.resample import blur, upsample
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
from segcut.training.synthetic.writing import placed, writing

_PENS = (0.75, 0.1, 0.12), (0.1, 0.15, 0.6), (0.1, 0.45, 0.2), (0.45, 0.2, 0.6), (0.4, 0.25, 0.1)
_MARKERS = (1, 0.95, 0.35), (0.6, 1, 0.55), (1, 0.7, 0.85), (0.65, 0.88, 1)


def page(rng: Generator, shape: Shape, sizes: tuple[float, float] = (11, 80)) -> Scene:
    """`sizes` is the range of the type's height in pixels."""
    size = between(rng, *sizes)
    paper, truth = _paper(rng, shape), np.zeros(shape, np.float32)
    image = paper.copy()
    layout = one_of(rng, ["full"] * 13 + ["sparse"] * 2 + ["blank"])
    blocks = [] if layout == "blank" else _blocks(rng, shape, size, layout == "sparse")
    black, softness = between(rng, 0.04, 0.5), rng.uniform(0.2, 0.6 + size / 60)
    if layout == "full" and rng.random() < 0.3:  # the other side shows through
        ghost = blur(writing(rng, shape, size)[:, ::-1], (softness + 0.7 + size / 40,) * 2)
        image *= 1 - ghost * np.float32(rng.uniform(0.08, 0.4) * (1 - black))
    angle = one_of(rng, [0, 0, 0, rng.normal(0, 2), rng.normal(0, 6), rng.uniform(-90, 90)])
    for cover in blocks:
        cover = np.asarray(Image.fromarray(cover).rotate(angle, Image.Resampling.BILINEAR))
        luck, ink = rng.random(), floats(np.full((3, 1, 1), black))
        if luck < 0.2:
            ink[:] = rng.uniform(0.45, 0.72)
        elif luck < 0.4:
            ink = floats(one_of(rng, _PENS))[:, None, None] + colour(rng, 0, 0.2)
        fading = 1 - rng.uniform(0, 0.15) * np.abs(clouds(rng, shape, 2 * size))
        image *= 1 - cover * fading * (1 - ink)
        truth = np.maximum(truth, cover)
    if layout != "blank" and rng.random() < 0.3:
        cover, ink = _headline(rng, shape, black)
        image, truth = _making_room(rng, Scene(image, truth), cover, paper)
        image, truth = image * (1 - cover * (1 - ink)), np.maximum(truth, cover)
    truth = np.clip((truth - 0.42) * 5 + 0.5, 0, 1)
    image, truth = furnished(rng, Scene(image, truth), 0.0 if layout == "blank" else 1.0)
    return Scene(photographed(rng, image, softness, between(rng, 0.001, 0.03)), truth)


def furnished(rng: Generator, scene: Scene, often: float) -> Scene:
    """With, now and then, each of the things that lie on and around a page."""
    (image, truth), shape = scene, scene.truth.shape
    if rng.random() < 0.12 * often:
        marker = floats(one_of(rng, _MARKERS))[:, None, None]
        image = image * (1 - drawn(shape, "rectangle", _box(rng, shape, 0.9, 0.15)) * (1 - marker))
    if rng.random() < 0.15 * often:
        stamp = _stamp(rng, shape)
        image = image * (1 - stamp * (1 - floats(one_of(rng, _PENS))[:, None, None]) * 0.85)
        truth = np.maximum(truth, stamp)
    if rng.random() < 0.2 * often:
        cover, lettering = _banner(rng, shape)
        bar = colour(rng, 0, one_of(rng, (0.15, 0.3, 0.6)))
        paint = painted(bar, lettering, colour(rng, one_of(rng, (0.75, 0.95))))
        image, truth = painted(image, cover, paint), painted(truth, cover, lettering)
    if rng.random() < 0.15 * often:
        cover, paint = _picture(rng, shape)
        image, truth = painted(image, cover, paint), truth * (1 - cover)
    if rng.random() < 0.5:
        image = unevenly_lit(rng, image, 0.7)
    if rng.random() < 0.12:  # the shadow of a hand or a fold
        shadow = blur(clouds(rng, shape, max(shape)) > 0.3, (between(rng, 1.5, 12),) * 2)
        image = image * (1 - shadow * rng.uniform(0.15, 0.55))
    if rng.random() < 0.35 * max(often, 0.5):
        bed = margins(rng, shape, one_of(rng, (0.06, 0.25, 0.45)), rng.random() < 0.7)
        tone = one_of(rng, (0, 1, colour(rng, 0.04, 0.12), colour(rng, 0.1, 0.5)))
        paint = _table(rng, shape) if rng.random() < 0.6 else tone
        image, truth = painted(image, bed, paint), truth * (1 - bed)
    return Scene(floats(image), floats(truth))


def _headline(rng: Generator, shape: Shape, black: float) -> tuple[FloatArray, FloatArray]:
    """Display type, or a felt pen with its streaks: what it covers, and its ink."""
    size = between(rng, 50, 420)
    lines = writing(rng, (int(1.3 * size), 2 * shape[1]), size, 1, int(rng.integers(4)))
    angle, shift = one_of(rng, (0, 0, rng.normal(0, 15))), rng.uniform(-0.3, 0.6) * shape[0]
    moved = Image.fromarray(placed(lines, np.multiply(shape, 2).tolist(), 0, 0)).rotate(
        angle,
        Image.Resampling.BILINEAR,
        translate=(int(-rng.uniform(0, 0.3) * shape[1]), int(shift - size / 4)),
    )
    cover = np.clip((np.asarray(moved)[: shape[0], : shape[1]] - 0.5) * size / 48 + 0.5, 0, 1)
    if rng.random() < 0.5:
        return floats(cover), floats(np.full((3, 1, 1), min(black, 0.3)))
    pen = floats(one_of(rng, (*_PENS, (0.1, 0.1, 0.1))))[:, None, None] + colour(rng, 0, 0.25)
    return floats(cover), floats(pen + rng.uniform(0, 0.07) * _fibres(rng, shape))


def _making_room(rng: Generator, scene: Scene, cover: FloatArray, paper: FloatArray) -> Scene:
    """Mostly, other print gives way to it."""
    rows = floats(cover.any(axis=1, keepdims=True) * (rng.random() < 0.75))
    return Scene(painted(scene.image, rows, paper), scene.truth * (1 - rows))


def _fibres(rng: Generator, shape: Shape) -> FloatArray:
    """Noise that is drawn out in one direction."""
    side, length = int(1.5 * max(shape)), between(rng, 1, 30)
    noise = clouds(rng, (side, int(side / length) + 2), between(rng, 2, 14))
    fibres = Image.fromarray(upsample(noise, (side, side)))
    fibres = fibres.rotate(one_of(rng, (0, 90, rng.uniform(0, 180))), Image.Resampling.BILINEAR)
    return np.asarray(fibres)[side // 6 :, side // 6 :][: shape[0], : shape[1]]


def _table(rng: Generator, shape: Shape) -> FloatArray:
    """Wood, stone, carpet or a patterned cloth."""
    wood = floats([0.7, 0.5, 0.3])[:, None, None] * rng.uniform(0.35, 1.15) * colour(rng, 0.85)
    tone, luck = (
        one_of(rng, (wood, wood, colour(rng, 0.1, 0.8), rng.uniform(0.15, 0.75))),
        rng.random(),
    )
    grain = np.exp(between(rng, 0.04, 0.35) * _fibres(rng, shape))
    if luck < 0.25:
        y, x = np.indices(shape, np.float32, sparse=True)
        turn, rate = rng.normal(0, 0.3), 6.3 / between(rng, 8, 90)
        for along in (x + turn * y, y - turn * x)[: rng.integers(1, 3)]:
            stripes = np.clip((np.sin(rate * along) - rng.uniform(0, 0.9)) / rate / 2, 0, 1)
            grain = grain * (1 - stripes * colour(rng, 0.1, 0.7))
    elif luck < 0.45:
        spots = np.clip(4 * (clouds(rng, shape, between(rng, 4, 50)) - rng.uniform(0, 1.5)), 0, 1)
        tone = painted(floats(tone), spots, colour(rng, 0, 0.8))
    return floats(np.minimum(tone * grain, 1))


def _paper(rng: Generator, shape: Shape) -> FloatArray:
    yellowing = floats([0, 0.3, 1])[:, None, None] * one_of(rng, (0.03, 0.1, 0.35)) * rng.random()
    tone = (1 - yellowing) * colour(rng, one_of(rng, (0.99, 0.99, 0.99, 0.8)))
    grain = between(rng, 0.001, 0.025) * clouds(rng, shape, between(rng, 2, 8))
    paper = tone * one_of(rng, (1.0, 0.94, rng.uniform(0.55, 1))) * (1 + grain)
    if rng.random() < 0.2:
        stain = np.clip(
            (clouds(rng, shape, between(rng, 30, 200)) - 0.8) * between(rng, 1, 8), 0, 1
        )
        paper *= 1 - stain * floats([0.5, 0.7, 1])[:, None, None] * rng.uniform(0.1, 0.45)
    return floats(paper)


def _blocks(rng: Generator, shape: Shape, size: float, is_sparse: bool) -> list[FloatArray]:
    """Parts of a page that each have their own type and ink."""
    height, width = shape
    left = int(rng.uniform(0, 0.4 if is_sparse else 0.15) * width)
    length = int((width - left) * rng.uniform(0.4 if is_sparse else 0.8, 1))
    if is_sparse:
        lines = writing(rng, (height, length), size, one_of(rng, (1, 1, 2, 3)))
        return [placed(lines, shape, int(rng.uniform(0.05, 0.7) * height), left)]
    ends = [*np.sort(rng.integers(0, height, rng.integers(0, 3))), height]
    blocks, top = [], int(rng.uniform(0, 0.1) * height)
    for end in ends:
        own = size * (between(rng, 1.3, 3) if end < height and rng.random() < 0.3 else 1)
        if end - top > own:
            blocks.append(
                placed(writing(rng, (end - top, length), min(own, 150)), shape, top, left)
            )
            top = end
    if rng.random() < 0.2:  # the rules of a table or a form
        rules, thickness = np.zeros(shape, np.float32), max(round(size / between(rng, 8, 25)), 1)
        for y, x in rng.integers(0, shape, (rng.integers(1, 5), 2)):
            rules[y : y + thickness, left : left + length] = 1
            rules[:, x : x + thickness * (rng.random() < 0.5)] = 1
        blocks.append(rules)
    return blocks


def _box(rng: Generator, shape: Shape, widest: float, highest: float) -> list[float]:
    extent = rng.uniform(0.4, 1, 2) * [widest * shape[1], highest * shape[0]]
    start = rng.random(2) * (np.array(shape[::-1]) - extent)
    return [*start, *(start + extent)]


def _stamp(rng: Generator, shape: Shape) -> FloatArray:
    left, top, right, bottom = box = _box(rng, shape, 0.5, 0.4)
    outline = {"fill": 0, "outline": 255, "width": int(rng.integers(2, 7))}
    ring = drawn(shape, one_of(rng, ("ellipse", "rectangle")), box, **outline)
    across, down = right - left, bottom - top
    words = writing(rng, (int(down / 2) + 1, int(across * 0.7) + 1), max(down / 4, 8), 1)
    both = np.maximum(ring, placed(words, shape, int(top + down / 3), int(left + across * 0.15)))
    return np.asarray(Image.fromarray(both).rotate(rng.normal(0, 15), Image.Resampling.BILINEAR))


def _banner(rng: Generator, shape: Shape) -> tuple[FloatArray, FloatArray]:
    """A dark bar or a table's heading, and the light print on it."""
    height, left = int(between(rng, 0.06, 0.5) * shape[0]) + 1, one_of(rng, (0, 0, shape[1] // 12))
    top = one_of(rng, (0, *rng.integers(max(shape[0] - height, 1), size=3).tolist()))
    cover = placed(np.ones((height, shape[1]), np.float32), shape, top, left)
    size = max(height * between(rng, 0.15, 0.6), 10)
    area = max(int(height - size / 2), 1), int(shape[1] * rng.uniform(0.3, 1)) + 1
    words = writing(rng, area, size, one_of(rng, (1, 1, 3)), one_of(rng, (0, 0, 1)))
    inset = int(rng.uniform(0.1, 0.5) * max(height - size, 0))
    words = placed(words, shape, top + inset, left + int(rng.uniform(0.02, 0.2) * shape[1]))
    return cover, floats(np.clip((words - 0.42) * 3 + 0.5, 0, 1) * cover)


def _picture(rng: Generator, shape: Shape) -> tuple[FloatArray, FloatArray]:
    cover = drawn(shape, one_of(rng, ("rectangle",) * 3 + ("ellipse",)), _box(rng, shape, 0.7, 0.6))
    paint = colour(rng, 0.1, 0.7)
    for _ in range(rng.integers(1, 4)):
        part = floats(clouds(rng, shape, between(rng, 40, 200)) > 0.4)
        paint = painted(paint, part, colour(rng, 0.05, 0.85))
    return cover, floats(
        paint * (1 + rng.uniform(0, 0.2) * clouds(rng, shape, between(rng, 4, 40)))
    )
