"""Reads image files as a viewer shows them."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray

_KEPT_MODES = ("L", "RGB", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")


@dataclass(frozen=True)
class ImageData:
    pixels: Array  # (y, x, channel) or (z, y, x, channel), without alpha
    name: str  # for messages
    transparent: BoolArray | None = None
    spacing: tuple[float, ...] | None = None  # in array order


def read_image(path: str | os.PathLike[str]) -> ImageData:
    with open_image(path) as image:
        return from_pillow(image, os.fspath(path))


def open_image(path: str | os.PathLike[str]) -> Image.Image:
    """The decoded file, with its EXIF orientation applied."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path) as image:
                return ImageOps.exif_transpose(image)
    except UnidentifiedImageError:
        fault = (
            "is empty" if Path(path).stat().st_size == 0 else "is not an image in a known format"
        )
        raise SegcutError(f"{os.fspath(path)} {fault}.") from None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise SegcutError(f"Cannot read {os.fspath(path)}: {reason}.") from None


def from_pillow(image: Image.Image, name: str) -> ImageData:
    transparent = None
    if image.has_transparency_data and not image.mode.startswith("I"):
        image = image.convert("LA" if image.mode in ("1", "L", "LA") else "RGBA")
        transparent = np.asarray(image.getchannel("A")) == 0
    if image.mode not in _KEPT_MODES:
        image = image.convert("L" if image.mode in ("1", "LA") else "RGB")
    pixels = np.asarray(image).reshape(image.height, image.width, -1)
    return ImageData(pixels, name, transparent)
