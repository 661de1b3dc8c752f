"""Label propagation by nearest neighbours in a memory of earlier frames (Caron et al., 2021).

Each patch of a new frame takes the weighted labels of the patches that are most like it. Anchors
are kept from the hinted frame and from long ago, as in XMem (Cheng and Schwing, 2022).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, FloatArray, floats
from segcut._runtime.threads import map_on_threads
from segcut.network.matmul import matmul, padded

_NEIGHBOURS, _TEMPERATURE = 7, 0.05
_UNFAMILIAR = 0.45  # a similarity. What has no better match counts as background
_PER_DISTANCE = 0.25  # what a match loses, for a distance of the root of the frame's area
_FROM_ANCHOR = 0.04  # the most that it loses so with an anchor's background; with its objects, none
_FIRST_SHARE, _FADING = 0.8, 0.5  # of the colours, and the gap in similarity over which it fades
_RECENT, _ANCHORS, _ANCHOR_EVERY = 3, 3, 6


class Patches(NamedTuple):
    descriptors: FloatArray  # (patch, channel), of unit length
    places: FloatArray  # (patch, y and x)
    grid: tuple[int, ...]


class Entry(NamedTuple):
    descriptors: FloatArray
    places: FloatArray
    labels: FloatArray  # (patch, object): the share that each covers
    colours: FloatArray  # (patch, side and palette entry): histograms, in a zoom-in only


class Memory(NamedTuple):
    anchors: tuple[Entry, ...] = ()
    recent: tuple[Entry, ...] = ()  # the newest last
    waited: int = 0  # frames since the last anchor

    def with_entry(self, entry: Entry, is_sure: bool) -> "Memory":
        """The first anchor stays for good. A frame that `is_sure` may replace a later one."""
        if not self.anchors:
            return Memory((entry,))
        anchors, recent, waited = self.anchors, (*self.recent, entry), self.waited + 1
        if waited >= _ANCHOR_EVERY * len(anchors) and is_sure:
            anchors, waited = (anchors[0], *(*anchors[1:], entry)[1 - _ANCHORS :]), 0
        return Memory(anchors, recent[-_RECENT:], waited)


class Votes(NamedTuple):
    shares: FloatArray  # (object, row, column)
    likeness: FloatArray  # likewise: of each patch to the object in any entry
    colours: FloatArray  # (row, column, side and palette entry): those of the matched patches
    continuity: float  # of the scene: the patches' mean similarity to the newest frame


def votes_for(patches: Patches, memory: Memory, threads: int) -> Votes:
    count, entries = len(patches.places), (*memory.anchors, *memory.recent)
    queries = np.zeros((patches.descriptors.shape[1], padded(count)), np.float32)
    queries[:, :count] = patches.descriptors.T
    raw = map_on_threads(
        lambda own: matmul(own.descriptors, queries)[:, :count].T, entries, threads
    )
    scores = []
    for number, (entry, own) in enumerate(zip(entries, raw, strict=True)):
        down, across = (patches.places[:, None, n] - entry.places[:, n] for n in range(2))
        loss = _PER_DISTANCE * np.sqrt(down * down + across * across)
        if number < len(memory.anchors):
            loss = np.minimum(loss, _FROM_ANCHOR * (1 - entry.labels.sum(axis=1)))
        scores.append(own - loss)
    best, weights = _neighbours(np.hstack(scores))
    shares = _mixed(np.vstack([entry.labels for entry in entries]), best, weights)
    colours = _mixed(np.vstack([entry.colours for entry in entries]), best, weights)
    if colours.size:  # thin parts that one frame has lost would else stay lost
        first, own = _neighbours(scores[0])
        gap = np.max([own.max(axis=1) for own in scores], axis=0) - scores[0].max(axis=1)
        trust = (_FIRST_SHARE * np.exp(-gap / _FADING))[:, None]
        colours = floats(colours * (1 - trust) + trust * _mixed(entries[0].colours, first, own))
    likeness = _likeness(raw, entries)
    grid = -1, *patches.grid
    return Votes(
        shares.T.reshape(grid),
        likeness.reshape(grid),
        colours.reshape(*patches.grid, colours.shape[1]),
        float(raw[-1].max(axis=1).mean()),
    )


def _mixed(values: FloatArray, best: Array, weights: Array) -> FloatArray:
    return floats(np.einsum("pk,pko->po", weights, values[best]))


def _neighbours(scores: Array) -> tuple[Array, Array]:
    """For each patch the best matches, and their weights."""
    count = min(_NEIGHBOURS, scores.shape[1])
    best = np.argpartition(scores, -count, axis=1)[:, -count:]
    weights = np.exp((np.take_along_axis(scores, best, 1) - _UNFAMILIAR) / _TEMPERATURE)
    return best, weights / (weights.sum(axis=1, keepdims=True) + 1)


def _likeness(similarities: Sequence[Array], entries: Sequence[Entry]) -> FloatArray:
    joined, labels = np.hstack(similarities), np.vstack([entry.labels for entry in entries])
    return floats([joined[:, own >= min(own.max(), 0.5)].max(axis=1) for own in labels.T])
