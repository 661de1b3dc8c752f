"""Chooses a model from the image, for callers who name none."""

import functools
import os

import numpy as np

from segcut.energy.fine.threshold import ThresholdSettings, split_image
from segcut.energy.given.hints import Hints
from segcut.energy.given.lifted_image import LiftedImage
from segcut.energy.measures.regions import Regions
from segcut.energy.model import Model, parse_model
from segcut.energy.resample import blur, fitted_shape, pick
from segcut.io.default_model import Automatic, photo_model
from segcut.io.models import is_built_in, read_model

ModelName = str | os.PathLike[str] | Automatic  # the last is for batches and the editor

_LEAST_SIDE = 32  # pixels
_MOST_FLAT_TONES = 8


def load_model(model: str | os.PathLike[str]) -> Model:
    tables = read_model(model)
    return parse_model(os.fspath(model), tables)


@functools.cache
def built_in(name: str) -> Model:
    return load_model(name)


def choose_model(lifted: LiftedImage, hints: Hints, asked: ModelName | None) -> Model:
    """With a hint at one object an image is a photo; without, unless it is spots or ink."""
    if not (asked is None or isinstance(asked, Automatic)):
        return load_model(asked)
    if hints.kind == "auto":
        kind = "microscopy" if lifted.shape[0] > 1 else _kind_of_image(lifted)
        if kind != "photo":
            return built_in(kind)
    if not _suits_network(lifted):
        return built_in("photo")
    name = photo_model() if asked is None else asked.photos
    return built_in(name) if is_built_in(name) else load_model(name)


def _suits_network(lifted: LiftedImage) -> bool:
    """Not a volume, an icon, a drawing in a few flat tones, a stack of bands, or a CT slice."""
    if lifted.shape[0] > 1 or min(lifted.shape[1:]) < _LEAST_SIDE:
        return False
    if lifted.pixels.shape[3] not in (1, 3) or (
        lifted.pixels.dtype.kind == "i" and lifted.levels[0] < 0
    ):
        return False
    sample = pick(lifted.pixels, fitted_shape(lifted.shape, (1, 1, 1), 10_000))
    return len(np.unique(sample.sum(axis=3, dtype=float))) > _MOST_FLAT_TONES


def _kind_of_image(lifted: LiftedImage) -> str:
    """Threshold the image, and see whether that explains it."""
    settings = built_in("microscopy").settings
    assert isinstance(settings, ThresholdSettings)
    split = split_image(lifted, Hints(), settings)
    objects, height = split.objects, split.height
    if not objects.any() or objects.all():
        return "photo"
    areas = Regions.of(objects).areas.astype(float)
    count = areas.sum() ** 2 / (areas**2).sum()  # specks barely add to it
    contrast = height[objects].mean()
    unevenness = height[objects].std() / contrast
    # What is left in the background once noise is averaged away.
    leftover = blur(height * ~objects, (0, 2, 2))[~objects] / blur(~objects, (0, 2, 2))[~objects]
    clutter = leftover.std() / contrast
    is_grey = lifted.pixels.shape[3] == 1
    outline = np.diff(objects, axis=1).sum() + np.diff(objects, axis=2).sum()
    is_inky = split.is_dark and 2 * objects.sum() / outline < 4  # strokes a few samples thick

    if is_inky and count >= 10 and clutter < (0.18 if count >= 25 else 0.12):
        return "document"
    if count >= 10 and clutter < 0.12:
        return "microscopy"
    rim = np.concatenate([objects[0, [0, -1]], objects[0, :, [0, -1]]], axis=None)
    if clutter < 0.05 and unevenness < 0.12 and rim.mean() > 0.25:
        return "microscopy"  # two flat tones, and neither surrounds the other
    if is_grey and clutter < (0.08 if count >= 3 else 0.05) and (count >= 3 or unevenness < 0.3):
        return "microscopy"
    return "photo"
