"""The method `backdrop`: background subtraction for items on a plain backdrop.

A polynomial surface is fitted to the frame. All that departs from it is object, but for shadows.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, Window, floats
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import WHOLE, LiftedImage
from segcut.energy.measures.components import Components, connected_to
from segcut.energy.measures.surface import local_mean, polynomial_surface
from segcut.energy.outline import Unary
from segcut.energy.resample import blur, fitted_shape, resize_nearest, upsample
from segcut.methods.base import Job, Method, Prediction, Previous
from segcut.methods.holes import fills, patterns
from segcut.methods.table import Table

_PIXELS, _FEW_PIXELS = 600_000, 40_000
_CLEAR_OF_NOISE = 5.0  # deviations
_PLAIN_FRAME, _CLEARLY_PLAIN_FRAME, _MOST_NOISE = 0.6, 0.97, 0.03
_MAIN_SHARE = 0.4
_MOST_LOGIT = 4.0
_BROAD = 0.17  # a radius, against the square root of an area
_BLOCK, _RIPPLE = 16, 0.15  # JPEG's, and the most that it rings beside an edge, against that


@dataclass(frozen=True)
class Backdrop(Method[Unary]):
    name = "backdrop"
    keys = "faintest", "shadows", "holes", "smoothness"
    finds_all, takes_volumes = True, False

    faintest: float
    drops_shadows: bool
    smoothness: float
    fills_holes: bool = False

    @classmethod
    def parse(cls, table: Table) -> Self:
        return cls(
            faintest=table.number("faintest", low=0.001, high=1),
            drops_shadows=table.choice("shadows", ("drop", "keep")) == "drop",
            smoothness=table.number("smoothness", low=0),
            fills_holes="holes" in table.entries
            and table.choice("holes", ("open", "fill")) == "fill",
        )

    def encode(self, job: Job) -> Unary:
        return _unary(job.lifted, self)

    def predict(
        self, job: Job, encoding: Unary, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        return Prediction(self.name, job.energy(hints, encoding, self.smoothness))


@dataclass(frozen=True)
class _Surface:
    """The backdrop as it is fitted to a reduced copy."""

    values: FloatArray  # (channel, 1, y, x)
    surface: FloatArray
    level: float  # of departure from the surface, from which a pixel is not backdrop
    differs: BoolArray

    @classmethod
    def of(cls, lifted: LiftedImage, pixels: int, faintest: float) -> "_Surface":
        shape = fitted_shape(lifted.shape, lifted.spacing, pixels)
        values = lifted.reduced_features(WHOLE, shape)
        smooth, frame = blur(values, (0.8, 0.8)), _frame(shape)
        hidden = (
            np.zeros(shape, bool) if lifted.hidden is None else resize_nearest(lifted.hidden, shape)
        )
        known = frame & ~hidden if (frame & ~hidden).any() else frame
        surface = np.broadcast_to(
            np.median(smooth[:, known], axis=1)[:, None, None, None], values.shape
        )
        for degree in 1, 2, 2:
            departure = _length(smooth - surface)
            level = max(_CLEAR_OF_NOISE * float(np.median(departure[known])), faintest)
            known = (departure <= level) & (
                frame if degree == 1 else connected_to(departure <= level, frame)
            )
            surface = floats([polynomial_surface(plane, known, degree) for plane in smooth])
        departure = _length(smooth - surface)
        level = max(_CLEAR_OF_NOISE * float(np.median(departure[known])), faintest)
        return cls(values, surface, level, (departure > level) & ~hidden)


def has_plain_backdrop(lifted: LiftedImage, clearly: bool = False) -> bool:
    """Whether most of the frame is one smooth surface; with `clearly`, nearly all of it."""
    backdrop = _rough_fit(lifted)
    is_even = backdrop.level <= _CLEAR_OF_NOISE * _MOST_NOISE
    plain = 1 - backdrop.differs[_frame(backdrop.differs.shape)].mean()
    return is_even and plain > (_CLEARLY_PLAIN_FRAME if clearly else _PLAIN_FRAME)


def has_main_item(lifted: LiftedImage) -> bool:
    """Whether one component dominates, unlike on a page or in a field of cells."""
    areas = Components.of(_rough_fit(lifted).differs).areas
    return bool(areas.max(initial=0) > _MAIN_SHARE * areas.sum())


def is_cut_out(lifted: LiftedImage) -> bool:
    """Whether a figure stands on a clear ground, unlike a picture with clear corners or margins."""
    if lifted.hidden is None:
        return False
    hidden = resize_nearest(lifted.hidden, fitted_shape(lifted.shape, (1, 1, 1), _FEW_PIXELS))
    if hidden.all() or hidden[_frame(hidden.shape)].mean() < _PLAIN_FRAME:
        return False
    from scipy import ndimage

    radius, shown = _BROAD * math.sqrt(np.count_nonzero(~hidden)), np.pad(~hidden[0], 1)
    if not (deep := ndimage.distance_transform_edt(shown) > radius).any():
        return True
    return bool((ndimage.distance_transform_edt(~deep)[shown] > 1.5 * radius).mean() > 0.05)


def _rough_fit(lifted: LiftedImage) -> _Surface:
    return _Surface.of(lifted, _FEW_PIXELS, _CLEAR_OF_NOISE * _MOST_NOISE / 3)


def _unary(lifted: LiftedImage, settings: Backdrop) -> Unary:
    """Saturated inside an item. At its rim the threshold is halfway to the item's own colour."""
    from scipy import ndimage  # slow to load

    if is_cut_out(lifted):
        return lambda window, features: np.full(features.shape[1:], _MOST_LOGIT, np.float32)
    backdrop = _Surface.of(lifted, _PIXELS, settings.faintest)
    items = backdrop.differs & ~_shadows(backdrop) if settings.drops_shadows else backdrop.differs
    items = _without_ringing(items, backdrop)
    items |= (fills if settings.fills_holes else patterns)(items[0], backdrop.values[:, 0])
    cells = fitted_shape(items.shape, (1, 1, 1), items.size // 4 + 1)
    around = floats([local_mean(v, ~items, cells, [0, 1.5, 1.5]) for v in backdrop.values])
    departure = _length(backdrop.values - floats([upsample(v, items.shape) for v in around]))
    strongest = ndimage.maximum_filter(blur(departure, (0.4, 0.4)), 5)
    threshold = np.maximum(blur(strongest, (1, 1)) * 0.45, 0.6 * backdrop.level)
    inner = ndimage.minimum_filter(items, 7, mode="nearest")
    zone = floats(inner) - ~ndimage.maximum_filter(items, 3)
    found = (zone > 0) | ((zone == 0) & (departure > 1.1 * threshold))
    specks = _specks(found, blur(departure, (0.8, 0.8)), backdrop.level)
    zone[ndimage.maximum_filter(specks, 5) & (specks | ~found)] = -1

    def unary(window: Window, features: FloatArray) -> FloatArray:
        def here(field: FloatArray) -> FloatArray:
            return upsample(field, lifted.shape, window)

        away = _length(features - floats([here(plane) for plane in around]))
        own = np.clip(2 * (away / here(threshold) - 1), -1, 1)
        return floats(_MOST_LOGIT * np.clip(own + 2 * here(zone), -1, 1))

    return unary


def _shadows(backdrop: _Surface) -> BoolArray:
    """Cast shadows: darker than the backdrop, of its hue, and joined to it without an edge."""
    differs, change = backdrop.differs, blur(backdrop.values - backdrop.surface, (1, 1))
    darkening = -change[0]
    is_grey = _length(change[1:]) < backdrop.level + 0.25 * darkening
    is_edge = np.abs(darkening - blur(darkening, (2, 2))) > backdrop.level / 5 + darkening / 40
    is_edge = blur(is_edge, (0.8, 0.8)) > 0.05  # the measure is 0 in an edge's very middle
    passable = ~differs | (is_grey & (darkening > 0) & ~is_edge)
    shadows = connected_to(passable, _frame(differs.shape)) & differs
    # What is soft all round and has nothing to cast it is a blurred item.
    cast = connected_to(differs, differs & ~shadows)
    return shadows & cast


def _without_ringing(items: BoolArray, backdrop: _Surface) -> BoolArray:
    """A codec's ripples are faint beside their edge, and unlike a pale part they average out."""
    from scipy import ndimage

    change = blur(backdrop.values - backdrop.surface, (0.8, 0.8))
    departure = _length(change)
    is_faint = departure < _RIPPLE * ndimage.maximum_filter(departure, 4 * _BLOCK + 1)
    weights = floats(ndimage.minimum_filter(is_faint, 3))
    means = blur(change * weights, (4, 4)) / (blur(weights, (4, 4)) + np.float32(1e-4))
    return np.asarray(items & ~(is_faint & (_length(means) < backdrop.level)))


def _specks(found: BoolArray, departure: FloatArray, level: float) -> BoolArray:
    """Small components that are faint, or faint beside an edge nearby."""
    from scipy import ndimage

    least = np.maximum(2 * _RIPPLE * ndimage.maximum_filter(departure, 4 * _BLOCK + 1), 2 * level)
    pieces = ndimage.label(found)[0]
    is_speck = np.bincount(pieces.ravel()) < _BLOCK**2 / 2
    is_speck[0] = is_speck[pieces[departure > least]] = False
    return np.asarray(is_speck[pieces])


def _frame(shape: tuple[int, ...]) -> BoolArray:
    frame, width = np.ones(shape, bool), max(min(shape[1:]) // 150, 1)
    frame[:, width:-width, width:-width] = False
    return frame


def _length(vectors: FloatArray) -> FloatArray:
    return floats(np.sqrt(np.einsum("c...,c...->...", vectors, vectors)))
