"""From an image and checked hints to a mask: choose a model, predict an energy, and cut it."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window, unpacked
from segcut._runtime.progress import Progress, portion, report
from segcut.cuts.outline import cut_outline, require_outline_memory
from segcut.energy.coarse.evidence import CoarseMask
from segcut.energy.hints import Hints
from segcut.energy.logits import PixelLogits
from segcut.energy.measures.components import connected_to
from segcut.io.default_model import Automatic
from segcut.methods.base import Job, Prediction, Previous
from segcut.methods.registry import Model, built_in
from segcut.methods.selection import alternatives_to, choose_model, rival_of
from segcut.results.uncertainty import uncertainty_of

_SURE = 8.0  # a logit
_SAME_THING = 0.7  # an IoU. Of two masks of one thing, doubt would only prefer the fatter
_PER_SHARE = 0.5  # of the image


@dataclass(frozen=True)
class Solution:
    """What a result is built from. Its mask takes a bit for each pixel."""

    model: Model
    bits: Array
    shape: Shape
    energy: float
    exact: bool
    stats: dict[str, Any]
    logits: PixelLogits
    markers: Array | None = None
    numbers: Array | None = None  # each pixel's box, of several

    @property
    def mask(self) -> BoolArray:
        """A new array, (z, y, x)."""
        return unpacked(self.bits, self.shape)


class Segmenter:
    """One image, under any hints. Each model encodes it once."""

    def __init__(self, job: Job, asked: Model | Automatic | None) -> None:
        self.job, self.asked = job, asked
        self._others: tuple[str, ...] = ()  # that the last choice might have gone to
        self._encodings: dict[str, Any] = {}
        self._unprompted: tuple[str, Hints, Prediction] | None = None  # the last, for corrections

    @property
    def named_model(self) -> Model | None:
        return self.asked if isinstance(self.asked, Model) else None

    def model_for(self, hints: Hints) -> Model:
        if isinstance(self.asked, Model):
            return self.asked
        if hints.boxes == ():  # there is nothing to look for, so no network is fetched
            return built_in("photo")
        model, self._others = choose_model(
            self.job.lifted, hints, self.asked, self.job.cutter.threads
        )
        return model

    def predict(self, model: Model, hints: Hints, previous: Previous | None = None) -> Prediction:
        job, method = self.job, model.method
        has_no_terms = hints.prior is None and hints.unary is None and previous is None
        if has_no_terms and method.needs_contrast and job.lifted.is_constant:
            return Prediction("none", job.energy(hints, _no_evidence, 0.0))
        return method.predict(job, self.encoding(model), hints, previous)

    def predict_again(self, model: Model, hints: Hints, previous: Previous) -> Prediction:
        """For a correction. If marks are no prompts, they must not turn the polarity either."""
        if not model.method.finds_all:
            return self.predict(model, hints, previous)
        last = self._unprompted
        if last is None or last[0] != model.name or last[1].box != hints.box:
            last = self._unprompted = (
                model.name,
                hints.unmarked,
                self.predict(model, hints.unmarked),
            )
        return last[2]

    def know(self, model: Model, encoding: Any) -> None:
        """One that was computed elsewhere."""
        self._encodings[model.name] = encoding

    def encoding(self, model: Model) -> Any:
        if model.name not in self._encodings:
            require_usable(model, self.job)
            self._encodings[model.name] = model.method.encode(self.job)
        return self._encodings[model.name]

    def solve(
        self, model: Model, hints: Hints, progress: Progress | None = None, corrects: bool = True
    ) -> tuple[Solution, Prediction]:
        """For one box at most. Unless it `corrects`, marks that are no prompts are only obeyed.

        If the model was not named and its rival finds something else, the less doubtful counts.
        """
        found = self._solved(model, hints, progress, corrects)
        if not self.named_model and (
            others := self._others or alternatives_to(model, hints, found[1])
        ):
            found[0].stats["other_models"] = list(others)
        rival = rival_of(model, hints, found[1], self.job.lifted, found[0].stats["doubt"])
        if self.named_model or rival is None:
            return found
        both = found, self._solved(rival, hints, None, corrects)
        ours, theirs = (own[0].mask for own in both)
        if np.count_nonzero(ours & theirs) > _SAME_THING * np.count_nonzero(ours | theirs):
            return found
        return min(both, key=lambda own: _implausibility(own[0], hints))

    def _solved(
        self, model: Model, hints: Hints, progress: Progress | None, corrects: bool
    ) -> tuple[Solution, Prediction]:
        job, shape, start = self.job, self.job.lifted.shape, time.perf_counter()
        require_outline_memory(shape, hints.open_window(shape), job.connectivity, job.exact)
        prediction = self.predict(model, hints)
        if model.method.finds_all and corrects:
            self._unprompted = model.name, hints.unmarked, prediction
            prediction = _with_corrections(job, model, prediction, hints)
        report(progress, 0.1)
        fitted = time.perf_counter()
        cut = cut_outline(prediction.energy, job.cutter, job.exact, portion(progress, 0.1, 0.98))
        mask = without_strays(cut.mask, prediction.support)
        report(progress, 1.0)
        seconds = {"fit": fitted - start, "outline": time.perf_counter() - fitted}
        doubt = uncertainty_of(mask, prediction.energy, prediction.calibrated)
        stats = stats_of(job, prediction.method, hints.kind, doubt, seconds, prediction.refits)
        found = model, np.packbits(mask), shape, cut.energy, cut.exact, stats, cut.logits
        return Solution(*found, prediction.markers), prediction


def require_usable(model: Model, job: Job) -> None:
    if job.lifted.shape[0] > 1 and not model.method.takes_volumes:
        raise SegcutError(
            f"{model.name} takes flat images only. For a volume, use scan or microscopy."
        )


def stats_of(
    job: Job, method: str, hint: str, doubt: float, seconds: dict[str, float], refits: int = 0
) -> dict[str, Any]:
    return {
        "method": method,
        "hint": hint,
        "refits": refits,
        "doubt": doubt,
        "seconds": seconds,
        "solver": job.cutter.solver,
        "counters": dict(job.cutter.counters),
    }


def _implausibility(solution: Solution, hints: Hints) -> float:
    """Doubt is relative to a mask's size, so the whole scene has little. No click means that."""
    return float(solution.stats["doubt"] + _PER_SHARE * solution.mask.mean() * (hints.box is None))


