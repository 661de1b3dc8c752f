"""Reads TIFF with tifffile: single pages, stacks, ImageJ and OME."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers import colour_spaces
from segcut.io.readers.libraries import log_hidden
from segcut.io.readers.request import ReadRequest, arranged, upright, usable_profile
from segcut.io.readers.tiff import codecs, damage, descriptions, frames, maps, metadata
from segcut.io.readers.tiff.colours import interpreted
from segcut.io.stored_image import StoredImage

_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_USUAL_TILE = 1024 * 1024  # pixels, at most


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    # An OME-TIFF finds its other files by its own name.
    source: Any = request.path if request.path and request.path.is_file() else file
    with log_hidden("tifffile"), tifffile.TiffFile(source) as tiff:
        damage.check_directories(tiff)
        imagej_notes = tiff.imagej_metadata
        descriptions.drop_if_stale(tiff, request)
        series, request = _chosen_series(tiff, request)
        page = series.keyframe
        if page.photometric in _RAW or (page.is_reduced and page.subifds):
            raise SegcutError(f"{request.name} is a camera's raw file. Export it as TIFF or JPEG.")
        named = request.chosen_axes(series.shape)
        axes = named or _axes_of(series.axes, series.shape)
        part = frames.narrowed(series, axes, request)
        _admit(series, series.shape if part is None else part.shape, axes, request)
        array, meaning = _decoded(file, series, part, request)
        request = request if part is None else replace(request, frame=0)
        if meaning == PHOTOMETRIC.PALETTE and array.dtype == bool:
            array = array.astype(np.uint8)
        pixels, order = arranged(array, axes, request)
        stored = StoredImage(upright(pixels, page.tags.valueof("Orientation")), request.name)
        missing = maps.missing_in(stored.pixels, page)
        if page.samplesperpixel == 1 or axes[series.axes.index("S")] == "C":
            stored = interpreted(stored, page, meaning)
        stored = maps.without(stored, missing, keep_values=request.like is not None)
        geometry = metadata.geometry_of(tiff, series, order, imagej_notes)
        if order == "YX":
            geometry = replace(geometry, georeference=maps.georeference_of(page))
        exif = metadata.exif_of(file, page) if page.parent is tiff else None
        profile = page.tags.valueof("InterColorProfile")
        if profile is None and meaning in (PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE):
            profile = colour_spaces.from_exif(exif)
        return replace(
            stored,
            spacing=geometry.spacing,
            geometry=geometry,
            icc_profile=usable_profile(profile, stored.pixels),
            dpi=metadata.dpi_of(page),
            exif=exif,
            channel_names=metadata.channel_names(
                tiff, series, imagej_notes, stored.pixels.shape[-1]
            ),
        )


def has_time_axis(path: Path) -> bool:
    with log_hidden("tifffile"), tifffile.TiffFile(path) as tiff:
        return bool(tiff.series) and "T" in tiff.series[0].axes


def _decoded(
    file: BinaryIO, series: Any, part: frames.Narrowed | None, request: ReadRequest
) -> tuple[Array, int]:
    """The array, and what its samples mean."""
    page = series.keyframe
    if part is not None and series.dataoffset is not None:
        if series.dataoffset + series.nbytes > page.parent.filehandle.size:
            raise ValueError(damage.PAGES_MISSING)
        return frames.from_block(series, part), page.photometric
    shape, series = (
        (series.shape, series) if part is None else (part.shape, frames.as_series(series, part))
    )
    damage.check_segments(series)
    if codecs.needs_pillow(page):
        array, meaning = codecs.decoded_by_pillow(file, series, request)
    else:
        damage.check_unpacked_lengths(series)
        array, meaning = codecs.decoded_by_tifffile(series)
    if array.shape != series.shape:
        raise ValueError(damage.PAGES_MISSING)
    return array.reshape(shape), meaning


def _admit(series: Any, shape: tuple[int, ...], axes: str, request: ReadRequest) -> None:
    lengths = [n for n, axis in zip(shape, axes, strict=True) if axis != "C"]
    request.admit(lengths, series.dtype.itemsize * math.prod(shape) // max(math.prod(lengths), 1))
    page = series.keyframe
    tile = page.tiledepth, page.tilelength, page.tilewidth
    if math.prod(tile) > _USUAL_TILE:  # it is decoded whole, however little of it the image fills
        request.admit(tile, page.samplesperpixel * series.dtype.itemsize)


def _chosen_series(tiff: Any, request: ReadRequest) -> tuple[Any, ReadRequest]:
    """The image among thumbnails and other pages, and what is left to choose within it."""
    if not tiff.series:
        raise ValueError("it is truncated, or holds no image")
    found = [s for s in tiff.series if not s.keyframe.is_reduced and not s.keyframe.is_mask]
    found = found or tiff.series
    if found[0].kind in ("generic", "uniform", "shaped") and all(len(s) == 1 for s in found):
        found = _stacked(found)
    sides = [max(s.keyframe.imagewidth, s.keyframe.imagelength) for s in found]
    if request.frame is None:  # drop the thumbnails that do not say that they are
        first = next(side for side in sides if 4 * side > max(sides))
        found = [s for s, side in zip(found, sides, strict=True) if 2 * side > first]
    if len(found) == 1:
        return found[0], request
    if found[0].kind == "generic":  # unequal pages are no volume, so each is a frame
        found = [tifffile.TiffPageSeries([page.aspage()]) for page in tiff.pages]
        found = [s for s in found if not s.keyframe.is_reduced] or found
        if request.frame is None:
            found = [s for s in found if 2 * max(s.keyframe.shaped[2:4]) > first]
    return found[request.chosen_frame(len(found), "images")], replace(request, frame=None)


def _stacked(found: list[Any]) -> list[Any]:
    """Equal pages that were written one at a time, each as a series, are one stack."""
    page = found[0].keyframe
    if len(found) == 1 or any(s.keyframe.hash != page.hash or s.shape != page.shape for s in found):
        return found
    pages, shape = [s.keyframe for s in found], (len(found), *page.shape)
    return [tifffile.TiffPageSeries(pages, shape, page.dtype, "I" + page.axes, kind="generic")]


def _axes_of(stored: str, shape: tuple[int, ...]) -> str:
    """tifffile's letters in ours. The last axis without a meaning is z, and others count frames."""
    axes = stored.replace("S", "C").replace("E", "C")  # samples, and wavelengths
    unnamed = max(axes.rfind("I"), axes.rfind("Q"))
    if unnamed >= 0 and "Z" not in axes:
        axes = f"{axes[:unnamed]}Z{axes[unnamed + 1 :]}"
    kept = "ZYXC" if "Z" in axes and shape[axes.index("Z")] > 1 else "YXC"  # one slice is flat
    return "".join(axis if axis in kept else "T" for axis in axes)
