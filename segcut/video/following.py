"""One pass through a clip, away from a frame that is decided."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.cuts.outline import Outline
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import size_text
from segcut.energy.logits import PixelLogits
from segcut.io.clips.clip import Frame
from segcut.methods.base import Prediction
from segcut.methods.registry import Model
from segcut.pipeline.options import SegmentOptions
from segcut.pipeline.preparation import Prepared
from segcut.pipeline.segmenter import Solution, require_usable, stats_of, without_strays
from segcut.results.instances import Instances
from segcut.results.uncertainty import uncertainty_of
from segcut.video.linking import STRENGTH, LinkedCut
from segcut.video.numbering import numbered_alike
from segcut.video.tracker import State, Tracker


class Decided(NamedTuple):
    """A frame's result, with all that a pass needs to go on from it."""

    frame: Frame
    prepared: Prepared
    solution: Solution  # its `numbers` are those of the objects
    highest: int  # of the numbers given so far
    state: State | None  # None for a model that finds all objects of a kind by itself

    @property
    def numbers(self) -> Array:
        assert self.solution.numbers is not None
        return self.solution.numbers


class _Waiting(NamedTuple):
    frame: Frame
    prepared: Prepared
    predictions: list[Prediction | None]
    state: State | None
    seconds: float


@dataclass(frozen=True)
class Follower:
    model: Model
    options: SegmentOptions  # without hints
    limits: Hints  # a box or a region that holds in every frame
    strength: float = STRENGTH  # of the links in time

    def prepared(self, frame: Frame) -> Prepared:
        return Prepared.of(frame.image, self.options)

    def tracker(self, prepared: Prepared) -> Tracker:
        job, method = prepared.segmenter.job, self.model.method.for_video()
        require_usable(self.model, job)
        return Tracker(job, method, method.encode(job))

    def after(self, last: Decided, frames: Iterable[Frame]) -> Iterator[Decided]:
        """Each is decided once the next has been seen."""
        job, state = last.prepared.segmenter.job, last.state
        masks = (
            [last.numbers > 0]
            if state is None
            else [last.numbers == n + 1 for n in range(last.highest)]
        )
        cuts = [LinkedCut(job.cutter, job.lifted, mask, self.strength) for mask in masks]
        waiting = None
        for frame in frames:
            _require_alike(frame, last.frame)
            start, prepared = time.perf_counter(), self.prepared(frame)
            predictions: list[Prediction | None]
            if state is None:
                predictions = [prepared.segmenter.predict(self.model, self.limits)]
            else:
                state, predictions = self.tracker(prepared).followed(state)
            fitted = time.perf_counter()
            outlines = [
                cut.add(prepared.lifted, None if own is None else own.energy)
                for cut, own in zip(cuts, predictions, strict=True)
            ]
            if waiting is not None:
                yield (last := self._decided(waiting, outlines, last, time.perf_counter() - fitted))
            waiting = _Waiting(frame, prepared, predictions, state, fitted - start)
        if waiting is not None:
            start, outlines = time.perf_counter(), [cut.finish() for cut in cuts]
            yield self._decided(waiting, outlines, last, time.perf_counter() - start)

    def _decided(
        self, own: _Waiting, outlines: list[Outline | None], last: Decided, seconds: float
    ) -> Decided:
        lifted, doubts, count = own.prepared.lifted, [], last.highest
        found = [outline for outline in outlines if outline is not None]
        numbers = np.zeros(lifted.shape, np.min_scalar_type(count))
        claims = np.full(lifted.shape, -np.inf, np.float32) if len(found) > 1 else None
        for number, (outline, prediction) in enumerate(zip(found, own.predictions, strict=True), 1):
            if prediction is None:
                continue
            mask, window = without_strays(outline.mask, prediction.support), outline.logits.window
            doubts.append(uncertainty_of(mask, prediction.energy, prediction.calibrated))
            if claims is not None:
                mask[window] &= outline.logits.values > claims[window]
                np.copyto(claims[window], outline.logits.values, where=mask[window])
            numbers[mask] = number
        if own.state is None and (prediction := own.predictions[0]) is not None:
            things = Instances(
                numbers.reshape(lifted.given_shape) > 0,
                own.prepared.stored,
                markers=prediction.markers,
            )
            numbers, count = numbered_alike(
                things.objects().reshape(lifted.shape), last.numbers, count
            )
        method = next((p.method for p in own.predictions if p is not None), "none")
        times = {"fit": own.seconds, "outline": seconds}
        job = replace(own.prepared.segmenter.job, cutter=last.prepared.segmenter.job.cutter)
        stats = stats_of(job, method, "video", max(doubts, default=1.0), times)
        kept = [outline.logits for outline in found if outline.logits.values.size]
        logits = PixelLogits.maximum(kept) if kept else PixelLogits.blank((slice(0, 0),) * 3)
        facts = sum(o.energy for o in found), all(o.exact for o in found), stats, logits
        solution = Solution(
            self.model, np.packbits(numbers > 0), lifted.shape, *facts, numbers=numbers
        )
        return Decided(own.frame, own.prepared, solution, count, own.state)


def _require_alike(frame: Frame, other: Frame) -> None:
    if frame.image.shape != other.image.shape:
        raise SegcutError(
            f"{frame.image.name} is {size_text(frame.image.shape)}, but frame {other.number} is "
            f"{size_text(other.image.shape)}. The frames of a clip must have one size."
        )
