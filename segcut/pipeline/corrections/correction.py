"""Applies new marks to a mask. Only what is connected to a contradicting mark changes sides."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, Window
from segcut._runtime.windows import bounding_window, relative_window, whole_window, widened
from segcut.cuts.outline import cut_outline
from segcut.energy.hints import Hints
from segcut.energy.logits import CERTAIN, PixelLogits
from segcut.energy.measures.components import Components, connected_to
from segcut.energy.resample import blur
from segcut.methods.base import Job, Method, Prediction
from segcut.pipeline.corrections.mark import Mark, usual_radius
from segcut.pipeline.corrections.region import Region, estimated_region, followed_region

_MOST_STROKES = 64  # at once. Any more are only obeyed
_BROAD = 2.5  # in the mask's radii: a mark so thick is a region to obey, and points at nothing
_LESSER, _MAIMED = 0.6, 0.3  # shares: of the mask for a component, and of that for what it lost
_SPECK = 0.15  # of the square or the cube of the mask's radius
_CRUMB, _RIM = 0.02, 8  # of what was removed, within so many pixels of it
_SLIVER, _SOLID = 0.15, 0.7  # likewise, if it is too thin to keep that level under a blur
_CORE = 60  # a marker


@dataclass(frozen=True)
class Corrected:
    mask: BoolArray
    logits: PixelLogits
    markers: Array | None
    energy: float = 0.0  # of the last local cut


def corrected(
    job: Job,
    prediction: Prediction,
    method: Method[Any],
    hints: Hints,
    state: Corrected,
    marks: BoolArray,
    is_object: bool,
) -> Corrected:
    """`marks` are the new ones of one side, and `hints` holds them too."""
    radius, kept = usual_radius(state.mask, job.lifted.spacing), state.mask
    if method.finds_all and is_object:
        state = _without_marked_specks(state, marks, radius)
    whole = Mark(job, prediction, hints, state.mask, marks, is_object, method, radius)
    if (region := followed_region(whole)) is not None:
        state = _without_remnants(whole, _cut(whole, region, state))
    else:
        strokes = Components.of(marks)
        wrong = np.flatnonzero(strokes.touching(marks & (state.mask != is_object)))
        for number in wrong[np.argsort(-strokes.areas[wrong], kind="stable")][:_MOST_STROKES]:
            stroke = strokes.mask_of(np.arange(len(strokes.areas)) == number)
            state = _after_stroke(replace(whole, mask=state.mask, stroke=stroke), state)
    return replace(state, mask=state.mask | kept | marks if is_object else state.mask & ~marks)


def _without_marked_specks(state: Corrected, marks: BoolArray, radius: float) -> Corrected:
    """A click on the speck that was found of a faint object asks for all of it."""
    components, axes = Components.of(state.mask), sum(side > 1 for side in marks.shape)
    specks = components.touching(marks) & (components.areas < _SPECK * radius**axes)
    return replace(state, mask=state.mask & ~components.mask_of(specks)) if specks.any() else state


def _after_stroke(mark: Mark, state: Corrected) -> Corrected:
    bounds = bounding_window(mark.stroke, 1)
    if bounds is None or not mark.wrong(bounds).any():
        return state
    if mark.method.finds_all:
        plane = np.asarray(mark.stroke[bounds].any(axis=0, keepdims=True))
        if usual_radius(plane, mark.job.lifted.spacing) > _BROAD * mark.radius:
            return state
        from segcut.pipeline.corrections.parting import parted  # SciPy is slow to import

        if not mark.is_object and (parting := parted(mark)) is not None:
            return _after_parting(state, *parting)
    region = estimated_region(mark)
    return (
        state
        if region is None
        else _with_core(mark, _cut(mark, region, state), region.energy.window)
    )


def _cut(mark: Mark, region: Region, state: Corrected) -> Corrected:
    job, part, is_object = mark.job, region.energy.window, mark.is_object
    cut, wrong = cut_outline(region.energy, job.cutter, job.exact), mark.wrong(part)
    gained = region.reach & (cut.mask[part] == is_object) & (mark.mask[part] != is_object)
    changed = np.zeros_like(mark.mask)
    changed[part] = connected_to(gained | wrong, wrong)
    logits = state.logits.with_part(changed, cut.logits)
    if not is_object and (crumbs := _crumbs(mark, changed, part)).any():
        changed, logits = changed | crumbs, logits.with_marks(crumbs, -CERTAIN)
    return replace(state, mask=mark.mask ^ changed, logits=logits, energy=cut.energy)


def _crumbs(mark: Mark, removed: BoolArray, part: Window) -> BoolArray:
    """The tiny pieces that a removal has cut off, and the slivers of outline that it left."""
    window, crumbs = widened(part, _RIM, whole_window(removed.shape)), np.zeros_like(removed)
    left = connected_to(mark.mask[window], removed[window]) & ~removed[window]
    held = np.ones_like(left)  # by the rest of the mask, or by a mark
    held[relative_window(widened(part, _RIM - 1, window), window)] = False
    pieces = Components.of(left)
    shares = np.where(pieces.touching(left & (blur(left, (1,) * 3) > _SOLID)), _CRUMB, _SLIVER)
    is_tiny = pieces.areas < shares * np.count_nonzero(removed[window])
    crumbs[window] = pieces.mask_of(is_tiny & ~pieces.touching(held | mark.hints.marked(window)))
    return crumbs


def _without_remnants(mark: Mark, state: Corrected) -> Corrected:
    """A network may give up only half of a look-alike that stands apart."""
    if mark.is_object:
        return state
    part = connected_to(mark.mask, mark.stroke)
    is_lesser = part.sum() <= _LESSER * mark.mask.sum()
    is_wanted = (part & mark.hints.marked(whole_window(part.shape))).any()
    if is_wanted or not is_lesser or state.mask[part].sum() > (1 - _MAIMED) * part.sum():
        return state
    return replace(state, mask=state.mask & ~part, logits=state.logits.with_marks(part, -CERTAIN))


def _after_parting(state: Corrected, window: Window, removed: BoolArray, cores: Array) -> Corrected:
    from scipy import ndimage

    lost, markers = np.zeros_like(state.mask), state.markers
    lost[window] = removed
    if markers is not None and markers.ndim == 2:  # in a volume, the cut itself parts them
        markers, own = markers.copy(), window[1:]
        seeds, _ = ndimage.label(markers[own] > 0)
        beside = np.unique(seeds[ndimage.maximum_filter(removed[0], 5) | (cores[0] > 0)])
        # A sliver of a core on the line's far side would become an object.
        markers[own][np.isin(seeds, beside[beside > 0]) & ndimage.maximum_filter(removed[0], 7)] = 0
        for side in 1, 2:
            if not (markers[own][core := cores[0] == side] > 0).any():
                markers[own][core] = _CORE
    return Corrected(state.mask & ~lost, state.logits.with_marks(lost, -CERTAIN), markers)


def _with_core(mark: Mark, state: Corrected, window: Window) -> Corrected:
    """An added object gets a marker, or the watershed would give it to a neighbour."""
    if state.markers is None or state.markers.ndim == 3 or not mark.is_object:
        return state
    from scipy import ndimage

    added = (state.mask[window] & ~mark.mask[window])[0]
    depth = ndimage.distance_transform_edt(np.pad(added, 1))[1:-1, 1:-1]
    is_whole = added.sum() > 0.35 * math.pi * mark.radius**2 and depth.max() > 0.55 * mark.radius
    if not is_whole or np.count_nonzero(state.markers[window[1:]][added] > 0) > 2:
        return state
    markers = state.markers.copy()
    markers[window[1:]][
        connected_to((depth > depth.max() / 2)[None], (depth == depth.max())[None])[0]
    ] = _CORE
    return replace(state, markers=markers)
