"""A mask on its image, with all that divides it into objects. Every output is made from this."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, IntArray, unpacked
from segcut.io.stored_image import StoredImage
from segcut.results.checks import (
    checked_edge,
    checked_growth,
    checked_sizes,
    checked_tolerance,
    map_affine,
    require_flat,
)

# The methods import what they need, since SciPy's and scikit-image's modules are slow to load.
if TYPE_CHECKING:
    from segcut.io.writers.polygons import Piece
    from segcut.matting.alpha import MattingInput


@dataclass(frozen=True, eq=False)
class Instances:
    mask: BoolArray
    image: StoredImage | None = None
    boxes: int | None = None  # how many, if they number the objects
    numbers: Array | None = None  # each pixel's box, of several
    marked: Array | None = None  # a bit for each pixel that is wholly on its side
    markers: Array | None = None  # for the watershed
    is_inverted: bool = False
    is_offset: bool = False  # the outline was moved off the image's edges
    is_diagram: bool = False  # ink, cells or tissue, of whose edges the refiner knows nothing
    region: Array | None = None  # a bit for each pixel of the place that was counted in
    dropped: frozenset[int] = frozenset()  # boxes whose objects were filtered out
    is_counted: bool = False  # `boxes` and `numbers` are those of a filter, and not the user's
    threads: int | None = None
    spacing: tuple[float, ...] | None = None  # if there is no image to give it

    def objects(self) -> IntArray:
        if self.boxes is not None:
            return self._by_box().astype(np.int32)
        from segcut.results.morphology import connected_components, watershed_split

        if self.markers is None or self.is_inverted:
            return connected_components(self.mask)
        return watershed_split(self.mask, self.markers, self._spacing())

    def pieces(self, tolerance: float, map_units: bool = False) -> "list[list[Piece]]":
        from segcut.results.polygons import outlines

        require_flat(self.mask.shape, "The image", "polygons")
        objects = outlines(*self._counted(), checked_tolerance(tolerance))
        if not map_units:
            return objects
        affine = map_affine(self.source())[:2]
        step = -1 if np.linalg.det(affine[:, :2]) < 0 else 1  # outer rings stay anticlockwise
        return [
            [[ring[::step] @ affine[:, :2].T + affine[:, 2] for ring in piece] for piece in own]
            for own in objects
        ]

    def measured(
        self, map_units: bool = False
    ) -> tuple[tuple[list[str], list[str]], list[dict[str, Any]]]:
        from segcut.results.measurements import measured

        return measured(*self._counted(), self.source(), map_units, self.dropped)

    def for_matting(self, edge: str = "auto") -> "MattingInput":
        from segcut.matting.alpha import MattingInput

        image = self.source()
        require_flat(image.shape, image.name, "cutout")
        marked = None if self.marked is None else unpacked(self.marked, self.mask.shape)
        keeps_outline = self.is_offset or (self.is_diagram and edge != "soft")
        checked_edge(edge)
        return MattingInput(
            image, self.mask, marked, self.is_inverted, keeps_outline, edge, self.threads
        )

    def grown(self, pixels: float) -> Self:
        if not (distance := checked_growth(pixels)):
            return replace(self, mask=self.mask.copy())
        from segcut.results.morphology import grown

        spacing = self._spacing()
        steps = (step for step, length in zip(spacing, self.mask.shape, strict=True) if length > 1)
        shortest = min(steps, default=1.0)
        numbers = grown(self._by_box(), distance, [step / shortest for step in spacing])
        return replace(self._with(numbers), marked=None, is_offset=True)

    def filled(self) -> Self:
        from segcut.results.morphology import filled

        numbers = filled(self._by_box())
        holes = np.packbits((numbers > 0) & ~self.mask)
        return replace(
            self._with(numbers), marked=holes | (0 if self.marked is None else self.marked)
        )

    def filtered(self, min_size: float | None, max_size: float | None, border: bool) -> Self:
        from segcut.results.measurements import scale_of
        from segcut.results.morphology import on_border

        (low, high), (numbers, count) = checked_sizes(min_size, max_size), self._counted()
        size = 1 if self.image is None else scale_of(self.image).size
        sizes = np.bincount(numbers.ravel(), minlength=count + 1) * size
        is_kept = (sizes >= low * (1 - 1e-9)) & (sizes <= high * (1 + 1e-9))
        if not border:
            region = None if self.region is None else unpacked(self.region, self.mask.shape)
            is_kept[on_border(numbers, region)] = False
        is_kept[0], marked = False, self.marked
        mask = is_kept[numbers]
        if marked is not None:
            marked = marked & ~np.packbits(self.mask & ~mask)
        if self.boxes is None or self.is_counted:
            numbers = (np.cumsum(is_kept, dtype=np.int32) * is_kept)[numbers]
            return replace(
                self,
                mask=mask,
                marked=marked,
                numbers=numbers,
                boxes=int(is_kept.sum()),
                is_counted=True,
            )
        dropped = self.dropped | set(np.flatnonzero(~is_kept).tolist()[1:])
        return replace(self, mask=mask, marked=marked, dropped=dropped)

    def inverted(self) -> Self:
        is_inverted = not self.is_inverted
        return replace(
            self,
            mask=~self.mask,
            boxes=None,
            numbers=None,
            dropped=frozenset(),
            is_inverted=is_inverted,
        )

    def _spacing(self) -> tuple[float, ...]:
        return self.spacing or (self.image and self.image.spacing) or (1.0,) * self.mask.ndim

    def _by_box(self) -> Array:
        return self.mask.astype(np.uint8) if self.numbers is None else self.numbers * self.mask

    def _with(self, numbers: Array) -> Self:
        return replace(self, mask=numbers > 0, numbers=None if self.numbers is None else numbers)

    def _counted(self) -> tuple[Array, int]:
        numbers = self.objects()
        return numbers, int(numbers.max()) if self.boxes is None else self.boxes

    def source(self) -> StoredImage:
        if self.image is None:
            raise SegcutError(
                "This result does not hold its image, as those of version 0.1.0 do not. Segment "
                "the image again."
            )
        return self.image


def instances_of_labels(
    labels: Array, image: StoredImage | None, background: int | None = 0
) -> tuple[Instances, list[int]]:
    """The connected components of a map of labels, and the label of each."""
    from skimage.measure import label

    values, ranks = np.unique(labels, return_inverse=True)
    is_object = np.ones(labels.shape, bool) if background is None else labels != background
    numbers, count = label((ranks.reshape(labels.shape) + 1) * is_object, return_num=True)
    own = np.zeros(count + 1, values.dtype)
    own[numbers] = labels
    return Instances(is_object, image, count, numbers), own[1:].tolist()
