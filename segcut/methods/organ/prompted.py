"""Promptable segmentation of one organ by a 3-D U-Net that has seen only synthetic anatomy.

The network sees a cube of cells around the hints. Without a box it zooms in on what it finds, and
a correction gives it the last mask. It falls back on `OrganCut` for flat images and without a hint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.windows import (
    around,
    bounding_window,
    overlap,
    shape_of,
    size_of,
    whole_window,
    widened,
)
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.logits import Logits, sigmoid
from segcut.energy.measures.components import Components
from segcut.energy.resample import (
    blur,
    cell_of,
    downsample_marks,
    fitted_shape,
    resampled,
    resize_nearest,
)
from segcut.methods.base import Job, LargeSource, Method, Prediction, Previous, TilePrediction
from segcut.methods.organ.method import OrganCut
from segcut.methods.organ.prompts import CUBE, PLANES, SIDE, Prompt, input_planes
from segcut.methods.table import Table
from segcut.methods.weights import load_weights
from segcut.network.residual_unet import ResidualUNet, residual_unet_shapes

_AROUND_BOX, _AROUND_MASK = 0.12, 0.27  # context, against each side, as in training
_FIRST_LOOKS = 1.4, 0.7, 0.35, 0.17  # sides of the cubes around a click, against the scan's longest
_ZOOMS, _SETTLED = 3, 0.7  # at most so many, until two windows overlap by this IoU
_FEW_CELLS = 30  # a mask of about so many is not to be trusted
_SECOND_OPINION, _FRAGMENT = 8.0, 0.25  # logits at a doubt of 1; a share of the network's mask
_SLACK = 0.1  # of expected Dice, that a zoom-in may lose
_LEAST_SIDE = 12  # voxels of the finest axis
_SAMPLES = 3  # for a cell, along each axis
_MOST_LOGIT, _LEAST_PEAK = 9.0, 2.0
_FLIPS = (), (1, 2), (1, 3), (2, 3)  # of the planes' axes. The logits are averaged over these


@dataclass(frozen=True)
class PromptedOrgan(Method[ResidualUNet]):
    name = "organ_unet"
    keys = *OrganCut.keys, "weights", "smoothness_3d"
    takes_look_alikes = False

    weights: Path = field()
    smoothness: float
    fallback: OrganCut

    @classmethod
    def parse(cls, table: Table) -> Self:
        return cls(
            Path(table.text("weights")), table.number("smoothness_3d", low=0), OrganCut.parse(table)
        )

    def encode(self, job: Job) -> ResidualUNet:
        shapes = residual_unet_shapes(PLANES, 1, axes=3)
        tensors = load_weights(self.weights, shapes, "a network for organs", subject="organs")
        return ResidualUNet(tensors, job.cutter.threads)

    def predict(
        self, job: Job, encoding: ResidualUNet, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        lifted = job.lifted
        has_mask = previous is not None and bool(previous.mask.any())
        mask = previous.mask if previous is not None and has_mask else None
        is_unprompted = hints.kind in ("auto", "prior")
        if lifted.shape[0] == 1 or (is_unprompted and mask is None) or hints.unary is not None:
            return self.fallback.predict(job, None, hints)
        prompts = _clicked(hints, mask) if is_unprompted and mask is not None else hints
        logits = _zoomed_logits(encoding, lifted, prompts, mask)
        logits = logits if has_mask else self._with_second_opinion(job, logits, hints)
        cleaned = logits if has_mask else _cleaned(logits, hints)
        cells = bounding_window(cleaned.values > 0, 3)
        part = logits.window if has_mask or cells is None else logits.in_image(cells)
        job = replace(job, lifted=replace(lifted, fixed_levels=_levels_around(lifted, cleaned)))
        smoothness = self.smoothness * max((size_of(part) / cleaned.values.size) ** (1 / 3), 1)
        part = around(part, bounding_window(hints.foreground) or part)
        energy = job.energy(hints, lambda window, _: cleaned.upsampled(window), smoothness, part)
        return Prediction(self.name, energy, calibrated=cleaned, instance=logits)

    def _with_second_opinion(self, job: Job, logits: Logits, hints: Hints) -> Logits:
        """The intensity model's mask counts for more, the less sure the network is."""
        dice, own, organ = (
            _sureness(logits, hints),
            _cleaned(logits, hints),
            self.fallback.find(job, hints),
        )
        doubt, other = (
            1 - dice / (2 - dice),
            Logits(organ.crop.window, 2 * organ.crop.blurred(organ.mask, 0.7) - 1),
        )
        sizes = [(one.values > 0).mean() * size_of(one.window) for one in (other, own)]
        is_fragment = sizes[0] < _FRAGMENT * sizes[1] and doubt < 0.5
        if is_fragment or np.count_nonzero(organ.mask) < _FEW_CELLS:
            return logits
        window = around(own.window, other.bounds() or own.window)
        shape = fitted_shape(shape_of(window), job.lifted.spacing, 2 * SIDE**3)
        # Beyond its cube the network has said nothing, which counts as a mild no.
        return Logits(
            window,
            floats(
                own.on_grid(window, shape, -3)
                + _SECOND_OPINION * doubt * other.on_grid(window, shape, -1)
            ),
        )

    def starts_afresh(self, hints: Hints, new: Hints, is_guess: bool) -> bool:
        return self.fallback.starts_afresh(hints, new, is_guess)

    def predict_tiles(self, source: LargeSource) -> TilePrediction | None:
        return self.fallback.predict_tiles(source)


