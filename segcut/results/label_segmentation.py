"""`LabelSegmentation`: what `segment_labels` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, FloatArray, IntArray, floats
from segcut._runtime.signatures import method_called_with
from segcut.io.stored_image import StoredImage
from segcut.results.instances import Instances, instances_of_labels
from segcut.results.outputs import LabelMap
from segcut.results.rendering import label_palette
from segcut.results.segmentation import NO_LOGITS
from segcut.results.showing import SaveRequest, notebook_png, picture_of, save


@dataclass(frozen=True, eq=False)
class LabelSegmentation:
    """What `segment_labels` found.

    Attributes
    ----------
    labels : integer array
        It has the image's shape, without channels.
    energy : float
    stats : dict
        As a `Segmentation`'s, and the ``energies`` after each move.
    exact : bool
        Whether each move was one cut of the whole image, and not of overlapping tiles.
    """

    __module__ = "segcut"

    labels: Array = field(repr=False)
    energy: float
    stats: dict[str, Any] = field(repr=False)
    _logits: Array | None = field(default=None, repr=False)  # (label, ...), at most 0
    _image: StoredImage | None = field(default=None, repr=False)
    exact: bool = True

    def probabilities(self) -> FloatArray:
        """The softmax of the unary terms before the cut, with the labels along a last axis.

        That axis runs over the labels that the hint allows, in ascending order.
        """
        if self._logits is None:
            raise SegcutError(NO_LOGITS)
        odds = np.exp(np.moveaxis(self._logits, 0, -1), dtype=np.float32)
        return floats(odds / odds.sum(axis=-1, keepdims=True))

    def objects(self, *, background: int | None = 0) -> IntArray:
        """The connected components of each label but `background`, numbered from 1."""
        return instances_of_labels(self.labels, self._image, background)[0].objects()

    def polygons(
        self, tolerance: float = 0, *, background: int | None = 0, map_units: bool = False
    ) -> list[list[Array]]:
        """As a `Segmentation`'s, for each of `objects`."""
        found, _ = instances_of_labels(self.labels, self._image, background)
        return [
            [ring for piece in own for ring in piece] for own in found.pieces(tolerance, map_units)
        ]

    def measurements(
        self, *, background: int | None = 0, map_units: bool = False
    ) -> list[dict[str, Any]]:
        """As a `Segmentation`'s, for each of `objects`, with its ``label``."""
        found, labels = instances_of_labels(self.labels, self._image, background)
        rows = found.measured(map_units)[1]
        return [row | {"label": label} for row, label in zip(rows, labels, strict=True)]

    def overlay(self) -> Image.Image:
        """The image with each label tinted; of a volume, three slices."""
        return picture_of(LabelMap(self.labels, label_palette()), self._source())

    @method_called_with(SaveRequest)
    def save(self, request: SaveRequest) -> None:
        """Write the labels to `output`, and other files as `segment_file` does: all or none."""
        save(LabelMap(self.labels, label_palette()), self._source(), request)

    def _repr_png_(self) -> bytes | None:
        return None if self._image is None else notebook_png(self.overlay())

    def _source(self) -> StoredImage:
        return Instances(self.labels, self._image).source()
