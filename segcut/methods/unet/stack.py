"""Inference in a volume or an image in storage: the flat network, on one slice or tile at a time.

Each part is normalised against the strongest contrast in the whole, so an empty one stays empty.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from segcut._runtime.arrays import Array, FloatArray, Shape, Window, floats
from segcut._runtime.forks import guarding_lock
from segcut._runtime.threads import map_on_threads
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import overlap, relative_window, shape_of, whole_window, widened
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import blur
from segcut.methods.unet.normalisation import Normalisation, Signal
from segcut.methods.unet.sliding_window import UNetOutput, infer, quantised
from segcut.methods.unet.subjects import Subject
from segcut.network.unet import UNet

_TILE, _CONTEXT = 256, 48  # pixels, of the image that the network sees
_KEPT_BYTES = 2**25
_SLAB = 64  # slices
_FAINT = 0.35  # of the brightest light above or below
_CONVEX, _FLAT = 0.4, 0.02  # the most that light may be in an object, and in its core
_STEEPNESS = 16.0


class Survey(NamedTuple):
    """What holds for every part of an image."""

    is_dark: bool
    strongest: float
    reduction: int
    radius: float  # of the objects, in pixels

    @classmethod
    def of(
        cls, network: UNet, parts: Sequence[LiftedImage], subject: Subject, is_dark: bool
    ) -> "Survey":
        """From some flat parts, of which the busiest gives the scale."""
        inputs = [Normalisation.of(Signal(part, is_dark), subject) for part in parts]
        busiest = max(inputs, key=lambda own: float(np.quantile(own.heights, 0.97)))
        output = infer(network, busiest.signal, subject, 1)
        if output.reduction > 1:
            signals = (Signal(part, is_dark, output.reduction) for part in parts)
            inputs = [Normalisation.of(signal, subject) for signal in signals]
        strongest = max(own.strongest for own in inputs)
        return cls(is_dark, strongest, output.reduction, output.thickness)


def flat_parts(lifted: LiftedImage, count: int) -> list[LiftedImage]:
    """Evenly spread slices, and those with the brightest and the darkest spot."""
    step = max(max(lifted.shape[1:]) // 256, 1)
    sample = blur(lifted.pixels[:, ::step, ::step].mean(axis=3), (1, 1))
    depths = ((np.arange(count) + 0.5) * len(sample) / count).astype(int).tolist()
    depths += int(sample.max(axis=(1, 2)).argmax()), int(sample.min(axis=(1, 2)).argmin())
    return [slice_of(lifted, z) for z in sorted(set(depths))]


def slice_of(lifted: LiftedImage, z: int) -> LiftedImage:
    hidden = None if lifted.hidden is None else lifted.hidden[z : z + 1]
    own = lifted.pixels[z : z + 1]
    return replace(lifted, pixels=own, hidden=hidden, fixed_levels=lifted.levels, given_axes=2)


def infer_stack(
    network: UNet, lifted: LiftedImage, subject: Subject, is_dark: bool, threads: int
) -> UNetOutput:
    survey = Survey.of(network, flat_parts(lifted, 7), subject, is_dark)

    def infer_slice(z: int) -> tuple[Array, Array]:
        signal = Signal(slice_of(lifted, z), is_dark, survey.reduction)
        inputs = Normalisation.of(signal, subject, survey.strongest)
        return _codes(network, inputs), inputs.light().astype(np.float16)

    slices, lights = zip(*map_on_threads(infer_slice, range(lifted.shape[0]), threads), strict=True)
    codes, focus = np.concatenate(slices, axis=1), Focus.of(survey, lifted.spacing)
    for core, window, inner in Tiling.of((len(lights),), _SLAB).tiles(focus.reach):
        limits = focus.limits(np.stack(lights[window[0]]))[:, *inner]
        np.minimum(codes[:, *core], limits, out=codes[:, *core])
    return UNetOutput(codes, survey.reduction)


def _codes(network: UNet, inputs: Normalisation) -> Array:
    return infer(network, inputs.signal, inputs.subject, 1, inputs).codes


class Focus(NamedTuple):
    """What a slice alone cannot tell: whether it cuts a nucleus, or only its light from above."""

    across: float  # a nucleus's radius, in the network's pixels
    deep: float  # and in slices

    @classmethod
    def of(cls, survey: Survey, spacing: Sequence[float]) -> "Focus":
        return cls(survey.radius / survey.reduction, survey.radius * min(spacing[1:]) / spacing[0])

    @property
    def reach(self) -> int:
        """The slices on either side that count."""
        return self._glow + math.ceil(2.5 * self._sigma) + 1

    @property
    def _glow(self) -> int:
        return max(round(1.5 * self.deep), 1)

    @property
    def _sigma(self) -> float:
        return max(0.35 * self.deep, 0.6)

    def limits(self, lights: Array) -> Array:
        """The most that the logits of object and core may be.

        Along z, a nucleus's light is concave, and the dip between two of them convex.
        """
        lights, side = floats(lights), 2 * self._glow + 1
        smooth = blur(lights, (self._sigma, self.across / 4, self.across / 4))
        brightest = np.maximum(ndimage.maximum_filter1d(smooth, side, 0), 1e-4)
        concavity = ndimage.convolve1d(smooth, [-1, 2, -1], 0, mode="nearest") / brightest
        concavity *= max(self.deep, 2) ** 2
        share = lights / np.maximum(ndimage.maximum_filter1d(lights, side, 0), 1e-4)
        inside = np.minimum(concavity + _CONVEX, share - _FAINT)
        return quantised(_STEEPNESS * np.stack([inside, np.minimum(inside, concavity + _FLAT)]))


@dataclass
class TileUnary:
    """For an image in storage. The network's tiles are fixed, whichever window asks."""

    network: UNet
    subject: Subject
    survey: Survey
    read: Callable[[Window], LiftedImage]
    shape: Shape
    levels: tuple[float, float]
    bias: float
    _kept: dict[tuple[int, int], tuple[Array, Array]] = field(default_factory=dict)

    def __call__(self, window: Window, lifted: LiftedImage, *_: Any) -> FloatArray:
        step, logits = self.survey.reduction, np.empty(shape_of(window), np.float32)
        tiling = Tiling.of(self.shape[1:], _TILE * step)
        focus = Focus.of(self.survey, lifted.spacing)
        reach = focus.reach * (self.shape[0] > 1)
        depths = widened(window[:1], reach, whole_window(self.shape[:1]))[0]
        for number in tiling.meeting(window[1:]):
            core = tiling.window(number)
            seen = widened(core, _CONTEXT * step, whole_window(self.shape[1:]))
            slices, lights = zip(*self._slices(number, seen, depths), strict=True)
            codes, part = np.concatenate(slices, axis=1), (window[0], *overlap(core, window[1:]))
            if reach:
                codes = np.minimum(codes, focus.limits(np.stack(lights))[:1])
            own = UNetOutput(codes, step).logits(relative_window(part, (depths, *seen)))
            logits[relative_window(part, window)] = own
        return logits + np.float32(self.bias)

    def _slices(self, number: int, seen: Window, depths: slice) -> list[tuple[Array, Array]]:
        with _keeping:
            known = {z: self._kept.get((number, z)) for z in range(depths.start, depths.stop)}
        if missing := [z for z, own in known.items() if own is None]:
            block = self.read((slice(missing[0], missing[-1] + 1), *seen))
            block = replace(block, fixed_levels=self.levels)
            for z in missing:
                signal = Signal(
                    slice_of(block, z - missing[0]), self.survey.is_dark, self.survey.reduction
                )
                inputs = Normalisation.of(signal, self.subject, self.survey.strongest)
                known[z] = (
                    _codes(self.network, inputs)[:1].copy(),
                    inputs.light().astype(np.float16),
                )
        found = [own for own in known.values() if own is not None]
        with _keeping:
            self._kept.update(zip(((number, z) for z in known), found, strict=True))
            while len(self._kept) * 3 * (_TILE + 2 * _CONTEXT) ** 2 > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
        return found


_keeping = guarding_lock()
