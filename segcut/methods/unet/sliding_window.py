"""Sliding-window inference, at a scale that suits the objects' thickness."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window, floats
from segcut._runtime.threads import map_on_threads
from segcut._runtime.tiling import Tile, Tiling
from segcut._runtime.windows import relative_window, whole_window
from segcut.energy.measures.components import Components
from segcut.energy.resample import resize_nearest, upsample
from segcut.methods.unet.normalisation import Normalisation, Signal
from segcut.methods.unet.subjects import Subject
from segcut.network.unet import GRAIN, LEAST_SIDE, UNet

_TILE, _OVERLAP = 512, 2 * GRAIN
_MOST_REDUCTION = 8
_STEPS = 12  # in a logit of 1, when it is quantised to 8 bits
_DROPPED, _LARGEST_SPECK = -4 * _STEPS, 30  # a code, and pixels


@dataclass(frozen=True)
class UNetOutput:
    """Quantised logits for a whole image."""

    codes: Array  # (output, z, y, x), over the image and a little beyond its far ends
    reduction: int
    thickness: float = 0.0  # of the objects in the busiest tile, in the image's pixels

    def logits(self, window: Window, output: int = 0) -> FloatArray:
        """At the image's own resolution."""
        step, codes = self.reduction, self.codes[output, window[0]]
        if step == 1:
            return floats(codes[:, *window[1:]]) / np.float32(_STEPS)
        cells = tuple(slice(max(p.start // step - 1, 0), p.stop // step + 2) for p in window[1:])
        inner = relative_window(window[1:], tuple(slice(step * p.start, None) for p in cells))
        near = floats(codes[:, *cells]) / np.float32(_STEPS)
        shape = len(near), step * near.shape[1], step * near.shape[2]
        return upsample(near, shape, (slice(None), *inner))

    def markers(self, shape: Shape) -> Array | None:
        """Positive in the core of each object, and lowest where two touch."""
        if len(self.codes) == 1:
            return None
        slices = ((slice(z, z + 1), *whole_window(shape[1:])) for z in range(shape[0]))
        return np.concatenate([quantised(self.logits(window, 1)) for window in slices])

    def drop(self, where: BoolArray, shape: Shape) -> None:
        """In place. `where` covers the flat image of `shape`, at any resolution."""
        height, width = (math.ceil(side / self.reduction) for side in shape[1:])
        own = self.codes[:, 0, :height, :width]
        np.minimum(own, _DROPPED, out=own, where=resize_nearest(where, (height, width)))

    def drop_specks(self, share: float) -> None:
        """In place. Only beside the rest of the field does a speck differ from a small nucleus."""
        specks = Components.of(self.codes[0] > 0)
        cores = np.sort(Components.of(self.codes[-1] > 0).areas)
        if cores.sum():
            usual = cores[np.searchsorted(np.cumsum(cores), cores.sum() / 2)]
            where = specks.mask_of(specks.areas < min(share * usual, _LARGEST_SPECK))
            np.minimum(self.codes, _DROPPED, out=self.codes, where=where)


def infer(
    network: UNet,
    signal: Signal,
    subject: Subject,
    threads: int,
    fixed: Normalisation | None = None,
) -> UNetOutput:
    """The busiest tile goes first, and tells whether to start again on a downsampled image.

    The inputs are `fixed`, and so is their scale, for a part of a larger image.
    """
    while True:
        inputs = fixed or Normalisation.of(signal, subject)
        tiling = Tiling.even(whole_window(signal.shape), _TILE, GRAIN)
        tiles = sorted(tiling.tiles(_OVERLAP), key=_emptiness(inputs))
        codes = np.empty((subject.outputs, *signal.shape), np.int8)
        infer_tile = functools.partial(_infer_tile, network, inputs, codes)
        map_on_threads(infer_tile, tiles[:threads], threads)
        thickness = _thickness(codes[0][tiles[0].core] > 0)
        most = min(_MOST_REDUCTION, min(signal.lifted.shape[1:]) // LEAST_SIDE)
        reduction = min(round(signal.reduction * thickness / subject.usual_thickness), most)
        if fixed or thickness <= subject.thickest or reduction <= signal.reduction:
            map_on_threads(infer_tile, tiles[threads:], threads)
            return UNetOutput(codes[:, None], signal.reduction, thickness * signal.reduction)
        signal = Signal(signal.lifted, signal.is_dark, reduction)


def _infer_tile(network: UNet, inputs: Normalisation, codes: Array, tile: Tile) -> None:
    codes[:, *tile.core] = quantised(network.logits(inputs.planes(tile.window))[:, *tile.inner])


def quantised(logits: Array) -> Array:
    return np.asarray(np.rint(np.clip(logits * _STEPS, -127, 127)), np.int8)


def _emptiness(inputs: Normalisation) -> Callable[[Tile], float]:
    """A sort key. It counts outlines and not area, of which a picture or a banner has much."""
    cells = tuple(n // 4 for n in inputs.signal.shape)
    outlines = np.diff(
        resize_nearest(inputs.heights > inputs.far / 2, cells), axis=1, prepend=False
    )
    return lambda tile: -outlines[*(slice(p.start // 4, p.stop // 4) for p in tile.core)].mean()


def _thickness(mask: BoolArray) -> float:
    """A stroke's width, or a disc's radius: twice the area over the outline's length."""
    crossings = np.count_nonzero(np.diff(mask, axis=0)) + np.count_nonzero(np.diff(mask, axis=1))
    return float(2 * np.count_nonzero(mask) / max(crossings * math.pi / 4, 1))
