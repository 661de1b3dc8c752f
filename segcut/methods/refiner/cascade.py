"""Coarse-to-fine refinement, after CascadePSP (Cheng et al., 2020).

One network is applied to each level of a pyramid. It sees all of the coarsest, and of each later
one only the parts where the estimate so far is unsure. Logits and masks have weights of their own:
to trust a head where colours mislead is at odds with following colours out along a hair.
"""

from functools import partial

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.threads import map_on_threads
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import bounding_window, overlap, relative_window, shifted, whole_window
from segcut.io.models import FOLDER
from segcut.methods.refiner.planes import (
    OUTPUTS,
    PLANES,
    ColourModels,
    added_to_coarser,
    input_planes,
)
from segcut.methods.refiner.pyramid import (
    ALPHA,
    ESTIMATE,
    LOGIT,
    Level,
    as_bytes,
    cropped,
    doubled,
    first_estimate,
    pyramid_of,
    stored_estimate,
)
from segcut.methods.weights import load_weights
from segcut.network.residual_unet import GRAIN, ResidualUNet, residual_unet_shapes

_TILE, _FIRST_TILE, _OVERLAP = 160, 320, GRAIN
SURE = 3.0  # a logit
NEARLY = 4  # of 255: an alpha so near to 0 or 1 is settled


def refined(pixels: Array, stride: float, threads: int, *, is_mask: bool) -> Array:
    """The estimate for `pixels`, which are as a `Level`'s: uint8 (plane, y, x).

    The guide `is_mask`, or else logits.
    """
    shapes = residual_unet_shapes(PLANES, OUTPUTS, axes=2)
    file = FOLDER / ("matting.safetensors" if is_mask else "refiner.safetensors")
    network = ResidualUNet(load_weights(file, shapes, "a refiner", subject="edges"))
    levels = pyramid_of(pixels, stride)
    models, estimate = ColourModels.of(levels[0]), None
    for level in levels:
        shape = level.pixels.shape[:2]
        if estimate is None:
            finer, cores = np.empty((len(ESTIMATE), *shape), np.uint8), _all_of(shape)
        else:
            finer, cores = _repeated(estimate, shape), _unsure_parts(estimate, shape, is_mask)
        refine = partial(_refine, network, models, level, estimate, finer)
        map_on_threads(refine, cores, threads)
        estimate = finer
    assert estimate is not None
    return estimate


def _refine(
    network: ResidualUNet,
    models: ColourModels,
    level: Level,
    coarser: Array | None,
    estimate: Array,
    core: Window,
) -> None:
    window = tuple(
        slice(part.start // GRAIN * GRAIN - _OVERLAP, -(-part.stop // GRAIN) * GRAIN + _OVERLAP)
        for part in core
    )
    so_far: FloatArray
    if coarser is None:
        so_far = floats(first_estimate(cropped(level.pixels[..., 3], window)))
    else:
        so_far = doubled(coarser, window)
    planes, inner = (
        input_planes(level, window, so_far, models),
        relative_window(core, window),
    )
    outputs = added_to_coarser(network.outputs(planes)[:, *inner], planes[:, *inner])
    estimate[:, *core] = stored_estimate(np.stack(outputs))


def _all_of(shape: tuple[int, ...]) -> list[Window]:
    return [tile.core for tile in Tiling.even(whole_window(shape), _FIRST_TILE).tiles()]


def _repeated(estimate: Array, shape: tuple[int, ...]) -> Array:
    wide = (estimate.astype(np.uint16) * np.uint16(257)).view(np.uint8)  # each byte twice
    return wide.repeat(2, axis=1)[:, : shape[0], : shape[1]]


def _unsure_parts(estimate: Array, shape: tuple[int, ...], with_alpha: bool) -> list[Window]:
    """In each tile of the next level, the bounds of what is not settled."""
    low, high = as_bytes(-SURE), as_bytes(SURE)
    is_clear, is_solid = estimate[LOGIT] < low, estimate[LOGIT] > high
    if with_alpha:
        is_clear &= estimate[ALPHA] <= NEARLY
        is_solid &= estimate[ALPHA] >= 255 - NEARLY
    unsure: BoolArray = ~(is_clear | is_solid)
    unsure[1:] |= is_solid[1:] != is_solid[:-1]  # an edge may fall between two pixels
    unsure[:, 1:] |= is_solid[:, 1:] != is_solid[:, :-1]
    parts = []
    for core, window, _ in Tiling.of(unsure.shape, _TILE // 2).tiles(GRAIN // 2):
        if (found := bounding_window(unsure[window], GRAIN // 2)) is not None:
            own = overlap(shifted(found, [part.start for part in window]), core)
            parts.append(
                overlap(tuple(slice(2 * p.start, 2 * p.stop) for p in own), whole_window(shape))
            )
    return parts
