"""Composites a cutout, in the type and the value range of its image."""

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array, Window
from segcut._runtime.threads import map_on_threads, thread_count
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import bounding_window, shifted
from segcut.io.metadata.georeference import shift
from segcut.io.stored_image import StoredImage, opaque
from segcut.io.writers.cutouts import Cutout
from segcut.io.writers.exif import exif_for_cutout
from segcut.matting.alpha import MattingInput, matte_of, visible_pixels, with_own_alpha
from segcut.matting.backgrounds import converted, covering
from segcut.matting.foreground import Foreground
from segcut.matting.value_range import ValueRange, in_type

_TILE = 192


def cut_out(
    given: MattingInput, backdrop: StoredImage | None = None, margin: int | None = None
) -> Cutout:
    image, value_range = given.image, ValueRange.of(given.image.pixels)
    pixels = np.zeros((*image.shape, 4), image.pixels.dtype)
    profile, curve = image.icc_profile, None
    if profile and profile[16:20] == b"GRAY":  # RGB cannot carry it, so it is applied
        curve, profile = _grey_curve(profile), None
    matte = matte_of(given, value_range)
    foreground = Foreground.of(value_range, matte, visible_pixels(image))

    def fill(window: Window) -> None:
        tile, own = pixels[window], matte[window]
        tile[..., :3], alpha = value_range.rgb(window), with_own_alpha(matte, image, window)
        if (bounds := bounding_window((own > 0) & (own < 255))) is not None:
            blended = (own[bounds] > 0) & (own[bounds] < 255)
            colours = foreground.colours(shifted(bounds, [part.start for part in window]), blended)
            tile[bounds][blended, :3] = value_range.values(colours)
        if curve is not None:
            shares = (tile[..., :3] - float(value_range.black)) / (
                value_range.white - value_range.black
            )
            tile[..., :3] = value_range.values(np.interp(shares, np.linspace(0, 1, 256), curve))
        tile[..., 3] = in_type(alpha * np.float64(opaque(pixels.dtype)), pixels.dtype)
        tile[tile[..., 3] == 0] = 0

    cores = [core for core, _, _ in Tiling.of(matte.shape, _TILE).tiles() if matte[core].any()]
    map_on_threads(fill, cores, thread_count(given.threads))
    place = image.geometry.georeference
    if margin is not None and (kept := bounding_window(pixels[..., 3] > 0, margin)):
        pixels, place = pixels[kept], place and place.moved(shift(kept[1].start, kept[0].start))
    if backdrop is not None:
        pixels = _laid_on(pixels, covering(backdrop, pixels.shape[:2], profile), value_range)
    exif = exif_for_cutout(image.exif, image.dpi)
    return Cutout(pixels, value_range.black, value_range.white, profile, image.dpi, exif, place)


def _grey_curve(profile: bytes) -> Array:
    ramp = Image.fromarray(np.arange(256, dtype=np.uint8)[None])
    return np.ravel(np.asarray(converted(ramp, profile, None).getchannel("G")) / 255)


def _laid_on(rgba: Array, backdrop: Array, value_range: ValueRange) -> Array:
    rgb, behind = (
        np.empty((*rgba.shape[:2], 3), rgba.dtype),
        value_range.values(np.arange(256) / 255),
    )
    for core, _, _ in Tiling.of(rgba.shape[:2], _TILE).tiles():
        alpha = rgba[core][..., 3:] / opaque(rgba.dtype)
        mixed = alpha * rgba[core][..., :3] + (1 - alpha) * behind[backdrop[core]]
        rgb[core] = in_type(mixed, rgba.dtype)
    return rgb
