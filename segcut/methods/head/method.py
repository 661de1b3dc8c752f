"""Promptable segmentation: a small trained head on a frozen DINOv2 (Oquab et al., 2023).

As in SAM (Kirillov et al., 2023), the image is encoded once and hints reach only the decoder. The
zoom-in and the previous mask as a prompt follow Sofiiuk et al. (f-BRS, 2020; RITM, 2021).
The head decides at a few hundred pixels across, and the refiner takes that to full resolution.
"""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from segcut._runtime.arrays import FloatArray, Window, floats
from segcut._runtime.windows import bounding_window, overlap, size_of
from segcut.energy.coarse.coarse_image import CoarseImage
from segcut.energy.coarse.evidence import CoarseMask, Evidence
from segcut.energy.coarse.refinement import OutlineCues, refinement_unary
from segcut.energy.hints import Hints
from segcut.energy.logits import Logits
from segcut.energy.measures.components import Components
from segcut.energy.outline import Unary
from segcut.energy.prior import with_prior_term
from segcut.energy.resample import blur, downsample, resampled, resize_nearest, upsample
from segcut.methods.base import Job, Method, Prediction, Previous
from segcut.methods.head.click_refinement import MOST_LOGIT, refine_by_clicks
from segcut.methods.head.encoding import Embeddings
from segcut.methods.refiner.unary import refined_unary
from segcut.methods.table import Table
from segcut.methods.weights import load_backbone, load_weights
from segcut.network.backbone import Backbone
from segcut.network.head import Head, head_shapes

# It zooms in on a window of under this share of the last. That gains most after a first mark.
_ZOOM, _ZOOM_ON_MARKS = 0.35, 0.6
_LEAST_PEAK = 3.0  # a logit: a box or a prior says that there is an object, however faint
_OF_HEAD, _OF_MATCH, _MISMATCH = 0.6, 2.0, 0.02  # in a video: two weights, and a least probability
_MOST_PATCHES = 1250
_REFINE_FROM = 1.15
_TEMPERATURE = 1.5  # the head is over-confident. Chosen on photos held out of training


class SmallestPart(NamedTuple):
    """An unmarked component stays if it has this share of the largest. 1 keeps only marked ones."""

    box: float = 0.0  # or prior
    marks: float = 0.0


