"""What reading an image gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from segcut._runtime.arrays import Array, BoolArray
from segcut.io.metadata.georeference import Georeference, shift
from segcut.io.metadata.units import MILLIMETRES, in_millimetres, standard_unit

FileFormat = Literal[
    "picture", "pdf", "npy", "tiff", "imagej", "ome", "nifti", "dicom", "nrrd", "metaimage"
]

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])  # and back


@dataclass(frozen=True)
class Geometry:
    """How a file lays out and places its pixels, so that a mask can be written to match."""

    format: FileFormat = "picture"
    order: str = "ZYX"  # of the spatial axes as they are stored
    spacing: tuple[float, ...] | None = None  # in array order
    unit: str | None = None  # of the spacing and the affine, as the file spells it
    affine: Array | None = None  # from (x, y, z, 1) to RAS coordinates
    header: Any = None  # what only a writer of the same format can keep
    is_respaced: bool = False  # the spacing is the caller's, and outranks the header's
    is_oriented: bool = False  # the file states where the patient's sides are
    stated_affine: Array | None = None  # the file's, if `affine` is respaced or cannot hold it
    georeference: Georeference | None = None

    @property
    def standard_unit(self) -> str | None:
        """A key of MILLIMETRES, if the unit is among them."""
        return standard_unit(self.unit)

    def grid(self) -> tuple[str, Array | None]:
        """The space that the file states, and the affine from (x, y, z, 1) to that."""
        if self.georeference is not None:
            if (flat := self.georeference.affine) is None:
                return "", None
            affine = np.eye(4)
            affine[np.ix_([0, 1], [0, 1, 3])] = (flat @ shift(0.5, 0.5))[:2]
            return f"map {self.georeference.epsg}", affine
        stated = self.affine if self.stated_affine is None else self.stated_affine
        if stated is None or (self.format in ("nifti", "dicom") and not self.is_oriented):
            return "", None
        factor = in_millimetres(self.unit) or 1
        return "zarr" if self.format == "ome" else "RAS", np.diag([*[factor] * 3, 1]) @ stated

    def as_stored(self, array: Array) -> Array:
        """An array with the axes (z,) y, x, turned to the file's order."""
        ours = "ZYX"[-array.ndim :]
        return array.transpose([ours.index(axis) for axis in self.order if axis in ours])

    def with_spacing(self, spacing: tuple[float, ...]) -> "Geometry":
        """With the same origin and directions."""
        affine = None if self.affine is None else with_steps(self.affine, spacing)
        stated = self.affine if self.stated_affine is None else self.stated_affine
        return replace(self, spacing=spacing, affine=affine, is_respaced=True, stated_affine=stated)

    def in_millimetres(self) -> "Geometry":
        """Unchanged if the unit is unknown."""
        if (factor := MILLIMETRES.get(self.standard_unit or "")) is None:
            return self
        return replace(
            self,
            spacing=self.spacing and tuple(length * factor for length in self.spacing),
            unit="mm",
            affine=None if self.affine is None else np.diag([*[factor] * 3, 1]) @ self.affine,
        )


def opaque(dtype: np.dtype[Any]) -> float:
    """The alpha of a pixel that hides what is behind it."""
    return 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def steps_of(affine: Array, ndim: int) -> tuple[float, ...]:
    """The distances between neighbours, in array order."""
    return tuple(np.linalg.norm(affine[:3, :ndim], axis=0)[::-1].tolist())


def with_steps(affine: Array, spacing: tuple[float, ...]) -> Array:
    scaled = affine.copy()
    scaled[:3, : len(spacing)] *= np.divide(spacing, steps_of(affine, len(spacing)))[::-1]
    return scaled


def from_slice(affine: Array, index: int) -> Array:
    """The affine of one slice of a volume."""
    moved = affine.copy()
    moved[:, 3] += affine[:, 2] * index
    return moved


@dataclass(frozen=True)
class StoredImage:
    """An image as its file holds it: with its own axes, alpha, palette and place in space."""

    pixels: Array  # (y, x, channel) or (z, y, x, channel), without alpha
    name: str  # for messages
    transparent: BoolArray | None = None  # no part of the image: alpha 0, or DICOM's padding
    spacing: tuple[float, ...] | None = None  # in array order
    alpha: Array | None = None  # not multiplied in; opaque is its type's largest value, or 1.0
    indices: Array | None = None  # into the palette, if the file has one
    geometry: Geometry = Geometry()
    icc_profile: bytes | None = None  # only one that describes `pixels`, so never CMYK or Lab
    dpi: tuple[float, float] | None = None  # along x and y of `pixels`
    exif: bytes | None = None  # from b"Exif\0\0" on. `pixels` are upright, whatever it says
    data_files: tuple[Path, ...] = ()  # the other files that held the pixels
    frame: int | None = None  # the one that was asked for
    channel_names: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    def as_map(self) -> Array:
        """One value for each pixel of a mask or of probabilities; 0 where it is transparent."""
        values: Array = self.pixels.max(axis=-1)
        return values if self.transparent is None else np.where(self.transparent, 0, values)

    @property
    def unit(self) -> str | None:
        """Of `spacing`, where the file states one: "mm", "µm", "inch" and so on."""
        return None if self.spacing is None else self.geometry.standard_unit
