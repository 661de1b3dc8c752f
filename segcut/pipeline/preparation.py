"""The two ends of every entry point: a caller's image to a job, and a solution to a result."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from segcut._errors import SegcutWarning
from segcut._runtime.progress import Progress
from segcut.cuts.cutter import Cutter
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.io.default_model import Automatic
from segcut.io.stored_image import StoredImage
from segcut.methods.base import Job
from segcut.methods.colours import ColourSamples, SavedColours
from segcut.methods.registry import Model, load_model
from segcut.pipeline.inputs.arrays import ChannelAxis, axis_of_channels
from segcut.pipeline.inputs.hints import as_hints, hinted_axes, placed_layer, with_region
from segcut.pipeline.inputs.image import (
    AnyImage,
    as_stored,
    checked_connectivity,
    copied,
    is_borrowed,
    lift,
    windowed,
    with_spacing,
)
from segcut.pipeline.options import ArrayOptions, SegmentOptions, checked_smoothness, checked_window
from segcut.pipeline.segmenter import Segmenter, Solution
from segcut.results.instances import Instances
from segcut.results.segmentation import Segmentation


@dataclass(frozen=True)
class Request(ArrayOptions, SegmentOptions):
    """The arguments of `segment` and `Session`."""

    image: AnyImage
    progress: Progress | None = field(default=None, kw_only=True)

    def prepared(self, *, copy_now: bool = False) -> tuple[Prepared, Hints]:
        maps = self.foreground, self.background, self.prior, self.unary, self.pairwise
        axes = hinted_axes(self.box, self.spacing, self.connectivity, *maps)
        prepared = Prepared.of(self.image, self, self.channel_axis, axes, copy_now)
        prior = placed_layer(self.prior, prepared.stored, "prior")
        hints = as_hints(prepared.lifted, self.box, *maps[:2], prior, *maps[3:])
        return prepared, with_region(hints, self.within, prepared.stored, prepared.lifted)


@dataclass(frozen=True)
class Prepared:
    stored: StoredImage
    segmenter: Segmenter
    is_borrowed: bool  # a result must copy the pixels. Doing that last lowers the peak of memory

    @classmethod
    def of(
        cls,
        image: AnyImage,
        options: SegmentOptions,
        channel_axis: ChannelAxis = "auto",
        axes: int | None = None,
        copy_now: bool = False,
    ) -> Prepared:
        """`axes` is the number of spatial axes that the other arguments have."""
        if options.channel is not None and channel_axis == "auto":
            channel_axis = axis_of_channels(image)
        stored, must_copy = as_stored(image, channel_axis, axes), is_borrowed(image)
        stored = copied(stored) if must_copy and copy_now else stored
        stored = with_spacing(replace(stored, indices=None), options.spacing)
        segmenter = segmenter_for(lift(stored, options.channel), options)
        if (
            channel_axis == "auto"
            and axes is None
            and (model := segmenter.named_model)
            and model.method.takes_volumes
        ):
            _warn_if_slices_became_channels(image, stored)
        return cls(stored, segmenter, must_copy and not copy_now)

    @property
    def lifted(self) -> LiftedImage:
        return self.segmenter.job.lifted

    def result(self, solution: Solution, hints: Hints) -> Segmentation:
        mask, shape = solution.mask, self.lifted.given_shape
        marks = [np.packbits(m) for m in (hints.foreground, hints.background) if m is not None]
        instances = Instances(
            mask.reshape(shape),
            copied(self.stored) if self.is_borrowed else self.stored,
            boxes=None if hints.boxes is None else len(hints.boxes),
            numbers=None if solution.numbers is None else solution.numbers.reshape(shape),
            marked=np.bitwise_or.reduce(marks) if marks else None,
            markers=solution.markers,
            is_diagram=not solution.model.method.is_for_photos,
            region=None if hints.region is None else np.packbits(hints.region),
            threads=self.segmenter.job.cutter.threads,
        )
        facts = solution.energy, solution.model.name, solution.exact, dict(solution.stats)
        samples = ColourSamples.of(self.lifted, mask)
        return Segmentation(instances.mask, *facts, samples, instances, solution.logits)


def segmenter_for(lifted: LiftedImage, options: SegmentOptions) -> Segmenter:
    job = Job(
        windowed(lifted, checked_window(options.window)),
        checked_smoothness(options.smoothness),
        checked_connectivity(options.connectivity, lifted),
        options.exact,
        Cutter(options.solver, options.threads),
    )
    if options.colours is not None:
        return Segmenter(job, Model(SavedColours.name, SavedColours.of(options.colours)))
    if options.model is None or isinstance(options.model, Automatic):
        return Segmenter(job, options.model)
    return Segmenter(job, getattr(options.model, "_in_memory", None) or load_model(options.model))


def _warn_if_slices_became_channels(image: AnyImage, stored: StoredImage) -> None:
    if isinstance(image, np.ndarray) and image.shape[1:] == stored.shape != image.shape[:2]:
        warnings.warn(
            f"An array of shape {image.shape} was taken for a flat image with its channels first. "
            "Pass channel_axis=None for a volume, or channel_axis=0 to say that this is right.",
            SegcutWarning,
            stacklevel=6,
        )


def warn_of_missing_objects(solution: Solution, hints: Hints, name: str, stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    if hints.boxes == ():
        message = f"The list of boxes for {name} is empty, and so is its mask."
    elif not solution.bits.any():
        message = nothing_found(name, has_box=hints.box is not None or hints.region is not None)
    elif solution.numbers is None or hints.boxes is None:
        return
    else:
        found = solution.numbers[solution.numbers > 0]
        if not (empty := np.setdiff1d(np.arange(1, len(hints.boxes) + 1), found)).size:
            return
        message = (
            f"No object of its own was found in box {', '.join(map(str, empty))} of {name}, "
            "counted from 1. Mark a point on it, or leave the box out."
        )
    warnings.warn(message, SegcutWarning, stacklevel=stacklevel + 1)


def nothing_found(name: str, has_box: bool) -> str:
    advice = "Mark a point on it." if has_box else "Give a box around it, or a point on it."
    return f"No object was found in {name}. {advice}"
