"""The method `section`: tissue detection on a bright-field slide.

The light through bare glass is fitted as a flat field. Tissue is whatever absorbs a share of it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, Window, floats
from segcut._runtime.windows import (
    covered,
    overlap,
    relative_window,
    shape_of,
    size_of,
    whole_window,
)
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.measures.surface import polynomial_surface
from segcut.energy.resample import blur, upsample
from segcut.energy.thumbnail import Thumbnail
from segcut.methods.base import Job, LargeSource, Method, Prediction, Previous, TilePrediction
from segcut.methods.pens import artefacts, is_off_stain
from segcut.methods.table import Table

_ROUNDS = 6
_CLEAR_OF_GLASS = 5.0  # deviations
_MOST_TINT = 0.25  # of glass; a brightest part with more is stained too
_MOST_LOGIT = 3.0
_ARTEFACT = -1.0  # a logit, so weak that the cut fills in a line across the tissue
_STAINED = 0.1  # the least share of what absorbs that has a usual stain, if the rest is to be pen


class Glass(NamedTuple):
    light: FloatArray  # the flat field, on a grid over `content`
    level: float  # the share of that from which on a pixel is tissue
    content: Window  # all else is padding
    denoise: float
    has_pens: bool  # whether a pen's colours are foreign to its stain

    def logits(self, window: Window, lifted: LiftedImage, origin: Window) -> FloatArray:
        """For a window of the image. `lifted` holds its pixels from the start of `origin` on."""
        shape, part = shape_of(window), overlap(window, self.content)
        logits = np.full(shape, -_MOST_LOGIT, np.float32)
        if size_of(part):
            pixels = lifted.pixels[relative_window(part, origin)][0]
            shares = blur(lifted.shares_of_white(pixels), (self.denoise,) * 2)
            content = shape_of(self.content[1:])
            inner = relative_window(part, self.content)[1:]
            light = floats([upsample(one, content, inner) for one in self.light])
            own = _MOST_LOGIT * np.minimum(_absorbed(shares, light) / self.level - 1, 1)
            doubtful = artefacts(shares / np.maximum(light, 1e-3), self.has_pens)
            logits[relative_window(part, window)] = np.where(
                doubtful, np.minimum(own, _ARTEFACT), own
            )
        return logits


@dataclass(frozen=True)
class TissueSection(Method[Glass]):
    name = "section"
    keys = "smoothness", "denoise", "palest", "surely_tissue", "pens"
    finds_all, takes_volumes, is_for_photos = True, False, False

    smoothness: float
    denoise: float
    palest: float
    surely_tissue: float
    drops_pens: bool

    @classmethod
    def parse(cls, table: Table) -> Self:
        palest = table.number("palest", low=0.001, high=1)
        return cls(
            smoothness=table.number("smoothness", low=0),
            denoise=table.number("denoise", low=0, high=20),
            palest=palest,
            surely_tissue=table.number("surely_tissue", low=palest, high=1),
            drops_pens="pens" in table.entries and table.choice("pens", ("drop", "keep")) == "drop",
        )

    def encode(self, job: Job) -> Glass:
        return self._glass(job.lifted)

    def predict(
        self, job: Job, encoding: Glass, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        def unary(window: Window, features: FloatArray) -> FloatArray:
            return encoding.logits(window, job.lifted, whole_window(job.lifted.shape))

        return Prediction(self.name, job.energy(hints, unary, self.smoothness))

    def predict_tiles(self, source: LargeSource) -> TilePrediction:
        sample = source.sample(self.denoise, or_last=True)
        glass = self._glass(sample)
        glass = glass._replace(content=covered(glass.content, sample.shape, source.window))

        def unary(tile: Window, lifted: LiftedImage, features: FloatArray) -> FloatArray:
            return glass.logits(tile, lifted, origin=tile)

        return TilePrediction(self.name, source.window, unary, self.smoothness, sample.levels)

    def _glass(self, lifted: LiftedImage) -> Glass:
        thumbnail = Thumbnail.of(lifted)
        light, level = _flat_field(blur(thumbnail.shares, (0.7, 0.7)), thumbnail.visible, self)
        passed = thumbnail.shares / np.maximum(light, 1e-3)
        absorbs = (1 - passed.min(axis=0) > self.surely_tissue) & ~artefacts(passed, False)
        has_pens = (
            self.drops_pens
            and len(passed) == 3
            and bool(
                (absorbs & (blur(is_off_stain(passed), (1, 1)) < 0.02)).sum()
                > _STAINED * absorbs.sum()
            )
        )
        return Glass(light, level, thumbnail.window, self.denoise, has_pens)


def _flat_field(
    shares: FloatArray, visible: BoolArray, settings: TissueSection
) -> tuple[FloatArray, float]:
    """The light through bare glass, and the share of it from which on a pixel is tissue."""
    darkest = shares.min(axis=0)
    glass = visible & (darkest >= np.quantile(darkest[visible], 0.98) - settings.palest)
    colour = np.median(shares[:, glass], axis=1)
    if np.ptp(colour) > _MOST_TINT * colour.max():
        return np.full_like(shares, colour.max()), settings.surely_tissue
    for _ in range(_ROUNDS):
        light = floats([polynomial_surface(plane, glass, degree=2) for plane in shares])
        # Far from any glass, the surface may not dip into the tissue.
        light = np.clip(light, np.quantile(light[:, glass], 0.01, axis=1)[:, None, None], 1.05)
        absorbed = _absorbed(shares, light)
        middle = np.median(absorbed[glass])
        spread = np.median(np.abs(absorbed[glass] - middle)) / 0.675
        level = min(max(middle + _CLEAR_OF_GLASS * spread, settings.palest), settings.surely_tissue)
        glass = visible & (absorbed < max(level, middle + 1e-6))
    return light, float(level)


def _absorbed(shares: FloatArray, light: FloatArray) -> FloatArray:
    """The share of the light that is lost, in the channel that loses most."""
    return floats(1 - (shares / np.maximum(light, 1e-3)).min(axis=0))