def _clicked(hints: Hints, mask: BoolArray) -> Hints:
    """With a click deep in the mask, since the network has never seen a mask alone."""
    window, click = bounding_window(mask) or (), np.zeros_like(mask)
    shape = tuple(map(min, shape_of(window), CUBE))
    own = resize_nearest(mask[window], shape)
    cell = np.unravel_index((blur(own, (3,) * 3) * own).argmax(), shape)
    click[window][
        tuple(
            cell_of(n, side)[at] for at, n, side in zip(cell, shape, shape_of(window), strict=True)
        )
    ] = True
    return replace(hints, foreground=click)


def _zoomed_logits(
    network: ResidualUNet, lifted: LiftedImage, hints: Hints, mask: BoolArray | None
) -> Logits:
    marked = bounding_window(hints.foreground)
    if hints.box is not None:
        window = _with_context(lifted, around(hints.box, marked or hints.box), _AROUND_BOX)
        return _logits(network, lifted, window, hints, mask)
    assert marked is not None
    if mask is not None:
        window = _with_context(
            lifted, around(marked, bounding_window(mask) or marked), _AROUND_MASK
        )
        return _zoomed(network, lifted, window, hints, mask)
    # A click says nothing of the organ's size, so each scale is asked, and the surest is followed.
    longest = max(np.multiply(lifted.shape, lifted.spacing))
    windows = {
        repr(own := _cube_around(lifted, marked, share * longest)): own for share in _FIRST_LOOKS
    }
    looks = [
        _logits(network, lifted, window, hints, None, _FLIPS[:2]) for window in windows.values()
    ]
    best = max(looks, key=lambda look: _sureness(look, hints))
    found = around(marked, _cleaned(best, hints).bounds() or marked)
    zoomed = _zoomed(network, lifted, _with_context(lifted, found, _AROUND_MASK), hints, None)
    return zoomed if _sureness(zoomed, hints) > _sureness(best, hints) - _SLACK else best


def _zoomed(
    network: ResidualUNet, lifted: LiftedImage, window: Window, hints: Hints, mask: BoolArray | None
) -> Logits:
    """The window follows what is found, until that has its context."""
    known = [own for own in map(bounding_window, (hints.foreground, mask)) if own is not None]
    for _ in range(_ZOOMS):
        logits = _logits(network, lifted, window, hints, mask)
        found = around(*known, _cleaned(logits, hints).bounds() or known[0])
        closer = _with_context(lifted, found, _AROUND_MASK)
        shared = size_of(overlap(window, closer))
        if shared > _SETTLED * (size_of(window) + size_of(closer) - shared):
            break
        window = closer
    return logits


def _sureness(logits: Logits, hints: Hints) -> float:
    """The Dice that the network expects of its own mask."""
    mask, probabilities = _cleaned(logits, hints).values > 0, sigmoid(logits.values)
    return float(2 * probabilities[mask].sum() / (mask.sum() + probabilities.sum() + _FEW_CELLS))


