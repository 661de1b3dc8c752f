"""Finds each object again in the next frame, and has the model outline it there.

Matching over the whole frame tells where an object is, and whether it is there at all. It also
remembers the look-alikes as background. Matching in a zoom-in then tells its parts.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window, floats
from segcut._runtime.windows import (
    around,
    bounding_window,
    overlap,
    shape_of,
    shifted,
    size_of,
    whole_window,
)
from segcut.energy.descriptors import colour_descriptors
from segcut.energy.hints import with_context
from segcut.energy.logits import Logits
from segcut.energy.measures.palette import Codes, Palette, look_up
from segcut.energy.resample import downsample, resize_nearest, upsample
from segcut.methods.base import Job, Method, Prediction
from segcut.video.memory import Entry, Memory, Patches, Votes, votes_for

_CONTEXT, _NEARLY_WHOLE, _LEAST_SIDE = 0.3, 0.6, 64  # of a zoom-in
_SCENE_CUT = 0.62  # a continuity below this
_REACH = 0.3  # in a frame, against the root of its area: how far an object moves at most
_TINY = 6.0  # patches. A smaller object may slip through the matching of whole frames
_SAME_OBJECT = 0.68  # the least likeness of one that comes back
_PERHAPS = 0.25  # the least share of a patch that may be the object
_LEAST_PRESENT = 0.04  # of its usual patches in a zoom-in
_PIXELS, _PALETTE = 12, 64  # along a side of a patch, and the entries that they are reduced to
_UNSEEN = 0.004  # a share of a patch: the count from which a colour says more than its patch
_COLOUR_SHARE = 0.12  # of a descriptor: the backbone hardly tells a red car from a blue one


class Track(NamedTuple):
    """What is known of one object."""

    memory: Memory  # of zoom-ins
    palette: Palette
    bounds: Window | None  # in the last frame; None if it was not there


class State(NamedTuple):
    memory: Memory  # of whole frames
    tracks: tuple[Track, ...]


@dataclass(frozen=True)
class Tracker:
    """For one frame."""

    job: Job
    method: Method[Any]
    encoding: Any

    def started(self, numbers: Array, count: int) -> State:
        """From the objects of a hinted frame, (1, y, x)."""
        masks, tracks = [numbers == number for number in range(1, count + 1)], []
        for mask in masks:
            window = self._zoom_on(bounds := bounding_window(mask))
            patches = self._patches(window)
            palette = Palette.of(pixels := self._pixels(window, patches), _PALETTE)
            own = _entry(patches, [mask[window]], (palette, palette.codes(pixels)))
            tracks.append(Track(Memory((own,)), palette, bounds))
        return State(Memory((_entry(self._patches(self._whole), masks),)), tuple(tracks))

    def followed(self, state: State) -> tuple[State, list[Prediction | None]]:
        """The next state, and a prediction for each object that is there."""
        patches = self._patches(self._whole)
        votes = votes_for(patches, state.memory, self.job.cutter.threads)
        if votes.continuity < _SCENE_CUT:  # the memory waits for its own scene to come back
            tracks = tuple(track._replace(bounds=None) for track in state.tracks)
            return State(state.memory, tracks), [None] * len(tracks)
        found = [self._followed(track, votes, n) for n, track in enumerate(state.tracks)]
        masks = [self._on_grid(prediction, patches.grid) for _, prediction in found]
        is_sure = all(mask.any() for mask in masks)
        # The first sliver of one that returns must not be remembered as background.
        masks = [
            mask if mask.any() else shares[None] > _PERHAPS
            for mask, shares in zip(masks, votes.shares, strict=True)
        ]
        memory = state.memory.with_entry(_entry(patches, masks), is_sure)
        return State(memory, tuple(track for track, _ in found)), [own for _, own in found]

    def _followed(self, track: Track, votes: Votes, number: int) -> tuple[Track, Prediction | None]:
        rough, lost = Logits(self._whole, votes.shares[number][None]), track._replace(bounds=None)
        cells = self._candidate(rough, votes.likeness[number], track.bounds)
        is_tiny = track.bounds is not None and self._in_patches(track.bounds, rough) < 2 * _TINY
        if cells is None and not is_tiny:
            return lost, None
        seen = [] if cells is None else [rough.in_image(bounding_window(cells) or ())]
        if seen and track.bounds is not None:  # thin parts reach further than its patches tell
            moves = [
                (a.start + a.stop - b.start - b.stop) // 2
                for a, b in zip(seen[0], track.bounds, strict=True)
            ]
            seen.append(overlap(shifted(track.bounds, moves), self._whole))
        if is_tiny and track.bounds is not None:
            seen.append(with_context(track.bounds, self.job.lifted.shape, _CONTEXT))
        window = self._zoom_on(around(*seen))
        patches = self._patches(window)
        close = votes_for(patches, track.memory, self.job.cutter.threads)
        shares = close.shares
        if cells is not None and not is_tiny:
            near = Logits(self._whole, floats(ndimage.maximum_filter(cells, 3)))
            is_far = near.on_grid(window, shares.shape, 0.0) < 0.3
            shares = shares * ~ndimage.maximum_filter(is_far & (shares > 0.45), 3)  # a look-alike
        inside, usual = shares > 0.5, track.memory.anchors[0].labels.sum()
        if inside.sum() <= _LEAST_PRESENT * usual:
            return lost, None
        if track.bounds is None and close.likeness[inside].mean() < _SAME_OBJECT:
            return lost, None
        codes = track.palette.codes(self._pixels(window, patches))
        belief = Logits(window, _by_pixel(shares, close, codes))
        prediction = self.method.follow(self.job, self.encoding, belief)
        logits = logits_of(prediction)
        if (bounds := logits.bounds()) is None:
            return lost, None
        mask = logits.on_grid(window, codes.shape, -1.0) > 0
        is_sure = (inside & (downsample(mask, shares.shape) > 0.5)).sum() > 0.7 * inside.sum()
        memory = track.memory.with_entry(_entry(patches, [mask], (track.palette, codes)), is_sure)
        return Track(memory, track.palette, bounds), prediction

    def _candidate(
        self, rough: Logits, likeness: FloatArray, last: Window | None
    ) -> BoolArray | None:
        """The patches of the object: the likeliest component, and those that belong with it."""
        shares = rough.values[0]
        pieces, count = ndimage.label(
            shares > np.clip(0.6 * shares.max(), _PERHAPS, 0.4), np.ones((3, 3))
        )
        if not count:
            return None
        numbers = np.arange(1, count + 1)
        masses = ndimage.sum_labels(shares, pieces, numbers)
        gaps, unit = np.zeros(count), math.sqrt(shares.size)
        if last is not None:
            was = np.zeros(self.job.lifted.shape, bool)
            was[last] = True
            gaps = ndimage.minimum(
                ndimage.distance_transform_edt(~rough.marked(was)[0]), pieces, numbers
            )
        else:
            masses = masses * np.exp(ndimage.mean(likeness, pieces, numbers) / 0.05)
        scores = masses * np.exp(-3 * gaps / unit / _REACH) * (gaps < _REACH * unit)
        if not scores.any():
            return None
        best = pieces == scores.argmax() + 1
        apart = ndimage.minimum(ndimage.distance_transform_edt(~best), pieces, numbers)
        belongs = (apart <= max(0.3 * math.sqrt(best.sum()), 2)) | (
            (gaps == 0) & (last is not None)
        )
        return np.asarray(np.append(False, belongs)[pieces][None])

    @property
    def _whole(self) -> Window:
        return whole_window(self.job.lifted.shape)

    def _in_patches(self, window: Window, rough: Logits) -> float:
        return size_of(window) / rough.stride**2

    def _zoom_on(self, bounds: Window | None) -> Window:
        if bounds is None:
            return self._whole
        side = math.sqrt(size_of(bounds))
        window = with_context(
            bounds, self.job.lifted.shape, max(_CONTEXT, (_LEAST_SIDE / side - 1) / 2)
        )
        return window if size_of(window) < _NEARLY_WHOLE * size_of(self._whole) else self._whole

    def _patches(self, window: Window) -> Patches:
        features = self.method.describe(self.job, self.encoding, window)
        grid = features.shape[1:]
        colours = colour_descriptors(self.job.lifted, window, grid)
        parts = [math.sqrt(1 - _COLOUR_SHARE) * features, math.sqrt(_COLOUR_SHARE) * colours]
        descriptors = np.concatenate(parts).reshape(-1, math.prod(grid)).T.astype(np.float16, "C")
        extent = np.divide(shape_of(window[1:]), math.sqrt(size_of(window)))
        places = ((np.indices(grid).reshape(2, -1).T + 0.5) / grid - 0.5) * extent
        return Patches(floats(descriptors), floats(places), grid)

    def _pixels(self, window: Window, patches: Patches) -> FloatArray:
        """Their features, with the same meaning in every frame."""
        shape = 1, *(_PIXELS * side for side in patches.grid)
        lifted = self.job.lifted
        if lifted.pixels.dtype == np.uint8 and lifted.levels[1] > 1:
            lifted = replace(lifted, fixed_levels=(0, 255))
        features = lifted.reduced_features(window, tuple(map(min, shape, shape_of(window))))
        features = (
            features
            if len(features) == 3
            else np.pad(features.mean(0)[None], [(0, 2), *[(0, 0)] * 3])
        )
        return upsample(features, (3, *shape))

    def _on_grid(self, prediction: Prediction | None, grid: Shape) -> BoolArray:
        shape = 1, *(4 * side for side in grid)
        if prediction is None:
            return np.zeros(shape, bool)
        return logits_of(prediction).on_grid(self._whole, shape, -1.0) > 0


def logits_of(prediction: Prediction) -> Logits:
    """Before the cut, so that the memory does not wait for the frames that the cut links."""
    if prediction.instance is not None:
        return prediction.instance
    if (support := prediction.support) is not None:
        return Logits(support.coarse.window, np.where(support.mask, np.float32(1), np.float32(-1)))
    energy = prediction.energy
    return Logits(energy.window, energy.unary(energy.window, energy.lifted.features(energy.window)))


def _entry(
    patches: Patches, masks: list[BoolArray], coded: tuple[Palette, Codes] | None = None
) -> Entry:
    fine, cells = (1, *(_PIXELS * side for side in patches.grid)), (1, *patches.grid)
    masks = [resize_nearest(mask, fine) for mask in masks]
    labels = floats([downsample(mask, cells).ravel() for mask in masks]).T.copy()
    colours = np.zeros((len(labels), 0), np.float32)
    if coded is not None:
        palette, codes = coded
        sides = [palette.histograms(codes, side, cells) for side in (masks[0], ~masks[0])]
        colours = floats(np.concatenate(sides, axis=3).reshape(len(labels), -1) / _PIXELS**2)
    return Entry(patches.descriptors, patches.places, labels, colours)


def _by_pixel(shares: FloatArray, votes: Votes, codes: Codes) -> FloatArray:
    """Each pixel's probability: that of its colour in the patches which its own patch matches."""
    inside, outside = np.split(votes.colours[None], 2, axis=3)
    inside = inside * np.minimum(shares / (votes.shares + 1e-6), 1)[..., None]
    found, total = look_up(floats(inside), codes), look_up(floats(inside + outside), codes)
    return floats((found + _UNSEEN * upsample(shares, codes.shape)) / (total + _UNSEEN))
