"""One correction with a trained head: ask it again, and take what changes around the mark."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

from segcut._runtime.arrays import BoolArray, Window, bounding_window, floats
from segcut.energy.fine.learnt import HeadSettings, Opinion, SmallestPart
from segcut.energy.given.hints import Hints
from segcut.energy.measures.regions import Regions
from segcut.energy.resample import pick
from segcut.pipeline.stages.correcting import Correction, Corrector, with_joined
from segcut.pipeline.stages.job import Job
from segcut.pipeline.stages.outlining import cut_outline

_HEEDED = 0.5  # the share of the new marks that the head must agree with
_RIM = 6  # of the head's pixels, around what it changes


@dataclass(frozen=True)
class HeadCorrector:
    """As `Corrector`, which it falls back on where the head will not be told."""

    job: Job
    hints: Hints  # without marks
    window: Window | None  # that the network last looked at
    by_colour: Callable[[], Corrector]

    @classmethod
    def of(cls, job: Job, hints: Hints, window: Window | None) -> "HeadCorrector":
        unmarked = replace(hints, foreground=None, background=None)
        return cls(job, unmarked, window, functools.cache(lambda: Corrector(job, hints)))

    def correct(
        self, mask: BoolArray, hints: Hints, wrong: BoolArray, is_object: bool
    ) -> Correction:
        job, settings = self.job, self.job.model.settings
        assert job.observer is not None and isinstance(settings, HeadSettings)
        last = floats(mask) if mask.any() else None
        opinion = job.observer.opinion(replace(hints, prior=last), self.window)
        after = replace(self, window=opinion.coarse.window)
        part = _changing(opinion, mask, wrong, is_object)
        if part is None:
            return self.by_colour().correct(mask, hints, wrong, is_object)._replace(corrector=after)
        # Colours from afar would bring back a look-alike that has just been marked as wrong.
        weights = {**settings.outline, "clean_colour": 0}
        settings = replace(settings, outline=weights, smallest_part=SmallestPart())
        energy = job.learnt_fit(opinion, replace(hints, prior=None), settings).energy
        outline = cut_outline(replace(energy, part=part), job.cutter, job.exact, None)
        gained = (outline.mask[part] == is_object) & (mask[part] != is_object)
        return Correction(with_joined(mask, wrong, gained, part), outline.energy, after)


def _changing(
    opinion: Opinion, mask: BoolArray, wrong: BoolArray, is_object: bool
) -> Window | None:
    """The part of the image where the head follows the marks; None if it does not."""
    window, shape = opinion.coarse.window, opinion.log_odds.shape
    seeds, agrees = opinion.marked(wrong), (opinion.log_odds > 0) == is_object
    if not seeds.any() or agrees[seeds].mean() < _HEEDED:
        return None
    regions = Regions.of(agrees & (pick(mask[window], shape) != is_object) | seeds)
    cells = bounding_window(regions.mask_of(regions.touching(seeds)), (0, _RIM, _RIM))
    assert cells is not None
    return opinion.in_image(cells)
