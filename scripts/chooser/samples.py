"""Thumbnails of each kind of image, real and synthetic, with data augmentation."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from chooser.drawings import artwork, from_photo
from chooser.slides import slide
from chooser.things import things
from segcut._runtime.arrays import Array, FloatArray, Shape, floats
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import downsample, resize_nearest
from segcut.energy.thumbnail import Thumbnail
from segcut.io.hub import DINOV2_SMALL
from segcut.methods.chooser import probed_features, thumbnail_planes
from segcut.methods.unet.subjects import SUBJECTS
from segcut.methods.weights import load_backbone
from segcut.pipeline.inputs.image import lift
from segcut.training.examples import Example
from segcut.training.head.augmentation import in_studio, load_view
from segcut.training.synthetic.canvas import Scene, between, colour, margins, one_of, painted
from segcut.training.synthetic.fields import arrayed_field, glowing_field, stained_field
from segcut.training.synthetic.pages import page
from segcut.training.unet.augmentation import augmented_field, augmented_page, read_scene

_PROBED = 350


class Source(NamedTuple):
    kind: str
    samples: int
    draw: Callable[[Generator], FloatArray]

    def encoded(self, seed: int) -> tuple[Array, Array]:
        """The planes of each sample, and the backbone's features of the first few."""
        planes, features, backbone = [], [], load_backbone(DINOV2_SMALL.name)
        for index in range(self.samples):
            rng = np.random.default_rng([seed, index])
            image = np.moveaxis(_framed(rng, self.draw(rng)), 0, 2)
            planes.append(thumbnail_planes(thumbnail := Thumbnail.of(LiftedImage(image[None]))))
            if index < _PROBED:
                features.append(probed_features(thumbnail, backbone))
        return np.array(planes, np.float16), np.array(features)


@dataclass(frozen=True)
class Sets:
    photos: Sequence[Example]
    pages: Sequence[Example]
    fields: Sequence[Example]

    def sources(self) -> list[Source]:
        return [
            *[Source("photo", 2200, self._photo)] * 2,
            Source("things", 900, lambda rng: things(rng, _shape(rng, 240))),
            Source("page", 800, self._page),
            Source("page", 700, _made_up_page),
            Source("nuclei", 1400, self._field),
            Source("nuclei", 600, _made_up_field),
            Source("nuclei", 300, lambda rng: arrayed_field(rng, _shape(rng, 280)).image),
            Source("slide", 700, lambda rng: slide(rng, _shape(rng, 260))),
            Source("drawing", 900, lambda rng: artwork(rng, _shape(rng, 260))),
            Source("drawing", 600, self._illustration),
        ]

    def _photo(self, rng: Generator) -> FloatArray:
        example, luck = one_of(rng, self.photos), rng.random()
        if luck < 0.08:
            pixels = np.asarray(in_studio(load_view(example), rng).photo)
        else:
            pixels = lift(example.image).pixels[0]
        image = floats(np.moveaxis(pixels, 2, 0)) / pixels.max()
        return floats(image.mean(axis=0, keepdims=True) if rng.random() < 0.12 else image)

    def _illustration(self, rng: Generator) -> FloatArray:
        view = load_view(one_of(rng, self.photos))
        return from_photo(rng, view.photo, view.labels == 1)

    def _page(self, rng: Generator) -> FloatArray:
        scene = _halved_page(one_of(rng, self.pages))
        image = augmented_page(rng, scene, int(rng.integers(180, 500))).image
        return floats(1.1 - image / image.max()) if rng.random() < 0.04 else image

    def _field(self, rng: Generator) -> FloatArray:
        scene = _field(one_of(rng, self.fields))
        if len(scene.image) == 1 and scene.image.mean() < 0.4 and rng.random() < 0.25:
            scene = _field(one_of(rng, self.fields))  # so that the rarer kinds come up more often
        return _dyed(rng, augmented_field(rng, scene, int(rng.integers(256, 700))).image)


@functools.lru_cache(maxsize=1024)
def _halved_page(example: Example) -> Scene:
    image, truth = read_scene(example, SUBJECTS["ink"])
    shape = tuple(side // 2 for side in truth.shape)
    return Scene(downsample(image, shape), resize_nearest(truth, shape))


@functools.lru_cache(maxsize=1024)
def _field(example: Example) -> Scene:
    return read_scene(example, SUBJECTS["nuclei"])


def _made_up_page(rng: Generator) -> FloatArray:
    image = page(rng, _shape(rng, 340), (4, 22)).image
    return image.mean(axis=0, keepdims=True) if rng.random() < 0.25 else image


def _made_up_field(rng: Generator) -> FloatArray:
    make = stained_field if rng.random() < 0.3 else glowing_field
    return _dyed(rng, make(rng, _shape(rng, 360)).image)


def _dyed(rng: Generator, image: FloatArray) -> FloatArray:
    """A glowing field is often shown in its dye's colour."""
    if np.median(image) > 0.4 * image.max() or rng.random() > 0.2:
        return image
    dye = one_of(rng, ((0, 0, 1), (0.1, 0.3, 1), (0, 1, 0), (0, 1, 1), (1, 0, 0)))
    return floats(image.mean(axis=0) * floats(dye)[:, None, None])


def _shape(rng: Generator, side: int) -> Shape:
    aspect = between(rng, 0.75, 1.33)
    return round(side * aspect), round(side / aspect)


def _framed(rng: Generator, image: FloatArray) -> FloatArray:
    """Now and then with margins that are askew or noisy, and so are not cropped."""
    if rng.random() > 0.08:
        return image
    tone = one_of(rng, (0.0, 1.0, float(colour(rng).mean()))) * float(image.max())
    paint = floats(tone + rng.normal(0, one_of(rng, (0, 0.005)), image.shape[1:]))
    return painted(image, margins(rng, image.shape[1:], 0.15, rng.random() < 0.6), np.abs(paint))
