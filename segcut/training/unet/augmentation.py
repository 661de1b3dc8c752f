"""Data augmentation for pages and fields: crops, scale, colour, illumination, blur and noise."""

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.resample import blur, resize_nearest
from segcut.methods.unet.subjects import Subject
from segcut.training.examples import Example
from segcut.training.synthetic.canvas import Scene, between, colour, photographed, unevenly_lit
from segcut.training.synthetic.fields import debris, padded
from segcut.training.synthetic.pages import furnished


def read_scene(example: Example, subject: Subject) -> Scene:
    """In 16 bits, since a whole set is kept in memory."""
    lifted, values = example.read()
    if lifted.pixels.shape[3] not in (1, 3):
        raise SegcutError(f"{lifted} has {lifted.pixels.shape[3]} channels, and not 1 or 3.")
    black, white = min(lifted.levels[0], 0), lifted.levels[1]
    image = (floats(np.moveaxis(lifted.pixels[0], 2, 0)) - black) / ((white - black) or 1)
    truth = values if example.numbered else values > values.max() / 2
    if subject.outputs == 1:
        truth = truth > 0
    elif not example.numbered:
        truth = ndimage.label(truth)[0]
    return Scene(np.clip(image, 0, 4).astype(np.float16), truth)


def has_dark_objects(scene: Scene) -> bool:
    grey, objects = floats(scene.image[:, ::2, ::2]).mean(axis=0), scene.truth[::2, ::2] > 0
    if objects.all() or not objects.any():
        return bool(grey.mean() > 0.5)
    return bool(grey[objects].mean() < np.median(grey[~objects]))


def augmented_page(rng: Generator, scene: Scene, side: int) -> Scene:
    image, truth = _part(rng, scene, side, between(rng, 0.55, 1.5) if rng.random() < 0.6 else 1)
    truth = _resized(truth, image.shape[1:])
    if rng.random() < 0.1:  # never mirrored: that is how the other side of a sheet looks
        turns = int(rng.integers(1, 4))
        image, truth = np.rot90(image, turns, (1, 2)), np.rot90(truth, turns)
    if rng.random() < 0.2:
        image = image.mean(axis=0, keepdims=True)
    image = np.maximum(image * colour(rng, 0.85), 0) ** between(rng, 0.65, 1.4)
    if rng.random() < 0.25:
        image = 1 - (1 - image) * rng.uniform(0.35, 1)
    if rng.random() < 0.5:
        image, truth = furnished(rng, Scene(floats(image), truth), 0.4)
    if rng.random() < 0.35:
        image = photographed(rng, floats(image), rng.uniform(0, 0.9), between(rng, 0.002, 0.025))
    return Scene(floats(image), truth)


def augmented_field(rng: Generator, scene: Scene, side: int) -> Scene:
    image, truth = _part(rng, scene, side, between(rng, 0.65, 2) if rng.random() < 0.6 else 1)
    truth = resize_nearest(truth, image.shape[1:])
    if rng.random() < 0.5:
        image, truth = image[:, ::-1], truth[::-1]
    turns = int(rng.integers(4))
    image, truth = np.rot90(image, turns, (1, 2)), np.rot90(truth, turns)
    if len(image) == 3:
        image = image.mean(axis=0, keepdims=True) if rng.random() < 0.15 else image
        image = image * colour(rng, 0.8)
    image = floats(np.maximum(image, 0) ** between(rng, 0.8, 1.25))
    if rng.random() < 0.2 and truth.any() and not truth.all():
        contrast = np.median(image[:, truth > 0], axis=1) - np.median(image[:, truth == 0], axis=1)
        radius = np.sqrt(np.median(np.unique(truth[truth > 0], return_counts=True)[1]) / np.pi)
        image = np.maximum(
            image + 0.7 * contrast[:, None, None] * debris(rng, truth.shape, radius), 0
        )
    if rng.random() < 0.3:
        image = unevenly_lit(rng, floats(image + between(rng, 0.02, 1)), 0.3)
    if rng.random() < 0.2:
        image = blur(image, (rng.uniform(0.5, 1.3),) * 2)
    if rng.random() < 0.3:
        noise = between(rng, 0.005, 0.07) * float(np.ptp(image))
        image = np.maximum(image + noise * rng.standard_normal(image.shape[1:], np.float32), 0)
    return padded(rng, Scene(floats(image), truth))


def _part(rng: Generator, scene: Scene, side: int, scale: float) -> tuple[FloatArray, Array]:
    """The image at that scale and at most `side` square, and its truth as it was."""
    taken = np.minimum(round(side / scale), scene.truth.shape)
    starts = rng.integers(0, scene.truth.shape - taken + 1)
    window = tuple(map(slice, starts, starts + taken))
    shape = tuple(np.maximum(np.rint(taken * scale), 1).astype(int).tolist())
    return np.stack([_resized(plane[window], shape) for plane in scene.image]), scene.truth[window]


def _resized(plane: Array, shape: tuple[int, ...]) -> FloatArray:
    picture = Image.fromarray(floats(plane))
    return np.asarray(picture.resize((shape[1], shape[0]), Image.Resampling.BILINEAR))
