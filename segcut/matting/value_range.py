"""The range of an image's values, from black to white, whatever its type."""

from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.lifted_image import LiftedImage
from segcut.io.stored_image import opaque

_AS_RGB = {1: [0, 0, 0], 2: [1, 0, 1]}
_OVERSHOOT = 0.1  # resampling leaves floats a little outside their range


@dataclass(frozen=True)
class ValueRange:
    pixels: Array  # (y, x, channel), as given
    black: float
    white: float

    @classmethod
    def of(cls, pixels: Array) -> "ValueRange":
        """8 and 16 bits span their type, as viewers take them. Other data may span anything."""
        if pixels.dtype.kind == "u" and pixels.itemsize <= 2:
            is_bits = pixels.itemsize == 1 and pixels.max() == 1
            return cls(pixels, 0, 1 if is_bits else opaque(pixels.dtype))
        hidden = (
            ~np.asarray(np.isfinite(pixels[None]).all(axis=3)) if pixels.dtype.kind == "f" else None
        )
        black, white = LiftedImage(pixels[None], hidden=hidden).levels
        for usual in 1, 255:
            slack = _OVERSHOOT * usual * (pixels.dtype.kind == "f")
            if black >= -slack and usual / 16 < white <= usual + slack:
                return cls(pixels, 0, usual)
        return cls(pixels, black, white if white > black else black + 1)

    def rgb(self, index: tuple[slice, ...]) -> Array:
        part = self.pixels[index]
        return part[..., _AS_RGB[part.shape[2]]] if part.shape[2] < 3 else part[..., :3]

    def planes(self, index: tuple[slice, ...]) -> FloatArray:
        """(3, y, x), with black at 0 and white at 1."""
        exact = np.float32 if self.pixels.itemsize <= 2 else np.float64
        values = np.subtract(np.moveaxis(self.rgb(index), 2, 0), self.black, dtype=exact, order="C")
        values /= self.white - self.black
        if self.pixels.dtype.kind == "f":
            values = np.clip(np.nan_to_num(values, posinf=0, neginf=0), -1e3, 1e3)
        return floats(values)

    def as_bytes(self, index: tuple[slice, ...]) -> Array:
        """(y, x, 3), in 8 bits."""
        if self.pixels.dtype == np.uint8 and self.white == 255:
            return self.rgb(index)
        return (np.moveaxis(np.clip(self.planes(index), 0, 1), 0, 2) * 255 + 0.5).astype(np.uint8)

    def values(self, shares: Array) -> Array:
        """From 0 and 1 back to the image's own type."""
        return in_type(shares * np.float64(self.white - self.black) + self.black, self.pixels.dtype)


def in_type(values: Array, dtype: np.dtype[np.generic]) -> Array:
    if dtype.kind != "f":
        limits = np.iinfo(dtype.name)
        values = np.clip(np.rint(values), limits.min, np.nextafter(limits.max + 1.0, 0))
    return values.astype(dtype)
