"""The steps from a checked request to a mask: fit an energy, cut it, drop strays."""

import math
import os
import time
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import BoolArray, FloatArray, Window
from segcut._runtime.progress import Progress, portion, report
from segcut.energy.coarse.coarse_image import scene_for
from segcut.energy.coarse.evidence import Guess
from segcut.energy.fine.outline import OutlineEnergy, Unary
from segcut.energy.fine.prior import trusting
from segcut.energy.fine.refining import refining_unary
from segcut.energy.fine.threshold import split_image, threshold_unary
from segcut.energy.given.hints import Hints
from segcut.energy.given.lifted_image import Picture
from segcut.energy.measures.regions import Regions
from segcut.energy.model import CueSettings, Model, ThresholdSettings
from segcut.pipeline.inputs.image import (
    Subject,
    checked_connectivity,
)
from segcut.pipeline.results.colours import Colours, ColourSamples, applied
from segcut.pipeline.results.segmentation import Segmentation
from segcut.pipeline.stages.choosing import ModelName, choose_model, load_model
from segcut.pipeline.stages.cutter import Cutter
from segcut.pipeline.stages.finding import find_object
from segcut.pipeline.stages.outlining import cut_outline, require_outline_memory
from segcut.pipeline.stages.patch_features import with_patches

SAVED_COLOURS_SMOOTHNESS = 8.0


def checked_smoothness(smoothness: float | None) -> float:
    if smoothness is None:
        return 1.0
    if not (isinstance(smoothness, Real) and 0 <= smoothness < math.inf):
        raise SegcutError(f"smoothness must be a number of at least 0, not {smoothness!r}.")
    return min(float(smoothness), 1e9)


@dataclass
class Job:
    """A checked request, all but its hints."""

    subject: Subject
    model: Model
    smoothness: float
    connectivity: int
    exact: bool
    cutter: Cutter
    colours: Colours | str | os.PathLike[str] | None = None

    @classmethod
    def checked(
        cls,
        subject: Subject,
        hints: Hints,
        cutter: Cutter,
        *,
        model: ModelName | None,
        smoothness: float | None,
        connectivity: int | None,
        colours: Colours | str | os.PathLike[str] | None,
        exact: bool,
    ) -> "Job":
        """From the options as `segment` takes them."""
        if colours is not None and (model is not None or hints.prior is not None):
            raise SegcutError("colours take the place of the model and the prior. Leave those out.")
        chosen = choose_model(subject.picture, hints) if model is None else load_model(model)
        if colours is not None:
            chosen = replace(chosen, name="colours")
        smoothness = checked_smoothness(smoothness)
        connectivity = checked_connectivity(connectivity, subject)
        return cls(subject, chosen, smoothness, connectivity, exact, cutter, colours)

    def __post_init__(self) -> None:
        settings, picture = self.model.settings, self.subject.picture
        if isinstance(settings, CueSettings) and settings.network and picture.patches is None:
            self.subject = replace(self.subject, picture=with_patches(picture, settings.network))

    def run(self, hints: Hints, progress: Progress | None = None) -> Segmentation:
        picture, start = self.subject.picture, time.perf_counter()
        window = hints.open_window(picture.shape)
        require_outline_memory(picture.shape, window, self.connectivity, self.exact)
        energy, guess, refits = self.fit(hints)
        report(progress, 0.1)
        fitted = time.perf_counter()
        outline = cut_outline(energy, self.cutter, self.exact, portion(progress, 0.1, 0.98))
        mask = outline.mask if guess is None else without_strays(outline.mask, guess)
        report(progress, 1.0)
        stats = {
            "hint": hints.kind,
            "refits": refits,
            "seconds": {"fit": fitted - start, "outline": time.perf_counter() - fitted},
            "solver": self.cutter.solver,
            "counters": dict(self.cutter.counters),
        }
        shaped, samples = mask.reshape(self.subject.shape), ColourSamples.of(picture, mask)
        return Segmentation(shaped, outline.energy, self.model.name, outline.exact, stats, samples)

    def fit(self, hints: Hints) -> tuple[OutlineEnergy, Guess | None, int]:
        """The energy of the last cut, the scene's guess if it rests on one, and the refits."""
        picture, settings = self.subject.picture, self.model.settings
        if self.colours is not None:
            picture, unary = applied(self.colours, picture)
            return self._energy(picture, hints, unary, SAVED_COLOURS_SMOOTHNESS), None, 0
        if picture.is_constant and hints.prior is None and hints.unary is None:
            return self._energy(picture, hints, _nothing_to_see, 0.0), None, 0
        if isinstance(settings, ThresholdSettings):
            split = split_image(picture, hints, settings)
            unary = threshold_unary(split, settings)
            smoothness = settings.smoothness / (5 if picture.shape[0] > 1 else 1)
            return self._energy(picture, hints, unary, smoothness), None, split.rounds
        scene = scene_for(picture, hints, self.connectivity)
        recipe = settings.recipe(hints.kind, is_volume=picture.shape[0] > 1)
        guess, refits = find_object(scene, hints, recipe, self.smoothness, self.cutter)
        return self.refining_energy(guess, settings), guess, refits

    def refining_energy(self, guess: Guess, settings: CueSettings) -> OutlineEnergy:
        picture, hints = self.subject.picture, guess.evidence.hints
        unary = refining_unary(guess, settings.outline)
        if hints.prior is not None:
            unary = trusting(unary, picture, hints.prior)
        # Wider edges need a smoother outline, but in full proportion thin parts would be lost.
        smoothness = settings.outline_smoothness * math.sqrt(guess.scene.reduction)
        return self._energy(picture, hints, unary, smoothness)

    def _energy(
        self, picture: Picture, hints: Hints, unary: Unary, smoothness: float
    ) -> OutlineEnergy:
        return OutlineEnergy(picture, hints, unary, smoothness * self.smoothness, self.connectivity)


def without_strays(mask: BoolArray, guess: Guess) -> BoolArray:
    """Keep the parts that the scene's mask, a mark or the prior vouches for."""
    hints = guess.evidence.hints
    if hints.unary is not None or not mask.any():
        return mask
    vouched = np.zeros_like(mask) if hints.foreground is None else hints.foreground.copy()
    vouched[np.ix_(*guess.scene.centres)] |= guess.mask
    if hints.prior is not None:
        vouched |= hints.prior > 0.5
    regions = Regions.of(mask)
    return regions.mask_of(regions.touching(vouched))


def _nothing_to_see(window: Window, features: FloatArray) -> FloatArray:
    return np.zeros(features.shape[1:], np.float32)
