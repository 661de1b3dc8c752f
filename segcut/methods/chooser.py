"""The chooser: tells the kind of an image from its thumbnail.

A tiny classifier always can. It knows slides and artwork only from made-up examples, so a linear
probe on the backbone's features, which carry over to real ones better, may join it.
"""

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.resample import downsample
from segcut.energy.thumbnail import SIDE, Thumbnail
from segcut.io.models import FOLDER
from segcut.methods.weights import load_weights
from segcut.network.activations import layer_norm
from segcut.network.backbone import PATCH, Backbone
from segcut.network.classifier import Classifier, classifier_shapes
from segcut.network.tensors import Tensors

# Things are any others on a plain ground, such as goods, coins and pores.
KINDS = "photo", "things", "page", "nuclei", "slide", "drawing"
THUMBNAIL_PLANES, _CELL = 6, 4
PROBED_BLOCKS, PROBED_WIDTH, _PATCHES = (6, 12), 768, 12  # the last along each side
SHAPES = classifier_shapes(THUMBNAIL_PLANES, len(KINDS)) | {
    "probe.weight": (len(KINDS), PROBED_WIDTH),
    "probe.bias": (len(KINDS),),
}
_PROBE_SHARE = 0.7  # of the joint log-probabilities


def kind_probabilities(thumbnail: Thumbnail) -> dict[str, float]:
    found = Classifier(_tensors()).probabilities(thumbnail_planes(thumbnail))
    return dict(zip(KINDS, found.tolist(), strict=True))


def with_probe(
    kinds: dict[str, float], thumbnail: Thumbnail, backbone: Backbone, threads: int
) -> dict[str, float]:
    """`kinds` are the tiny classifier's."""
    tensors, features = _tensors(), probed_features(thumbnail, backbone, threads)
    scores = (tensors["probe.weight"] * features).sum(axis=1) + tensors["probe.bias"]
    own = np.log(np.array([kinds[kind] for kind in KINDS]) + 1e-4)
    return dict(
        zip(KINDS, _softmax(_PROBE_SHARE * scores + (1 - _PROBE_SHARE) * own).tolist(), strict=True)
    )


def probed_features(thumbnail: Thumbnail, backbone: Backbone, threads: int = 1) -> FloatArray:
    size = (_PATCHES * PATCH,) * 2
    planes = [
        Image.fromarray(own).resize(size, Image.Resampling.BICUBIC) for own in thumbnail.shares
    ]
    rgb = np.broadcast_to(np.clip(np.array(planes), 0, 1), (3, *size))
    blocks = backbone.run(floats(rgb), PROBED_BLOCKS, threads).blocks
    return np.concatenate([layer_norm(block).mean(axis=1) for block in blocks])


def _softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max())
    return np.asarray(odds / odds.sum())


def _tensors() -> Tensors:
    return load_weights(FOLDER / "chooser.safetensors", SHAPES, "a chooser", subject="kinds")


def thumbnail_planes(thumbnail: Thumbnail) -> FloatArray:
    """For each cell: its lightness, as it is and stretched, its detail, and its colour."""
    grey, side = thumbnail.shares.mean(axis=0), SIDE // _CELL
    grey /= (white := max(float(thumbnail.shares.max()), 1e-6))
    cells = grey.reshape(side, _CELL, side, _CELL).transpose(1, 3, 0, 2).reshape(-1, side, side)
    mean, span = cells.mean(axis=0), max(float(np.ptp(grey)), 0.1)
    above, below = np.sqrt(np.abs([cells.max(axis=0) - mean, mean - cells.min(axis=0)]) / span)
    red, green, blue = np.broadcast_to(downsample(thumbnail.shares, (side, side)), (3, side, side))
    colours = np.arcsinh(10 / white * np.array([red - green, green - blue]))
    stretched = np.arcsinh(8 * (mean - np.median(mean)) / span) / 2
    return floats([3 * mean - 1.5, stretched, 4 * above - 1, 4 * below - 1, *colours])