@dataclass(frozen=True)
class PromptedHead(Method[Embeddings]):
    name = "head"
    keys = "network", "head", "patches", "refine_from", "smallest_part", "outline"
    takes_look_alikes = False
    trainer = "head"

    network: str = field()
    weights: Path = field()
    patches: int
    refine_from: float  # pixels along a side of one of the head's logits
    smallest_part: SmallestPart
    outline: OutlineCues
    looks_closer: bool = True  # at a large window

    @classmethod
    def parse(cls, table: Table) -> Self:
        parts = table.table("smallest_part", SmallestPart._fields)
        return cls(
            network=table.text("network"),
            weights=Path(table.text("head")),
            patches=int(table.number("patches", low=64, high=4096, whole=True)),
            refine_from=table.number("refine_from", low=0)
            if "refine_from" in table.entries
            else _REFINE_FROM,
            smallest_part=SmallestPart(*(parts.number(k, 0, 1) for k in SmallestPart._fields)),
            outline=table.outline_cues(),
        )

    def load(self, backbone: Backbone) -> Head:
        shapes = head_shapes(backbone.design.hidden_size)
        return Head(load_weights(self.weights, shapes, "a head", network=backbone.fingerprint))

    def encode(self, job: Job) -> Embeddings:
        backbone = load_backbone(self.network)
        return Embeddings(
            job,
            backbone,
            self.load(backbone),
            self.patches,
            max(self.patches, _MOST_PATCHES * self.looks_closer),
        )

    def predict(
        self, job: Job, encoding: Embeddings, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        if previous is None:
            shared = None if hints.context is None else encoding.zoom_on(hints.context)
            logits, overview = self._zoomed_logits(encoding, hints, shared)
            logits = _consistent_with_clicks(encoding, logits, hints)
            cues, smallest_part = self.outline, self.smallest_part
        else:
            prompts = replace(hints, prior=floats(previous.mask) if previous.mask.any() else None)
            logits, overview = self._zoomed_logits(encoding, prompts, previous.window)
            hints = replace(hints, prior=None)
            cues, smallest_part = self.outline.for_correction(), SmallestPart()
        cleaned = _cleaned(logits, hints, smallest_part)
        return self._prediction(job, encoding, hints, cues, logits, cleaned, overview)

    def for_video(self) -> Self:
        """Matching takes a time in the square of the patches."""
        return replace(self, looks_closer=False)

    def describe(self, job: Job, encoding: Embeddings, window: Window) -> FloatArray:
        features = encoding.of(window).matched  # each block is normalised already
        return floats(features / np.float32(math.sqrt(len(features))))

    def follow(self, job: Job, encoding: Embeddings, belief: Logits) -> Prediction:
        """The head knows outlines, and matching which object is meant, with which thin parts."""
        logits = encoding.logits_from(belief.window, belief.values)
        values = np.clip(logits.values, -MOST_LOGIT, MOST_LOGIT)
        smooth = resampled(blur(belief.values, (0.7, 0.7)), values.shape)
        say = np.log((smooth + _MISMATCH) / (1 + _MISMATCH - smooth))
        values = floats(np.clip(_OF_HEAD * values + _OF_MATCH * say, -MOST_LOGIT, MOST_LOGIT))
        components = Components.of(values > 0)
        is_meant = components.touching(smooth > 0.6)
        values[components.mask_of(~is_meant)] *= -1
        logits = replace(logits, values=values)
        return self._prediction(job, encoding, Hints(), self.outline, logits, logits, None)

    def _prediction(
        self,
        job: Job,
        encoding: Embeddings,
        hints: Hints,
        cues: OutlineCues,
        logits: Logits,
        cleaned: Logits,
        overview: Logits | None,
    ) -> Prediction:
        support = _coarse_mask(cleaned, encoding.of(logits.window).coarse, hints)
        unary, smoothness = self._terms(job, cleaned, support, cues)
        energy = job.energy(
            hints,
            with_prior_term(unary, job.lifted, hints.prior),
            smoothness,
            overlap(hints.open_window(job.lifted.shape), logits.window),
        )
        # A zoom-in is told which object is meant, so only the overview shows that object's rivals.
        rated = (hints.kind == "auto" and overview) or Logits(logits.window, support.logits)
        calibrated = replace(rated, values=rated.values / _TEMPERATURE)
        is_glimpsed = overview is not None and hints.kind == "auto"
        descriptor = encoding.of((overview or logits).window, is_glimpsed).descriptor
        return Prediction(self.name, energy, 0, support, calibrated, logits, descriptor=descriptor)

    def _terms(
        self, job: Job, logits: Logits, support: CoarseMask, cues: OutlineCues
    ) -> tuple[Unary, float]:
        """The unary term at full resolution, and the smoothness that suits it."""
        if logits.stride >= self.refine_from:
            return refined_unary(job.lifted, logits, job.cutter.threads), cues.smoothness
        by_colour = refinement_unary(support, cues.weights)

        def unary(window: Window, features: FloatArray) -> FloatArray:
            return floats(logits.upsampled(window) + by_colour(window, features))

        return unary, cues.smoothness * max(logits.stride, 1)

    def _zoomed_logits(
        self, encoding: Embeddings, hints: Hints, last: Window | None
    ) -> tuple[Logits, Logits | None]:
        """The logits, and those of the wider window if these are of a zoom-in."""
        prior = bounding_window(None if hints.prior is None else hints.prior > 0.5)
        known = hints.box, bounding_window(hints.foreground), prior
        if last is not None and all(overlap(part, last) == part for part in filter(None, known)):
            window = last
        elif hints.box is not None or (prior is not None and hints.unary is None):
            window = encoding.zoom_on(*known)
        else:
            window = encoding.whole
        # The head picks the main object best with as many patches as it was trained on.
        is_overview = hints.kind == "auto" and hints.unary is None and encoding.is_large(window)
        first = encoding.logits(window, hints, is_overview)
        if hints.box is not None or hints.unary is not None:
            return first, None
        cleaned = _cleaned(first, hints, self.smallest_part)
        if (found := cleaned.bounds()) is None:
            return first, None
        closer = encoding.zoom_on(*known, found)
        share = _ZOOM_ON_MARKS if hints.kind in ("clicks", "strokes") else _ZOOM
        is_near = size_of(closer) >= share * size_of(window)
        if is_near and not is_overview and not _is_cut_off(found, window, encoding):
            return first, None
        if hints.kind == "auto":  # in the zoom-in, something else might pass for the main object
            shape = tuple(part.stop for part in encoding.whole)
            hints = replace(hints, prior=floats(resize_nearest(cleaned.values > 0, shape)))
        second = encoding.logits(closer, hints)
        return (first, None) if second.bounds() is None else (second, first)


def _is_cut_off(found: Window, window: Window, encoding: Embeddings) -> bool:
    return any(
        0 < seen.start == own.start or own.stop == seen.stop < whole.stop
        for own, seen, whole in zip(found, window, encoding.whole, strict=True)
    )


def _consistent_with_clicks(encoding: Embeddings, logits: Logits, hints: Hints) -> Logits:
    if not hints.marks_are_clicks:
        return logits
    own = encoding.of(logits.window)
    values = refine_by_clicks(logits.values[0], own.embedding, own.pixels, *own.marks(hints))
    return replace(logits, values=values[None])


def _cleaned(logits: Logits, hints: Hints, smallest_part: SmallestPart) -> Logits:
    """Clip, raise the peak if a box or prior promises an object, and negate small components."""
    values = np.clip(logits.values, -MOST_LOGIT, MOST_LOGIT)
    if hints.kind == "auto" or hints.unary is not None:
        return replace(logits, values=values)
    if hints.box is not None or (hints.prior is not None and (hints.prior > 0.5).any()):
        peak = float(values.max())
        values += max(min(_LEAST_PEAK - peak, (peak + MOST_LOGIT) / 2), 0)
    components = Components.of(values > 0)
    share = smallest_part.marks if hints.kind in ("clicks", "strokes") else smallest_part.box
    small = components.areas < share * components.areas.max(initial=0)
    if hints.foreground is not None:
        small = (small | (share == 1)) & ~components.touching(logits.marked(hints.foreground))
    values[components.mask_of(small)] *= -1
    return replace(logits, values=values)


def _coarse_mask(logits: Logits, coarse: CoarseImage, hints: Hints) -> CoarseMask:
    fewest = tuple(map(min, coarse.shape, logits.values.shape))
    values = upsample(downsample(logits.values, fewest), coarse.shape)
    evidence = Evidence(coarse, hints)
    return CoarseMask(evidence, (values > 0) & ~evidence.ruled_out | evidence.object_marks, values)
