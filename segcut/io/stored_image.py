"""What reading an image gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from segcut._runtime.arrays import Array, BoolArray

FileFormat = Literal[
    "picture", "pdf", "npy", "tiff", "imagej", "ome", "nifti", "dicom", "nrrd", "metaimage"
]

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])  # and back
MILLIMETRES = {
    **{"km": 1e6, "m": 1e3, "dm": 100.0, "cm": 10.0, "mm": 1.0},
    **{"µm": 1e-3, "nm": 1e-6, "Å": 1e-7, "pm": 1e-9, "inch": 25.4},
}
_SPELLINGS = {
    **dict.fromkeys(["um", "\u03bcm", "micron", "microns", "micrometer", "micrometre"], "µm"),
    **dict.fromkeys(["millimeter", "millimeters", "millimetre", "millimetres"], "mm"),
    **dict.fromkeys(["meter", "meters", "metre", "metres"], "m"),
    **dict.fromkeys(["in", "inches"], "inch"),
    **dict.fromkeys(["angstrom", "\u212b"], "Å"),
}
_NO_UNITS = ("", "pixel", "pixels", "px", "?", "???", "reference frame")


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

    @property
    def standard_unit(self) -> str | None:
        """A key of MILLIMETRES, if the unit is among them."""
        unit = (self.unit or "").strip()
        return None if unit.lower() in _NO_UNITS else _SPELLINGS.get(unit, unit)

    def as_stored(self, array: Array) -> Array:
        """An array with the axes (z,) y, x, turned to the file's order."""
        ours = "ZYX"[-array.ndim :]
        return array.transpose([ours.index(axis) for axis in self.order if axis in ours])

    def with_spacing(self, spacing: tuple[float, ...]) -> "Geometry":
        """With the same origin and directions."""
        affine = None if self.affine is None else with_steps(self.affine, spacing)
        return replace(self, spacing=spacing, affine=affine, is_respaced=True)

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

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    @property
    def unit(self) -> str | None:
        """Of `spacing`, where the file states one: "mm", "µm", "inch" and so on."""
        return None if self.spacing is None else self.geometry.standard_unit
