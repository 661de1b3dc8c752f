"""Writes a cutout at the depth that its format allows, with its profile, resolution and EXIF."""

import io
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.metadata.exif import MARK
from segcut.io.metadata.georeference import Georeference
from segcut.io.stored_image import opaque
from segcut.io.writers import exif
from segcut.io.writers.encoding import format_for

# Subsampled colour would bleed outwards. On photos, run lengths are quicker than zlib's search.
_FOR_PHOTOS = {"JPEG": {"subsampling": 0}, "PNG": {"compress_type": zlib.Z_RLE}}
_ROWS = 128  # converted at a time
_LARGEST_PLAIN_TIFF = 2**32 - 2**25


@dataclass(frozen=True)
class Cutout:
    pixels: Array  # RGBA or RGB, in the type of the image. Alpha is not multiplied in
    black: float
    white: float
    icc_profile: bytes | None
    dpi: tuple[float, float] | None
    exif: bytes | None
    georeference: Georeference | None = None

    @property
    def notes(self) -> dict[str, Any]:
        """As Pillow names them."""
        notes = {"icc_profile": self.icc_profile, "dpi": self.dpi, "exif": self.exif}
        return {name: value for name, value in notes.items() if value}

    def at_depth(self, dtype: type[np.uint8 | np.uint16]) -> Array:
        if self.pixels.dtype == dtype and self.white == opaque(self.pixels.dtype):
            return self.pixels
        result: Array = np.empty(self.pixels.shape, dtype)
        result[..., :3] = rescaled(self.pixels[..., :3], self.black, self.white, dtype)
        if result.shape[2] == 4:
            result[..., 3] = rescaled(self.pixels[..., 3], 0, opaque(self.pixels.dtype), dtype)
            result *= result[..., 3:] > 0
        return result

    def as_pillow(self) -> Image.Image:
        image = Image.fromarray(np.ascontiguousarray(self.at_depth(np.uint8)))
        image.info.update(self.notes.items())
        return image


def rescaled(values: Array, black: float, white: float, dtype: type[np.uint8 | np.uint16]) -> Array:
    result, top = np.empty(values.shape, dtype), np.iinfo(dtype).max
    for row in range(0, len(values), _ROWS):
        shares = np.subtract(values[row : row + _ROWS], black, dtype=float) / (white - black)
        result[row : row + _ROWS] = np.clip(np.nan_to_num(shares), 0, 1) * top + 0.5
    return result


def cutout_bytes(cutout: Cutout, path: Path) -> bytes:
    chosen = format_for(path, "cutout" if cutout.pixels.shape[2] == 4 else "composite")
    buffer = io.BytesIO()
    if chosen.name == "NPY":
        np.save(buffer, cutout.pixels)
    elif chosen.name == "TIFF":
        return _tiff(cutout)
    elif chosen.name == "PNG" and cutout.pixels.itemsize > 1:
        return _deep_png(cutout)
    else:
        extra = _FOR_PHOTOS.get(chosen.name, {})
        try:
            cutout.as_pillow().save(buffer, chosen.name, **chosen.options, **extra, **cutout.notes)
        except (OSError, ValueError) as error:  # too large for the format
            raise SegcutError(f"Cannot write {path}: {error}. Use .png or .tif.") from None
    return buffer.getvalue()


def _tiff(cutout: Cutout) -> bytes:
    import tifffile

    pixels, buffer = cutout.pixels, io.BytesIO()
    if pixels.dtype == np.uint8:
        pixels = cutout.at_depth(np.uint8)
    options: dict[str, Any] = {"extrasamples": ["unassalpha"]} if pixels.shape[2] == 4 else {}
    if cutout.dpi:
        options |= {"resolution": cutout.dpi, "resolutionunit": "inch"}
    if cutout.georeference:
        options["extratags"] = cutout.georeference.tiff_tags()
    is_big = pixels.nbytes > _LARGEST_PLAIN_TIFF
    tifffile.imwrite(
        buffer,
        pixels,
        bigtiff=is_big,
        byteorder="<",
        photometric="rgb",
        compression="zlib",
        iccprofile=cutout.icc_profile,
        metadata=None,
        software=False,
        **options,
    )
    data = buffer.getvalue()
    return exif.with_exif(data, cutout.exif) if cutout.exif and not is_big else data


def _deep_png(cutout: Cutout) -> bytes:
    """Pillow writes colour at 8 bits only."""
    pixels = cutout.at_depth(np.uint16)
    height, width, channels = pixels.shape
    colour_type = {3: 2, 4: 6}[channels]
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", width, height, 16, colour_type, 0, 0, 0))]
    if cutout.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(cutout.icc_profile)))
    if cutout.dpi:
        per_metre = (min(round(dpi / 0.0254), 2**31 - 1) for dpi in cutout.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if cutout.exif:
        chunks.append((b"eXIf", cutout.exif.removeprefix(MARK)))
    packer, step = zlib.compressobj(3), 2 * channels
    for top in range(0, height, _ROWS):
        rows = pixels[top : top + _ROWS].astype(">u2", "C").view(np.uint8).reshape(-1, width * step)
        lines = np.pad(rows, ((0, 0), (1, 0)), constant_values=1)  # filter 1: less the pixel before
        lines[:, 1 + step :] -= rows[:, :-step]
        chunks.append((b"IDAT", packer.compress(lines.tobytes())))
    chunks += (b"IDAT", packer.flush()), (b"IEND", b"")
    parts = [b"\x89PNG\r\n\x1a\n"]
    for kind, data in chunks:
        checksum = zlib.crc32(data, zlib.crc32(kind))
        parts += struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)
    return b"".join(parts)
