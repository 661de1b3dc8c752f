"""Two discs that look alike, so that only a mark can tell them apart."""

import numpy as np
from PIL import Image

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
