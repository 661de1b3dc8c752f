"""`warmup`: download and compile ahead of time."""

import numpy as np

from segcut.flow.problems.grid import GridGraph
from segcut.flow.solvers.pseudoflow.grid import compile_for
from segcut.flow.uses.min_cut import min_cut
from segcut.io.default_model import photo_model
from segcut.methods.registry import load_model
from segcut.methods.weights import fetch_sound_backbone
from segcut.network.activations import exponentials, gelu, layer_norm
from segcut.network.attention import KeyValues
from segcut.network.head import DEPTHWISE, depthwise
from segcut.network.matmul import matmul, padded
from segcut.network.quantised import QuantisedLinear
from segcut.network.tensors import Tensors
from segcut.pipeline.segment import segment


def warmup() -> None:
    """Fetch the network for photos, and compile all that `segment` needs with the default solver.

    If the network cannot be had, this warns. With SEGCUT_PHOTO_MODEL=photo it fetches nothing.
    """
    compile_kernels()
    segment(np.eye(16), foreground=[(8, 8)], model="microscopy").polygons()
    if network := load_model(photo_model(ahead=True)).method.network:
        fetch_sound_backbone(network)


def compile_kernels() -> None:
    y, x = np.indices((48, 64))
    noise = np.random.default_rng(0).normal(0, 0.2, x.shape)
    image = (np.hypot(x - 32, y - 24) < 14) + noise
    segment(image, foreground=[(32, 24)], model="photo").cutout()
    segment(image, model="microscopy")
    for neighbours in 4, 8, 6, 18, 26:
        compile_for(neighbours)
    for length in 2, 100:  # small grids have two kernels of their own
        ones = np.ones(length, np.int32)
        min_cut(GridGraph(ones, ones, [(1,)], [ones]))
    square = np.ones((padded(1), padded(1)), np.float32)
    exponentials(gelu(layer_norm(matmul(square, square))))
    layer = {
        f"{DEPTHWISE}.weight": np.ones((1, 1, 3, 3), np.float32),
        f"{DEPTHWISE}.bias": square[0],
    }
    depthwise(Tensors(layer), square[:1], (4, 4))
    KeyValues.of([square], [square], len(square), 1).attend(
        QuantisedLinear.of(square, None)(square)
    )
