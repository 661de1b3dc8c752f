"""One object's cut over a sliding window of two frames, with n-links between them in time.

A link is strong where a pixel has not changed, so an outline stands still unless the picture
moves. The frame before the window is decided, and enters as t-links. The two frames take turns in
two slices of one grid, so each cut starts from the flow of the last.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, IntArray, Window, floats
from segcut._runtime.windows import (
    around,
    bounding_window,
    overlap,
    relative_window,
    shape_of,
    shifted,
    size_of,
)
from segcut.cuts.cutter import Cutter, as_graph
from segcut.cuts.outline import LARGEST_WHOLE, Outline, cut_outline
from segcut.energy.hints import with_context
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.logits import PixelLogits
from segcut.energy.outline import OutlineEnergy
from segcut.energy.resample import blur
from segcut.energy.terms import HARD, UNITS, Terms, integer_pairwise
from segcut.flow.uses.warm_start import IncrementalCut

STRENGTH = 4.0  # a logit: what it costs a pixel that looks the same to change sides
_STILL, _NOISE = 0.012, 2.5  # a change that counts: in shares of the range, and against the usual
_SLACK = 0.12  # around the object, so that the grid serves for some frames


class _Slice(NamedTuple):
    energy: OutlineEnergy
    window: Window  # all outside it is background
    terms: Terms | None  # None if it is too large for one graph
    logits: PixelLogits | None


class LinkedCut:
    """Give it each frame's energy in turn. It answers with the outline of the frame before."""

    def __init__(
        self, cutter: Cutter, lifted: LiftedImage, mask: BoolArray, strength: float
    ) -> None:
        """It starts after a frame that is decided."""
        self._cutter, self._strength = cutter, strength
        self._decided, self._waiting = (lifted, mask), list[_Slice | None]()
        self._waiting_image = lifted
        self._warm: tuple[Window, IncrementalCut] | None = None
        self._turn = 0

    def add(self, lifted: LiftedImage, energy: OutlineEnergy | None) -> Outline | None:
        """None for the first. An energy of None means that the object is not there."""
        newer = None if energy is None else self._slice(energy)
        outline = self._decide(self._waiting[0], newer) if self._waiting else None
        self._waiting, self._waiting_image = [newer], lifted
        return outline

    def finish(self) -> Outline | None:
        return self._decide(self._waiting.pop(), None) if self._waiting else None

    def _slice(self, energy: OutlineEnergy) -> _Slice:
        window = energy.window
        if size_of(window) > LARGEST_WHOLE // 2 or energy.lifted.shape[0] > 1:
            return _Slice(energy, window, None, None)
        features = energy.lifted.features(window)
        unary, logits = energy.t_links(window, features), PixelLogits.blank(window)
        logits.store(window, unary)
        # Beyond these pixels and a rim, no link could bring one into the object.
        found = bounding_window(unary > -2 * self._strength * UNITS, 3) or (slice(0, 1),) * 3
        part = shifted(found, [own.start for own in window])
        pairwise = energy.n_links(part, np.ascontiguousarray(features[:, *found]))
        return _Slice(
            energy, part, Terms(unary[found], energy.contrast.neighbours.offsets, pairwise), logits
        )

    def _decide(self, older: _Slice | None, newer: _Slice | None) -> Outline:
        lifted = self._waiting_image
        if older is None:
            nothing = PixelLogits.blank((slice(0, 0),) * 3)
            outline = Outline(np.zeros(lifted.shape, bool), 0.0, True, nothing)
        elif older.terms is None:
            outline = self._alone(older.energy)
        else:
            outline = self._together(older, newer if newer and newer.terms else None)
        self._decided = lifted, outline.mask
        return outline

    def _alone(self, energy: OutlineEnergy) -> Outline:
        """In tiles, and linked only to the frame before."""
        usual = _usual_change(self._decided[0], energy.lifted)

        def unary(window: Window, features: FloatArray) -> FloatArray:
            return energy.unary(window, features) + self._pull(energy.lifted, window, usual)

        linked = OutlineEnergy(
            energy.lifted, energy.hints, unary, energy.smoothness, energy.connectivity, energy.part
        )
        return cut_outline(linked, self._cutter, exact=False)

    def _pull(self, lifted: LiftedImage, window: Window, usual: float) -> FloatArray:
        before, mask = self._decided
        links = self._strength * _stillness(before, lifted, window, usual)
        return floats(np.where(mask[window], links, -links))

    def _together(self, older: _Slice, newer: _Slice | None) -> Outline:
        assert older.terms is not None and older.logits is not None
        lifted, offsets = older.energy.lifted, older.terms.offsets
        window = self._grid_around(around(older.window, (newer or older).window), lifted)
        shape, first = shape_of(window)[1:], self._turn
        unary = np.full((2, *shape), -HARD, np.int32)
        pairwise: IntArray = np.zeros((len(offsets) + 1, 2, *shape), np.int32)
        for place, own in (first, older), (1 - first, newer):
            if own is not None and own.terms is not None:
                part = relative_window(own.window, window)[1:]
                unary[place][part] = own.terms.unary[0]
                pairwise[:-1, place][:, *part] = own.terms.pairwise[:, 0]
        part, usual = (
            relative_window(older.window, window)[1:],
            _usual_change(self._decided[0], lifted),
        )
        unary[first][part] += np.rint(self._pull(lifted, older.window, usual)[0] * UNITS).astype(
            np.int32
        )
        if newer is not None:
            after = newer.energy.lifted
            links = _stillness(lifted, after, older.window, _usual_change(lifted, after))
            pairwise[-1, 0][part] = integer_pairwise(floats(self._strength * links))[0]
        sides = self._solved(Terms(unary, (*offsets, (1, 0, 0)), pairwise), window)
        mask, self._turn = np.zeros(lifted.shape, bool), 1 - first
        mask[window] = sides[first]
        return Outline(mask, older.terms.energy(mask[older.window]), True, older.logits)

    def _grid_around(self, needed: Window, lifted: LiftedImage) -> Window:
        if self._warm is not None:
            window = self._warm[0]
            if overlap(needed, window) == needed and size_of(window) < 2.5 * size_of(needed):
                return window
        self._warm = None
        return with_context(needed, lifted.shape, _SLACK)

    def _solved(self, terms: Terms, window: Window) -> BoolArray:
        if self._warm is None:
            self._warm = window, self._cutter.warm(terms)
        else:
            graph = as_graph(terms)
            self._warm[1].set_edges(graph.forward)
            self._warm[1].set_terminals(graph.source, graph.sink)
        cut = self._warm[1].solve()
        self._cutter.count(cut.stats)
        return cut.source_side


def _change(one: LiftedImage, other: LiftedImage, index: Window) -> FloatArray:
    """In shares of the range, with the sensor's noise smoothed."""
    difference = np.subtract(one.pixels[index], other.pixels[index], dtype=np.float32)
    smooth = blur(np.moveaxis(difference, 3, 0), (1.2, 1.2))
    return floats(np.sqrt((smooth * smooth).mean(axis=0)) / ((one.levels[1] - one.levels[0]) or 1))


def _usual_change(one: LiftedImage, other: LiftedImage) -> float:
    """That of noise: in the quietest of some bands across the frame."""
    rows = np.linspace(0, max(one.shape[1] - 8, 0), 5).astype(int).tolist()
    return min(float(np.median(_change(one, other, (slice(0, 1), slice(y, y + 8))))) for y in rows)


def _stillness(one: LiftedImage, other: LiftedImage, window: Window, usual: float) -> FloatArray:
    """1 where nothing has changed nearby. Inside a moving plain surface, some edge nearby has."""
    change = _change(one, other, window) / np.float32(max(_STILL, min(_NOISE * usual, 4 * _STILL)))
    return floats(np.exp(-np.minimum(blur(change * change, (2, 2)), 20)))
