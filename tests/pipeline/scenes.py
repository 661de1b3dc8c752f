"""Pages, fields, slides and products whose right masks are known."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from tests.helpers import disc

SENTENCE = "Flow runs from the source to the sink until a cut is full, and no further than that. "


def text(shape, top=40, lines=10, size=18, left=40):
    """Each pixel's share of ink."""
    layer = Image.new("L", shape[::-1])
    letters = int((shape[1] - 2 * left) / (0.48 * size))
    for line in range(lines):
        words = (3 * SENTENCE)[11 * line % 80 :][:letters]
        place = left, top + 1.5 * size * line
        ImageDraw.Draw(layer).text(place, words, 255, ImageFont.load_default(size))
    return np.asarray(layer) / 255


def picture(ground, *layers, noise=2):
    """Each layer is a cover, or a mask, and its colour."""
    image = np.zeros((*layers[0][0].shape, 3)) + ground
    for cover, colour in layers:
        image += cover[..., None] * (np.asarray(colour) - image)
    image = ndimage.gaussian_filter(image, (0.5, 0.5, 0))
    image += np.random.default_rng(0).normal(0, noise, image.shape)
    return image.round().clip(0, 255).astype(np.uint8)


def block(shape, x0, y0, x1, y1):
    mask = np.zeros(shape, bool)
    mask[y0:y1, x0:x1] = True
    return mask


def page(shape=(400, 480), **layout):
    ink = text(shape, **layout)
    return picture((236, 232, 220), (ink, (40, 40, 50))), ink > 0.5


def field(radius=10, levels=(900,), step=None, side=5):
    """Glowing nuclei on a jittered grid, in 16 bits, and their numbers."""
    rng, step = np.random.default_rng(0), step or 5 * radius
    numbers, light = np.zeros((2, side * step, side * step), int)
    for index, place in enumerate(np.ndindex(side, side)):
        centre = (np.add(place, 0.5) + rng.uniform(-0.15, 0.15, 2)) * step
        inside = disc(numbers.shape, centre, radius)
        numbers[inside], light[inside] = index + 1, levels[index % len(levels)]
    return glowing(light), numbers


def glowing(light):
    counts = 300 + ndimage.gaussian_filter(light.astype(float), 1)
    return np.random.default_rng(1).poisson(counts).astype(np.uint16)


def slide(shape=(360, 440)):
    """A pale section with a strongly stained middle."""
    rough, fine = np.random.default_rng(0).normal(size=(2, *shape))
    rough, fine = ndimage.gaussian_filter(rough, 10), ndimage.gaussian_filter(fine, 1.3)
    section = ndimage.gaussian_filter(disc(shape, (180, 220), 140) * 1.0, 12) + 3 * rough > 0.5
    grain = 1 + 0.04 * fine[..., None] / fine.std()
    stained = ndimage.gaussian_filter(disc(shape, (170, 200), 60) * 1.0, 4)
    layers = (section, grain * (226, 200, 222)), (stained, grain * (140, 70, 150))
    return picture((243, 242, 244), *layers), section


def assert_holds(mask, *parts, share=0.8):
    """Most of each part, and next to nothing else."""
    assert min(mask[part].mean() for part in parts) > share
    assert mask[~ndimage.binary_dilation(np.any(parts, axis=0), iterations=2)].mean() < 0.005