def _with_corrections(job: Job, model: Model, prediction: Prediction, hints: Hints) -> Prediction:
    """Marks that its terms contradict mend their regions, as they would in a session."""
    sides = (hints.foreground, True), (hints.background, False)
    if (
        all(marks is None for marks, _ in sides)
        or hints.unary is not None
        or prediction.method == "none"
    ):
        return prediction
    from segcut.pipeline.corrections.correction import Corrected, corrected

    energy = prediction.energy
    plain = cut_outline(replace(energy, hints=hints.unmarked), job.cutter, exact=False)
    state = Corrected(plain.mask, plain.logits, prediction.markers)
    for marks, is_object in sides:
        if marks is not None:
            state = corrected(job, prediction, model.method, hints, state, marks, is_object)
    mask, changed = state.mask, state.mask != plain.mask
    sure = np.float32(_SURE + 8 * energy.smoothness)

    def unary(window: Window, features: FloatArray) -> FloatArray:
        return np.where(
            changed[window], np.where(mask[window], sure, -sure), energy.unary(window, features)
        )

    return replace(prediction, energy=replace(energy, unary=unary), markers=state.markers)


def without_strays(mask: BoolArray, support: CoarseMask | None) -> BoolArray:
    """Keep the components that touch the coarse mask, an object mark or the prior."""
    if support is None or (hints := support.evidence.hints).unary is not None or not mask.any():
        return mask
    seeds = np.zeros_like(mask) if hints.foreground is None else hints.foreground.copy()
    seeds[np.ix_(*support.coarse.centres)] |= support.mask
    if hints.prior is not None:
        seeds |= hints.prior > 0.5
    return connected_to(mask, seeds)


def _no_evidence(window: Window, features: FloatArray) -> FloatArray:
    return np.zeros(features.shape[1:], np.float32)
