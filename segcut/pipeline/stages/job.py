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
from segcut.energy.coarse.coarse_image import coarse_image
from segcut.energy.coarse.evidence import Guess
from segcut.energy.fine.outline import OutlineEnergy, Unary
from segcut.energy.fine.prior import trusting
from segcut.energy.fine.refining import refining_unary
from segcut.energy.fine.threshold import ThresholdSettings, split_image, threshold_unary
from segcut.energy.given.hints import Hints
from segcut.energy.given.lifted_image import LiftedImage
from segcut.energy.measures.regions import Regions
from segcut.energy.model import CueSettings, Model
from segcut.pipeline.inputs.image import checked_connectivity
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

    lifted: LiftedImage
    model: Model
    smoothness: float
    connectivity: int
    exact: bool
    cutter: Cutter
    colours: Colours | str | os.PathLike[str] | None = None

    @classmethod
    def checked(
        cls,
        lifted: LiftedImage,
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
        chosen = choose_model(lifted, hints) if model is None else load_model(model)
        if colours is not None:
            chosen = replace(chosen, name="colours")
        smoothness = checked_smoothness(smoothness)
        connectivity = checked_connectivity(connectivity, lifted)
        return cls(lifted, chosen, smoothness, connectivity, exact, cutter, colours)

    def __post_init__(self) -> None:
        settings = self.model.settings
        if isinstance(settings, CueSettings) and settings.network and self.lifted.patches is None:
            self.lifted = with_patches(self.lifted, settings.network)

    def run(self, hints: Hints, progress: Progress | None = None) -> Segmentation:
        lifted, start = self.lifted, time.perf_counter()
        window = hints.open_window(lifted.shape)
        require_outline_memory(lifted.shape, window, self.connectivity, self.exact)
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
        shaped, samples = mask.reshape(lifted.given_shape), ColourSamples.of(lifted, mask)
        return Segmentation(shaped, outline.energy, self.model.name, outline.exact, stats, samples)

    def fit(self, hints: Hints) -> tuple[OutlineEnergy, Guess | None, int]:
        """The energy of the last cut, the coarse guess if it rests on one, and the refits."""
        lifted, settings = self.lifted, self.model.settings
        if self.colours is not None:
            lifted, unary = applied(self.colours, lifted)
            return self._energy(lifted, hints, unary, SAVED_COLOURS_SMOOTHNESS), None, 0
        if lifted.is_constant and hints.prior is None and hints.unary is None:
            return self._energy(lifted, hints, _nothing_to_see, 0.0), None, 0
        if isinstance(settings, ThresholdSettings):
            split = split_image(lifted, hints, settings)
            unary = threshold_unary(split, settings)
            smoothness = settings.smoothness / (5 if lifted.shape[0] > 1 else 1)
            return self._energy(lifted, hints, unary, smoothness), None, split.rounds
        coarse = coarse_image(lifted, hints, self.connectivity)
        recipe = settings.recipe(hints.kind, is_volume=lifted.shape[0] > 1)
        guess, refits = find_object(coarse, hints, recipe, self.smoothness, self.cutter)
        return self.refining_energy(guess, settings), guess, refits

    def refining_energy(self, guess: Guess, settings: CueSettings) -> OutlineEnergy:
        lifted, hints = self.lifted, guess.evidence.hints
        unary = refining_unary(guess, settings.outline)
        if hints.prior is not None:
            unary = trusting(unary, lifted, hints.prior)
        # Wider edges need a smoother outline, but in full proportion thin parts would be lost.
        smoothness = settings.outline_smoothness * math.sqrt(guess.coarse.reduction)
        return self._energy(lifted, hints, unary, smoothness)

    def _energy(
        self, lifted: LiftedImage, hints: Hints, unary: Unary, smoothness: float
    ) -> OutlineEnergy:
        return OutlineEnergy(lifted, hints, unary, smoothness * self.smoothness, self.connectivity)


def without_strays(mask: BoolArray, guess: Guess) -> BoolArray:
    """Keep the parts that the coarse image's mask, a mark or the prior vouches for."""
    hints = guess.evidence.hints
    if hints.unary is not None or not mask.any():
        return mask
    vouched = np.zeros_like(mask) if hints.foreground is None else hints.foreground.copy()
    vouched[np.ix_(*guess.coarse.centres)] |= guess.mask
    if hints.prior is not None:
        vouched |= hints.prior > 0.5
    regions = Regions.of(mask)
    return regions.mask_of(regions.touching(vouched))


def _nothing_to_see(window: Window, features: FloatArray) -> FloatArray:
    return np.zeros(features.shape[1:], np.float32)
