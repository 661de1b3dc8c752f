"""Batches for a U-Net: random crops from a pool of augmented scenes, with their targets."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.lifted_image import LiftedImage
from segcut.methods.unet.normalisation import Normalisation, Signal
from segcut.methods.unet.subjects import Subject
from segcut.training.synthetic.canvas import Scene
from segcut.training.synthetic.fields import glowing_field, stained_field
from segcut.training.synthetic.pages import page
from segcut.training.unet.augmentation import augmented_field, augmented_page, has_dark_objects

CROPS, CROP = 8, 96  # in a step, and their side
_POOL = 96  # scenes that a step chooses from; the oldest gives way to a new one
_CORE = 0.35  # a nucleus's core begins at this share of its depth
_USUAL_DEPTH = 8.0  # pixels: a smaller nucleus counts for more, pixel for pixel


class _Schedule(NamedTuple):
    side: int  # of a scene
    steps_per_scene: float
    synthetic: float  # the share of scenes


_SCHEDULES = {"ink": _Schedule(352, 2.6, 0.5), "nuclei": _Schedule(256, 1.6, 0.35)}


class Batches:
    """What is random depends on the step alone."""

    def __init__(self, scenes: Sequence[Scene], subject: Subject, with_synthetic: bool) -> None:
        self._scenes, self._subject, self._schedule = scenes, subject, _SCHEDULES[subject.name]
        self._synthetic = self._schedule.synthetic * with_synthetic
        self._are_dark = np.array([has_dark_objects(scene) for scene in scenes])
        # Stained fields are rarer than glowing ones, and harder.
        chances = np.where(self._are_dark, self._are_dark.mean(), 1 - self._are_dark.mean()) ** -0.5
        self._chances = chances / chances.sum()
        self._sample = functools.lru_cache(2 * _POOL)(self._new_sample)

    def of(self, step: int) -> FloatArray:
        """(crop, layer, y, x). The layers are the inputs, the targets, and each pixel's weight."""
        rng, crops = np.random.default_rng([0, step]), []
        newest = int(step / self._schedule.steps_per_scene) + CROPS
        for index in rng.integers(max(newest - _POOL, 0), newest, CROPS):
            sample = self._sample(int(index))
            # Crops are drawn to the frame, which they would otherwise seldom meet.
            room = np.subtract(sample.shape[1:], CROP)
            top, left = np.clip(rng.integers(-CROP // 6, room + CROP // 6), 0, room)
            crops.append(sample[:, top : top + CROP, left : left + CROP])
        return np.stack(crops)

    def scene(self, rng: Generator) -> tuple[Scene, bool]:
        """A real or synthetic scene, and whether its objects are dark."""
        side, is_ink = self._schedule.side, self._subject.is_on_paper
        if rng.random() >= self._synthetic:
            index = rng.choice(len(self._scenes), p=self._chances)
            augment = augmented_page if is_ink else augmented_field
            return augment(rng, self._scenes[index], side), bool(self._are_dark[index])
        make = page if is_ink else stained_field if rng.random() < 0.3 else glowing_field
        return make(rng, (side, side)), make is not glowing_field

    def _new_sample(self, index: int) -> FloatArray:
        (image, truth), is_dark = self.scene(np.random.default_rng([1, index]))
        signal = Signal(LiftedImage(np.moveaxis(image, 0, 2)[None]), is_dark)
        planes = Normalisation.of(signal, self._subject).planes(
            tuple(map(slice, (0, 0), signal.shape))
        )
        targets = [truth, np.ones_like(truth)] if self._subject.outputs == 1 else _targets(truth)
        sample = np.concatenate([planes[:, : len(truth), : truth.shape[1]], floats(targets)])
        return np.pad(sample, [(0, 0), *((0, max(CROP - side, 0)) for side in truth.shape)])


def _targets(numbers: Array) -> list[Array]:
    """Nucleus or not, core or not, and the weight. The cores of touching nuclei lie apart."""
    numbers = np.unique(np.append(numbers, 0), return_inverse=True)[1][:-1].reshape(numbers.shape)
    inside = numbers > 0
    inner = inside & (ndimage.minimum_filter(numbers, 3) == ndimage.maximum_filter(numbers, 3))
    depth = ndimage.distance_transform_edt(inner) + inside
    deepest = np.zeros(numbers.max() + 1)
    np.maximum.at(deepest, numbers[inside], depth[inside])
    own = deepest[numbers]
    core = inside & ((depth > np.maximum(_CORE * own, 1)) | (depth == own))
    smallness = inside * np.clip(_USUAL_DEPTH / np.maximum(own, 1), 1, 2.5)
    others = np.where(inside, numbers, len(deepest))
    is_seam = ndimage.maximum_filter(numbers, 5) > ndimage.minimum_filter(others, 5)
    return [inside, core, np.maximum(ndimage.maximum_filter(smallness, 5), 1) + 2 * is_seam]
