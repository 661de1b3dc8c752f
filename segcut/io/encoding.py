"""Turns masks and pictures into the bytes of the format that a file's name asks for."""

import io
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array

Content = Literal["mask", "overlay", "cutout"]


class Format(NamedTuple):
    name: str
    options: dict[str, Any]
    holds: tuple[Content, ...] = ("mask", "overlay", "cutout")


_TIFF = Format("TIFF", {"compression": "tiff_adobe_deflate"})
_JPEG = Format("JPEG", {"quality": 95}, ("mask", "overlay"))
FORMATS = {
    ".png": Format("PNG", {"compress_level": 3}),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".webp": Format("WEBP", {"lossless": True, "method": 1}),
    ".bmp": Format("BMP", {}, ("mask", "overlay")),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".npy": Format("NPY", {}),
}


def format_for(path: Path, content: Content) -> Format:
    usable = [suffix for suffix, known in FORMATS.items() if content in known.holds]
    if path.suffix.lower() not in usable:
        raise SegcutError(f"Cannot write the {content} as {path}. End it in {', '.join(usable)}.")
    return FORMATS[path.suffix.lower()]


def encode(pixels: Array, path: Path, content: Content) -> bytes:
    """`pixels` is 8-bit: grey, RGB or RGBA."""
    chosen, buffer = format_for(path, content), io.BytesIO()
    if chosen.name == "NPY":
        np.save(buffer, pixels)
        return buffer.getvalue()
    try:
        Image.fromarray(pixels).save(buffer, chosen.name, **chosen.options)
    except (OSError, ValueError) as error:  # too large for the format
        raise SegcutError(f"Cannot write {path}: {error}. Use .png or .tif.") from None
    return buffer.getvalue()
