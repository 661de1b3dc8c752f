"""Turns a TIFF's samples into what a viewer shows: grey or RGB, with alpha apart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from segcut._runtime.arrays import Array
from segcut.io.stored_image import StoredImage

_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
_CMYK = 1  # of InkSet
_D50 = np.array([0.96422, 1.0, 0.82521], np.float32)
# From XYZ under D50, the white of Lab in print and in ICC profiles, by Bradford's adaptation.
_TO_LINEAR_SRGB = np.array(
    [
        [3.1338561, -1.6168667, -0.4906146],
        [-0.9787684, 1.9161415, 0.0334540],
        [0.0719453, -0.2289914, 1.4052427],
    ],
    np.float32,
)
_BLOCK = 2**18  # pixels converted at a time, so that the floats take little memory


def interpreted(stored: StoredImage, page: Any, meaning: int) -> StoredImage:
    pixels, indices = stored.pixels, None
    if pixels.shape[-1] != page.samplesperpixel:  # channels of their own, each a measurement
        return stored
    if meaning in _LAB and pixels.dtype.kind == "i":  # the photometric tag decides on the signs
        pixels = pixels.view(f"u{pixels.itemsize}")
    bits = 8 if pixels.dtype == np.uint8 and page.bitspersample == 1 else page.bitspersample
    white = 1.0 if pixels.dtype.kind == "f" else 2 ** int(np.max(bits)) - 1
    pixels, alpha = _without_alpha(pixels, list(page.extrasamples), white)
    colours = page.samplesperpixel - len(page.extrasamples)
    if meaning == PHOTOMETRIC.PALETTE:
        if page.colormap is None:
            raise ValueError("it is damaged: its palette is missing")
        table, indices = page.colormap.T, pixels[..., 0]
        pixels = (table >> 8 if table.max() > 255 else table).astype(np.uint8)[indices]
    elif meaning == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind != "f":
        pixels = white - pixels if pixels.dtype.kind == "u" else ~pixels
    elif meaning == PHOTOMETRIC.SEPARATED and pixels.shape[-1] >= 4:
        if page.tags.valueof("InkSet", _CMYK) == _CMYK:
            light = (white - pixels[..., :3]) * (1 - pixels[..., 3:4] / np.float32(white))
            pixels = (light if white == 1 else np.rint(light)).astype(pixels.dtype)
    elif meaning in _LAB:
        samples = pixels[..., : 3 if colours >= 3 else 1]
        pixels = _converted(samples, white, lambda some: _srgb(_lab(some, page, meaning, white)))
    elif meaning == PHOTOMETRIC.YCBCR and colours >= 3:
        pixels = _converted(pixels[..., :3], white, lambda some: _from_ycbcr(some, page, white))
    transparent = None if alpha is None else alpha == 0
    return replace(stored, pixels=pixels, transparent=transparent, alpha=alpha, indices=indices)


def _without_alpha(pixels: Array, extras: list[int], white: float) -> tuple[Array, Array | None]:
    kind = next((k for k in (EXTRASAMPLE.UNASSALPHA, EXTRASAMPLE.ASSOCALPHA) if k in extras), None)
    if kind is None:
        return pixels, None
    place = extras.index(kind) - len(extras)
    alpha, pixels = pixels[..., place], np.delete(pixels, place, axis=-1)
    if kind == EXTRASAMPLE.ASSOCALPHA:  # the colours were multiplied by it
        share = np.where(alpha > 0, alpha / np.float32(white), 1)[..., None]
        whole = pixels / share if white == 1 else np.minimum(pixels / share + 0.5, white)
        pixels = whole.astype(pixels.dtype)
    if alpha.dtype.kind == "u" and white < (opaque := np.iinfo(alpha.dtype).max):  # as in 12 bits
        alpha = np.rint(alpha * (opaque / white)).astype(alpha.dtype)
    return pixels, alpha


def _converted(samples: Array, white: float, to_rgb: Callable[[Array], Array]) -> Array:
    """`to_rgb` gives three columns from 0 to 1. The result has the type and shape of `samples`."""
    rows = samples.reshape(-1, samples.shape[-1])
    result = np.empty_like(rows)
    for start in range(0, len(rows), _BLOCK):
        rgb = to_rgb(rows[start : start + _BLOCK])[:, : rows.shape[1]].clip(0, 1)
        result[start : start + _BLOCK] = rgb if white == 1 else np.rint(rgb * np.float64(white))
    return result.reshape(samples.shape)


def _lab(samples: Array, page: Any, meaning: int, white: float) -> Array:
    """L from 0 to 100, and signed a and b, which are 0 if the file has L alone."""
    values, step = samples.astype(np.float32), (white + 1) / 256
    if samples.dtype.kind == "f":
        pass
    elif meaning == PHOTOMETRIC.CIELAB:  # TIFF 6.0, section 23: two's complement
        values[:, 1:] -= (white + 1) * (values[:, 1:] > white / 2)
        values /= [white / 100, step, step][: values.shape[1]]
    elif meaning == PHOTOMETRIC.ICCLAB:  # in 16 bits, L is 100 at 0xFF00
        values /= [255 * step / 100, step, step][: values.shape[1]]
        values[:, 1:] -= 128
    else:  # RFC 2301: the Decode tag has the ranges
        usual = [0, 100, -128 * 170 / 255, 127 * 170 / 255, -96 * 200 / 255, 159 * 200 / 255]
        low, high = _rationals(page, "Decode", usual).reshape(-1, 2)[: values.shape[1]].T
        values = low + values * (high - low) / white
    return np.pad(values, [(0, 0), (0, 3 - values.shape[1])])


def _srgb(lab: Array) -> Array:
    y = (lab[:, 0] + 16) / 116
    roots = np.column_stack([y + lab[:, 1] / 500, y, y - lab[:, 2] / 200])
    xyz = np.where(roots > 6 / 29, roots**3, 3 * (6 / 29) ** 2 * (roots - 4 / 29)) * _D50
    linear = (xyz @ _TO_LINEAR_SRGB.T).clip(0, 1)
    rgb: Array = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return rgb


def _from_ycbcr(samples: Array, page: Any, white: float) -> Array:
    """TIFF 6.0, sections 20 and 21."""
    middle = (white + 1) / 2
    usual = [0, white, middle, white, middle, white]
    zero, full = _rationals(page, "ReferenceBlackWhite", usual).reshape(3, 2).T
    ranges = np.array([white, middle - 1, middle - 1]) / white
    y, cb, cr = ((samples - zero) / (full - zero) * ranges).T
    of_red, of_green, of_blue = _rationals(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
    red, blue = y + cr * (2 - 2 * of_red), y + cb * (2 - 2 * of_blue)
    return np.column_stack([red, (y - of_red * red - of_blue * blue) / of_green, blue])


def _rationals(page: Any, tag: str, default: list[float]) -> Array:
    pairs = page.tags.valueof(tag)
    return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])
