"""Scores cutouts on composites whose true alpha is known.

    python scripts/bench/cutouts.py [--found] [--sheet worst.png]

Each kind of edge is drawn at three times the size, reduced, and laid on each kind of background.
The mask is the true one without its thin parts, as a cut would leave it; with --found it is what
`segment` finds from a box. Errors are in levels of 255: that of alpha for each pixel near the edge,
and the fringe, which is that of colour in partly covered pixels, weighted by their alpha.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import segcut

DATA = Path(__file__).parents[2] / "data"
SIDE, RADIUS, FINER = 400, 115, 3
# The number of strands, their length and width in pixels, and how much they bend.
STRANDS = {"fur": (5000, 12, 0.7, 0.15), "hair": (450, 30, 0.7, 0.12)}
EDGES = "sharp", "blurred", "fur", "hair"
GROUNDS = "plain", "gradient", "bokeh", "photo"
COATS = {"dark": (70, 45, 30), "fair": (225, 185, 120)}


class Composite(NamedTuple):
    image: np.ndarray
    alpha: np.ndarray
    colours: np.ndarray  # of the object alone


class Errors(NamedTuple):
    alpha: float
    fringe: float


def coverage(edge, random):
    sheet = Image.new("L", (SIDE * FINER,) * 2)
    pen = ImageDraw.Draw(sheet)

    def rim(angle):
        radius = RADIUS * (1 + 0.12 * np.sin(3 * angle) + 0.05 * np.cos(5 * angle))
        return SIDE / 2 * (1 + 1j) + radius * np.exp(1j * angle)

    def points(path):
        return [(point.real * FINER, point.imag * FINER) for point in path]

    pen.polygon(points(rim(np.linspace(0, 2 * np.pi, 720))), 255)
    count, length, width, bend = STRANDS.get(edge, (0, 0, 0, 0))
    for angle in random.uniform(0, 2 * np.pi, count):
        heading = angle + 0.5 * np.sin(7 * angle) + random.normal(0, 0.25)
        turns = heading + np.cumsum(random.normal(random.normal(0, bend), bend / 2, 10))
        path = rim(angle) + np.cumsum([0, *np.exp(1j * turns)]) * length * random.uniform(
            0.03, 0.12
        )
        pen.line(points(path), 255, round(width * FINER))
    alpha = np.asarray(sheet.reduce(FINER)) / 255
    return ndimage.gaussian_filter(alpha, 2.5 if edge == "blurred" else 0.5)


def texture(random, sigma):
    noise = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), sigma)
    return (noise / noise.std())[..., None]


def ground(kind, random):
    if kind == "plain":
        return np.broadcast_to([60.0, 170, 90], (SIDE, SIDE, 3))
    if kind == "gradient":
        share = np.linspace(0, 1, SIDE)[:, None, None]
        return (1 - share) * [110, 150, 215] + share * [225, 228, 235] + 3 * texture(random, 20)
    if kind == "bokeh":
        return [105, 140, 115] + 18 * texture(random, 9) + [8, 0, -10] * texture(random, 14)
    with Image.open(DATA / "rocket.jpg") as photo:
        return np.asarray(photo.convert("RGB").crop((0, 20, SIDE, 20 + SIDE)), float)


def composite(edge, kind, coat):
    random = np.random.default_rng([EDGES.index(edge), GROUNDS.index(kind)])
    alpha = coverage(edge, random)
    shading = 1 + 0.06 * texture(random, 1) + 0.06 * texture(random, 15)
    colours = np.clip(COATS[coat] * shading, 0, 255)
    mixed = alpha[..., None] * colours + (1 - alpha[..., None]) * ground(kind, random)
    noisy = np.clip(np.rint(mixed + random.normal(0, 1.5, mixed.shape)), 0, 255)
    return Composite(noisy.astype(np.uint8), alpha, colours)


def result_for(scene, is_found):
    if is_found:
        return segcut.segment(scene.image, box=(35, 35, SIDE - 35, SIDE - 35), model="photo")
    mask = ndimage.gaussian_filter(scene.alpha, 2) > 0.5
    return replace(segcut.segment(scene.image, prior=mask, model="photo"), mask=mask)


def laid_on(colours, alpha, level):
    return alpha[..., None] * colours + (1 - alpha[..., None]) * level


def errors(scene, colours, alpha):
    is_soft = (scene.alpha > 0.01) & (scene.alpha < 0.99)
    near = ndimage.binary_dilation(is_soft, iterations=3)
    wrong = np.abs(alpha - scene.alpha).sum() / near.sum()  # what is wrong further off counts too
    fringe = np.abs(colours - scene.colours).mean(axis=2)[is_soft]
    return Errors(255 * wrong, np.average(fringe, weights=alpha[is_soft]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--found", action="store_true", help="use segment's mask")
    parser.add_argument("--sheet", type=Path, help="the worst of each edge: image, truth, cutout")
    arguments = parser.parse_args()
    rows = []
    print(
        "| Edge | Background | Alpha: mask | cutout | Fringe: mask | cutout |\n" + "|---" * 6 + "|"
    )
    for edge in EDGES:
        shown = []
        for kind in GROUNDS:
            scores = []
            for coat in COATS:
                scene = composite(edge, kind, coat)
                result = result_for(scene, arguments.found)
                rgba = np.asarray(result.cutout())
                cutout = rgba[..., :3], rgba[..., 3] / 255
                hard, soft = errors(scene, scene.image, result.mask * 1.0), errors(scene, *cutout)
                scores.append([hard.alpha, soft.alpha, hard.fringe, soft.fringe])
                level = 255 * (coat == "dark")
                truth = laid_on(scene.colours, scene.alpha, level)
                shown.append((soft.alpha, np.vstack([scene.image, truth, laid_on(*cutout, level)])))
            print(f"| {edge} | {kind} |", *(f"{mean:.1f} |" for mean in np.mean(scores, axis=0)))
        rows += [
            picture
            for _, picture in sorted(shown, key=lambda pair: -pair[0])[: 1 + (edge in STRANDS)]
        ]
    if arguments.sheet:
        Image.fromarray(np.hstack(rows).astype(np.uint8)).save(arguments.sheet)


if __name__ == "__main__":
    main()
