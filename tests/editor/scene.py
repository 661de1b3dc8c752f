"""Two discs that look alike, so that only a mark can tell them apart."""

import itertools

import numpy as np
from PIL import Image
from scipy import ndimage

from tests.helpers import disc, painted

SHAPE = 120, 200
LEFT, RIGHT = disc(SHAPE, (60, 55), 30), disc(SHAPE, (60, 145), 30)
PICTURE = painted(LEFT | RIGHT)


def stroke(label, *points, radius=2, z=0):
    return {
        "kind": "stroke",
        "label": label,
        "radius": radius,
        "z": z,
        "points": [*map(list, points)],
    }


def read(path):
    with Image.open(path) as image:
        return np.asarray(image)


def nuclei(shape=(150, 200), pitch=36, radius=11, seed=0):
    """A glowing field, and the number of each nucleus. The first is too dim to be found."""
    numbers, grid = np.zeros(shape, np.int32), np.indices(shape)
    for number, centre in enumerate(
        itertools.product(*(range(pitch // 2 + 2, n - radius, pitch) for n in shape)), 1
    ):
        window = tuple(slice(c - radius, c + radius + 1) for c in centre)
        numbers[window][
            sum((a[window] - c) ** 2 for a, c in zip(grid, centre, strict=True)) <= radius**2
        ] = number
    light = ndimage.gaussian_filter(100.0 + np.select([numbers == 1, numbers > 1], [45, 1500]), 1)
    return np.random.default_rng(seed).poisson(light).astype(np.uint16), numbers


def centre_of(numbers, number):
    """x, y(, z)."""
    return tuple(np.argwhere(numbers == number).mean(axis=0)[::-1].round().astype(int).tolist())


def with_a_pair(image, numbers, first):
    """With the nucleus `first` and the next joined by a thick neck. Also the line across that."""
    (x0, y, *z), (x1, *_) = centre_of(numbers, first), centre_of(numbers, first + 1)
    neck = (*(slice(at - 9, at + 10) for at in (*z, y)), slice(x0, x1))
    solid = np.isin(numbers, (first, first + 1))
    solid[neck] = True
    light = ndimage.gaussian_filter(100.0 + 1500 * solid, 1)
    image = np.where(light > 101, np.random.default_rng(1).poisson(light), image).astype(np.uint16)
    return image, [((x0 + x1) // 2, y - 12), ((x0 + x1) // 2, y + 12)]
