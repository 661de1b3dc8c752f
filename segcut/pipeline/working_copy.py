"""A reduced copy of a large image to work on, and the way back to its full resolution."""

import math

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window
from segcut.energy.hints import Hints
from segcut.energy.outline import OutlineEnergy
from segcut.energy.picture import Picture
from segcut.energy.resample import enlarge, fitted_shape, pick, reduce
from segcut.flow.registry import DEFAULT_SOLVER
from segcut.pipeline.cutter import Cutter
from segcut.pipeline.image_input import Subject
from segcut.pipeline.outlining import cut_outline

_PULL, _SMOOTHNESS = 5.0, 1.5  # an outline may move by about a pixel of the copy, to an edge


def working_copy(subject: Subject, pixels: int) -> Subject:
    """A flat image averaged down to about so many pixels. A volume or a small image stays."""
    picture = subject.picture
    if len(subject.shape) == 3 or math.prod(subject.shape) <= pixels:
        return subject
    shape = fitted_shape(picture.shape, (1, 1, 1), pixels, longest=max(subject.shape))
    channels = [reduce(plane, shape) for plane in np.moveaxis(picture.pixels, 3, 0)]
    hidden = None if picture.hidden is None else pick(picture.hidden, shape)
    copy = Picture(np.stack(channels, axis=3), picture.spacing, hidden, picture.levels)
    return Subject(copy, shape[1:], subject.name)


def resized_labels(labels: Array, shape: tuple[int, ...]) -> Array:
    return pick(labels, shape)


def enlarged_mask(
    mask: BoolArray, subject: Subject, foreground: BoolArray, background: BoolArray
) -> BoolArray:
    """The mask of a working copy at full size, its outline cut again along the image's edges."""
    if mask.shape == subject.shape:
        return mask
    picture = subject.picture
    log_odds = np.where(mask, np.float32(_PULL), np.float32(-_PULL))[None]

    def unary(window: Window, features: FloatArray) -> FloatArray:
        return enlarge(log_odds, picture.shape, window)

    hints = Hints(foreground=foreground[None], background=background[None])
    energy = OutlineEnergy(picture, hints, unary, _SMOOTHNESS, 8)
    outline = cut_outline(energy, Cutter(DEFAULT_SOLVER, None), exact=False, progress=None)
    return outline.mask.reshape(subject.shape)
