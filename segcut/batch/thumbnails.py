"""The small pictures of the contact sheet."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from segcut._runtime.arrays import BoolArray
from segcut.io.images import read_image
from segcut.pipeline import rendering
from segcut.pipeline.image_input import as_subject

SIDE = 192


def thumbnail(file: Path, mask: BoolArray) -> bytes:
    """The image with the object outlined, as JPEG. Of a volume, the slice with the most of it."""
    planes = mask.reshape(-1, *mask.shape[-2:])
    depth = int(planes.sum(axis=(1, 2)).argmax()) if len(planes) > 1 else 0
    height, width = planes[depth].shape
    scale = min(SIDE / max(height, width), 1)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    picture = _draft(file, size) or _from_pixels(file, depth, max(int(0.5 / scale), 1))
    small = picture.resize(size, Image.Resampling.BOX)
    marked = Image.fromarray(planes[depth]).resize(size, Image.Resampling.NEAREST)
    buffer = io.BytesIO()
    shown = rendering.overlay(np.asarray(small), np.asarray(marked))
    Image.fromarray(shown).save(buffer, "JPEG", quality=80)
    return buffer.getvalue()


def _draft(file: Path, size: tuple[int, int]) -> Image.Image | None:
    """A JPEG can be decoded at a fraction of its size, in a fraction of the time."""
    try:
        with Image.open(file, formats=["JPEG"]) as image:
            image.draft("RGB", size)
            return ImageOps.exif_transpose(image).convert("RGB")
    except (OSError, Image.DecompressionBombError):
        return None


def _from_pixels(file: Path, depth: int, step: int) -> Image.Image:
    picture = as_subject(read_image(file), "auto", None).picture
    every = slice(None, None, step)
    return Image.fromarray(rendering.viewable(picture, (depth, every, every)))
