"""What reading an image gives."""

from dataclasses import dataclass
from typing import Any, Literal

from segcut._runtime.arrays import Array, BoolArray


@dataclass(frozen=True)
class Geometry:
    """How a file lays out and places its pixels, so that a mask can be written to match."""

    format: Literal["picture", "npy", "tiff", "imagej", "ome", "nifti", "dicom"] = "picture"
    order: str = "ZYX"  # of the spatial axes as they are stored
    spacing: tuple[float, ...] | None = None  # in array order
    unit: str | None = None  # of the spacing
    affine: Array | None = None  # from (x, y, z, 1) to RAS coordinates
    header: Any = None  # a NIfTI file's own

    def as_stored(self, array: Array) -> Array:
        """An array with the axes (z,) y, x, turned to the file's order."""
        ours = "ZYX"[-array.ndim :]
        return array.transpose([ours.index(axis) for axis in self.order if axis in ours])


@dataclass(frozen=True)
class StoredImage:
    """An image as its file holds it: with its own axes, alpha, palette and place in space."""

    pixels: Array  # (y, x, channel) or (z, y, x, channel), without alpha
    name: str  # for messages
    transparent: BoolArray | None = None
    spacing: tuple[float, ...] | None = None  # in array order
    alpha: Array | None = None
    indices: Array | None = None  # into the palette, if the file has one
    geometry: Geometry = Geometry()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]
