"""Reads what Pillow reads: PNG, JPEG, WebP, GIF, BMP, AVIF and more, and with a plug-in HEIC."""

from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array
from segcut.io.readers.request import ReadRequest, native, optional_module, upright
from segcut.io.stored_image import StoredImage

_KEPT_MODES = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_ONE_PICTURE = ("MPO", "PSD")  # their further frames are previews, gain maps or layers
_ORIENTATION = 0x0112
# Pillow keeps the high byte of these PNG samples. Unpacked as the other mode, it keeps the rest.
_OTHER_BYTES = {"RGB;16B": "RGB;16L", "RGBA;16B": "RGBA;16L", "LA;16B": "RGBA"}
_GREY_STEPS = {"L;2": 85, "L;4": 17}  # Pillow stretches such pixels, but not the transparent value


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    with Image.open(file) as image:
        request.refuse_axes()
        request.admit(image.size, 4)
        frames = 1 if image.format in _ONE_PICTURE else getattr(image, "n_frames", 1)
        if image.format == "HEIF" and request.frame is None:
            frames = 1  # it opens at its primary image
        elif (frame := request.chosen_frame(frames)) or image.format == "HEIF":
            image.seek(frame)
            request.admit(image.size, 4)
        packing = str(image.tile[0].args) if image.format == "PNG" and frames == 1 else ""
        if packing in _OTHER_BYTES:
            samples = _deep_png(file, image, packing)
            return _with_alpha(samples, image, request.name, samples.shape[2] != 3)
        if packing in _GREY_STEPS and 0 < image.info.get("transparency", 0) < 16:
            image.info["transparency"] *= _GREY_STEPS[packing]
        return from_pillow(image, request.name)


def read_heic(file: BinaryIO, request: ReadRequest) -> StoredImage:
    optional_module(
        "pi_heif", "heic", f"Reading {request.name}, a HEIC file,"
    ).register_heif_opener()
    return read(file, request)


def from_pillow(image: Image.Image, name: str) -> StoredImage:
    """The pixels as a viewer shows them: upright, and in grey or RGB."""
    image.load()
    converted = image
    if image.mode == "1":
        converted = image.convert("L")
    elif image.mode not in _KEPT_MODES:
        converted = image.convert("RGBA" if image.has_transparency_data else "RGB")
    samples = native(np.asarray(converted)).reshape(image.height, image.width, -1)
    return _with_alpha(samples, image, name, converted.mode in ("LA", "RGBA"))


def _with_alpha(samples: Array, image: Image.Image, name: str, has_alpha: bool) -> StoredImage:
    orientation = _orientation(image)
    pixels = upright(samples[..., :-1] if has_alpha else samples, orientation)
    alpha = indices = None
    if has_alpha:
        alpha = upright(samples[..., -1:], orientation)[..., 0]
    elif (key := image.info.get("transparency")) is not None:
        alpha = native((pixels != key).any(axis=2))
    if image.mode == "P":
        indices = upright(np.asarray(image)[..., None], orientation)[..., 0]
    transparent = None if alpha is None else alpha == 0
    return StoredImage(pixels, name, transparent, alpha=alpha, indices=indices)


def _orientation(image: Image.Image) -> Any:
    try:
        return image.getexif().get(_ORIENTATION)
    except (SyntaxError, ValueError):  # viewers, too, ignore EXIF that they cannot parse
        return None


def _deep_png(file: BinaryIO, image: Image.Image, packing: str) -> Array:
    high = np.asarray(image)
    with Image.open(file) as again:
        again.tile = [tile._replace(args=_OTHER_BYTES[packing]) for tile in again.tile]
        rest = np.asarray(again)
    if packing == "LA;16B":  # all four bytes of each pixel
        return native(rest.view(">u2"))
    samples: Array = high.astype(np.uint16) << 8 | rest
    return samples