def _logits(
    network: ResidualUNet,
    lifted: LiftedImage,
    window: Window,
    hints: Hints,
    mask: BoolArray | None,
    flips: Sequence[tuple[int, ...]] = _FLIPS,
) -> Logits:
    """In cells that are no finer than voxels."""
    fewest = tuple(map(min, shape_of(window), CUBE))

    def marks(given: BoolArray | None) -> BoolArray:
        own = np.zeros(fewest, bool) if given is None else downsample_marks(given[window], fewest)
        return resize_nearest(own, CUBE)

    foreground, background = marks(hints.foreground), marks(hints.background)
    box = None if hints.box is None else _in_cube(~hints.outside_box(window))
    previous = None if mask is None else _in_cube(mask[window]) > 0.5
    if (
        mask is not None and previous is not None
    ):  # a cell on the outline must not hide a contradiction
        previous[marks(None if hints.foreground is None else hints.foreground & ~mask)] = False
        previous[marks(None if hints.background is None else hints.background & mask)] = True
    planes = input_planes(
        _intensities(lifted, window), Prompt(foreground, background & ~foreground, box, previous)
    )
    total = np.zeros(CUBE, np.float32)
    for axes in flips:
        total += np.flip(network.outputs(np.flip(planes, axes)), axes)[0]
    return Logits(window, resampled(np.clip(total / len(flips), -_MOST_LOGIT, _MOST_LOGIT), fewest))


def _intensities(lifted: LiftedImage, window: Window) -> FloatArray:
    """As shares of the scan's range. Nothing is clipped, unless the user gave a window."""
    black, white = lifted.levels
    shares = (_sampled(lifted.pixels[window]).mean(axis=3, dtype=np.float64) - black) / (
        white - black or 1
    )
    if lifted.hidden is not None:
        shares[_sampled(lifted.hidden[window])] = 0
    return resampled(np.clip(shares, *((0, 1) if lifted.is_windowed else (-1e3, 1e3))), CUBE)


def _sampled(values: Array) -> Array:
    return resize_nearest(values, tuple(min(side, _SAMPLES * SIDE) for side in values.shape[:3]))


def _in_cube(values: Array) -> FloatArray:
    return resampled(_sampled(values), CUBE)


def _cleaned(logits: Logits, hints: Hints) -> Logits:
    """Only the marked components, and in a box the largest. A hint promises an organ."""
    values = logits.values.copy()
    if hints.box is not None:
        values[resize_nearest(hints.outside_box(logits.window), values.shape)] -= 1
    marked = None if hints.foreground is None else logits.marked(hints.foreground)
    peak = (
        values[marked].max()
        if marked is not None and marked.any() and hints.box is None
        else values.max()
    )
    values += np.clip(_LEAST_PEAK - peak, 0, _MOST_LOGIT / 2)
    components = Components.of(values > 0)
    kept = (components.areas == components.areas.max(initial=0)) & (hints.box is not None)
    if marked is not None:
        kept |= components.touching(marked)
    values[components.mask_of(~kept)] *= -1
    return replace(logits, values=values)


def _levels_around(lifted: LiftedImage, logits: Logits) -> tuple[float, float]:
    """A window for the n-links, so that air and bone do not drown the organ's own edges."""
    voxels = floats(resize_nearest(lifted.pixels[logits.window], logits.values.shape).mean(axis=3))
    if lifted.is_windowed or not (logits.values > 0).any():
        return lifted.levels
    middle = float(np.median(voxels[logits.values > 0]))
    reach = 2 * float(np.median(np.abs(voxels - middle)))
    return (middle - reach, middle + reach) if reach > 0 else lifted.levels


def _with_context(lifted: LiftedImage, window: Window, share: float) -> Window:
    sides = zip(shape_of(window), lifted.spacing, strict=True)
    margins = [
        math.ceil(max(share * side, (_LEAST_SIDE / step - side) / 2)) for side, step in sides
    ]
    return widened(window, margins, whole_window(lifted.shape))


def _cube_around(lifted: LiftedImage, window: Window, length: float) -> Window:
    sides = zip(shape_of(window), lifted.spacing, strict=True)
    margins = [
        math.ceil(max(max(length, _LEAST_SIDE) / step - side, 0.3 * side) / 2)
        for side, step in sides
    ]
    return widened(window, margins, whole_window(lifted.shape))
