"""Adaptive thresholding with a flat-field correction, from Otsu's threshold (1979).

A pixel's logit is its height above the local background, against the local contrast.
"""

from dataclasses import dataclass, replace
from typing import Self

from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.methods.base import Job, LargeSource, Method, Prediction, Previous, TilePrediction
from segcut.methods.table import Table
from segcut.methods.threshold.split import (
    SplitSettings,
    blur_needed,
    noise_share,
    split_image,
    split_once,
    threshold_unary,
    unless_noise,
)

_NOISY = 0.4  # of the contrast


@dataclass(frozen=True)
class Threshold(Method[None]):
    name = "threshold"
    keys = "smoothness", "objects", "level", "light_scale", "denoise"
    finds_all, is_for_photos = True, False

    smoothness: float
    settings: SplitSettings

    @classmethod
    def parse(cls, table: Table) -> Self:
        smoothness = table.number("smoothness", low=0)
        settings = SplitSettings(
            objects=table.choice("objects", ("auto", "bright", "dark")),
            level=table.number("level", low=0.05, high=0.95),
            light_scale=table.number("light_scale", low=0.005, high=100),
            denoise=table.number("denoise", low=0, high=20),
        )
        return cls(smoothness, settings)

    @property
    def counts_objects(self) -> bool:
        return self.settings.denoise > 0  # a page's model keeps every pixel sharp

    def encode(self, job: Job) -> None:
        """Nothing: a box limits the sample, and marks decide its polarity."""

    def predict(
        self, job: Job, encoding: None, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        split = unless_noise(split_image(job.lifted, hints, self.settings), self.settings)
        energy = job.energy(hints, threshold_unary(split), self._smoothness_for(job.lifted))
        return Prediction(self.name, energy, split.rounds)

    def predict_tiles(self, source: LargeSource) -> TilePrediction:
        """Fitted on single pixels, since a reduced copy would lose small objects."""
        denoise, blurred = self.settings.denoise, replace(self.settings, denoise=0)
        sample = source.sample(denoise, or_last=True)
        while True:
            split = split_once(sample, source.marks_on(sample.shape), blurred)
            middle = source.middle(sample.levels)
            needed = blur_needed(middle, split)
            if not (denoise and split.objects.any()) or needed <= 1.2 * denoise:
                break
            denoise, sample = needed, source.sample(needed)
        split = unless_noise(split, self.settings)
        sigmas = tuple(denoise / length for length in middle.spacing)
        unary = threshold_unary(replace(split, window=source.window, sigmas=sigmas))
        return TilePrediction(
            self.name,
            source.window,
            lambda tile, _, features: unary(tile, features),
            self._smoothness_for(sample),
            sample.levels,
        )

    def finds_noisy(self, lifted: LiftedImage, sample: LiftedImage | None = None) -> bool:
        """Whether objects show only in the mean of several slices. `sample` is blurred already."""
        settings = self.settings if sample is None else replace(self.settings, denoise=0)
        return noise_share(lifted, split_once(sample or lifted, Hints(), settings)) > _NOISY

    def _smoothness_for(self, lifted: LiftedImage) -> float:
        """A surface curves two ways, so its shrinking bias is stronger than an outline's."""
        return self.smoothness / (5 if lifted.shape[0] > 1 else 1)
