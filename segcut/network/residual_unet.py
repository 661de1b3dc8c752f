"""A small residual U-Net in two or three dimensions (Ronneberger et al., 2015; Cicek et al., 2016).

It is written once for NumPy and PyTorch, which differ only in what `Layers` does.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from segcut._runtime.arrays import FloatArray
from segcut.network.tensors import Tensors

WIDTHS = 32, 48, 64  # channels, at a half to an eighth of the resolution
GRAIN = 2 ** len(WIDTHS)  # the input's sides are multiples of this
_BOTTOM = 2  # further convolutions there, so that each cell sees about 40 cells each way


def residual_unet_shapes(inputs: int, outputs: int, axes: int) -> dict[str, tuple[int, ...]]:
    """Of every tensor."""
    cells = 2**axes
    layers = {"enter": (WIDTHS[0], cells * inputs, 1), "look": (WIDTHS[0], WIDTHS[0], 3)}
    for level, (fine, coarse) in enumerate(pairwise(WIDTHS)):
        layers[f"down_{level}"] = coarse, cells * fine, 1
        layers[f"look_{level}"] = coarse, coarse, 3
        layers[f"up_{level}"] = cells * fine, coarse, 1
        layers[f"join_{level}"] = fine, fine, 3
    layers |= {f"bottom_{n}": (WIDTHS[-1], WIDTHS[-1], 3) for n in range(_BOTTOM)}
    layers["to_pixels"] = cells * outputs, WIDTHS[0], 1
    shapes = {f"{name}.weight": s[:2] + s[2:] * axes for name, s in layers.items()}
    return {**shapes, **{f"{name}.bias": s[:1] for name, s in layers.items()}}


class Layers(Protocol):
    def convolved(self, name: str, values: Any) -> Any: ...
    def rectified(self, values: Any) -> Any: ...
    def unshuffled(self, values: Any) -> Any:
        """Each block of two cells along every axis becomes channels, a cell at a time."""

    def shuffled(self, values: Any) -> Any: ...


def forward(layers: Layers, planes: Any) -> Any:
    def residual(name: str, values: Any) -> Any:
        values = layers.rectified(values)
        return layers.rectified(layers.convolved(name, values) + values)

    values, skipped = residual("look", layers.convolved("enter", layers.unshuffled(planes))), []
    for level in range(len(WIDTHS) - 1):
        skipped.append(values)
        values = layers.convolved(f"down_{level}", layers.unshuffled(values))
        values = residual(f"look_{level}", values)
    for number in range(_BOTTOM):
        values = residual(f"bottom_{number}", values)
    for level in reversed(range(len(WIDTHS) - 1)):
        values = layers.shuffled(layers.convolved(f"up_{level}", values)) + skipped[level]
        values = residual(f"join_{level}", values)
    return layers.shuffled(layers.convolved("to_pixels", values))


@dataclass(frozen=True, eq=False)
class ResidualUNet:
    tensors: Tensors
    threads: int = 1

    def outputs(self, planes: FloatArray) -> FloatArray:
        """From (input, [z,] y, x) to (output, [z,] y, x)."""
        return np.ascontiguousarray(forward(self, planes))

    def convolved(self, name: str, values: FloatArray) -> FloatArray:
        return self.tensors.convolve(name, values, threads=self.threads)

    def rectified(self, values: FloatArray) -> FloatArray:
        return np.maximum(values, 0)

    def unshuffled(self, values: FloatArray) -> FloatArray:
        offsets = np.ndindex((2,) * (values.ndim - 1))
        return np.concatenate([values[:, *(slice(n, None, 2) for n in o)] for o in offsets])

    def shuffled(self, values: FloatArray) -> FloatArray:
        offsets = list(np.ndindex((2,) * (values.ndim - 1)))
        parts = np.split(values, len(offsets))
        whole = np.empty((len(parts[0]), *(2 * side for side in values.shape[1:])), np.float32)
        for offset, part in zip(offsets, parts, strict=True):
            whole[:, *(slice(n, None, 2) for n in offset)] = part
        return whole
