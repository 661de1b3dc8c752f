"""Reads TIFF with tifffile: single pages, stacks, ImageJ and OME."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from segcut._errors import SegcutError
from segcut.io.readers.request import ReadRequest, arranged, size_of, upright, usable_spacing
from segcut.io.readers.tiff_codecs import decoded_by_pillow, needs_pillow
from segcut.io.stored_image import Geometry, StoredImage

_MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "µm": 1.0, "nm": 1e-3, "Å": 1e-4, "pm": 1e-6}
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_SIGNS_OF_DAMAGE = ("missing", "corrupt", "failed to reshape", "invalid page offset")


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    size = size_of(file)
    # An OME-TIFF finds its other files by its own name.
    source: Any = request.path if request.path.is_file() and hasattr(file, "name") else file
    with _damage_raised(), tifffile.TiffFile(source) as tiff:
        series, request = _chosen_series(tiff, request)
        page = series.keyframe
        if page.photometric in _RAW or (page.is_reduced and page.subifds):
            raise SegcutError(f"{request.name} is a camera's raw file. Export it as TIFF or JPEG.")
        named = request.chosen_axes(series.shape)
        axes = named or _axes_of(series.axes, series.shape)
        lengths = [n for n, axis in zip(series.shape, axes, strict=True) if axis != "C"]
        request.admit(lengths, series.nbytes // max(math.prod(lengths), 1))
        for part in series:
            ends = () if part is None else map(sum, zip(part.dataoffsets, part.databytecounts))  # noqa: B905
            if part is None or (part.parent is tiff and max(ends, default=0) > size):
                raise ValueError("it is truncated")
        meaning = page.photometric
        if needs_pillow(page):
            array, meaning = decoded_by_pillow(file, series, request)
        else:
            array = series.asarray()
        if meaning == PHOTOMETRIC.PALETTE and array.dtype == bool:
            array = array.astype(np.uint8)
        pixels, order = arranged(array, axes, request)
        orientation = page.tags.valueof("Orientation")
        geometry = _geometry(tiff, series, order, is_turned=orientation in (5, 6, 7, 8))
        data = StoredImage(upright(pixels, orientation), request.name, None, geometry.spacing)
        if page.samplesperpixel == 1 or axes[series.axes.index("S")] == "C":
            data = _interpreted(data, page, meaning)
        return replace(data, geometry=geometry)


@contextlib.contextmanager
def _damage_raised() -> Iterator[None]:
    """tifffile only logs that pages are lost, and goes on without them or with zeros."""
    reader, complaints = threading.get_ident(), []

    def note(record: logging.LogRecord) -> bool:
        if record.thread == reader:
            complaints.append(record.getMessage().lower())
        return record.thread != reader

    log = logging.getLogger("tifffile")
    log.addFilter(note)
    try:
        yield
    finally:
        log.removeFilter(note)
    if any(sign in complaint for complaint in complaints for sign in _SIGNS_OF_DAMAGE):
        raise ValueError("it is truncated, or some of its pages are missing")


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


def _interpreted(data: StoredImage, page: Any, meaning: int) -> StoredImage:
    """Split off alpha, and turn palettes, inks and inverted greys into what a viewer shows."""
    pixels, alpha, indices = data.pixels, None, None
    if pixels.shape[-1] != page.samplesperpixel:  # channels of their own, each a measurement
        return data
    bits = 8 if pixels.dtype == np.uint8 and page.bitspersample == 1 else page.bitspersample
    white = 1.0 if pixels.dtype.kind == "f" else 2 ** int(np.max(bits)) - 1
    extras = list(page.extrasamples)
    for kind in EXTRASAMPLE.UNASSALPHA, EXTRASAMPLE.ASSOCALPHA:
        if kind in extras and alpha is None:
            place = extras.index(kind) - len(extras)
            alpha, pixels = pixels[..., place], np.delete(pixels, place, axis=-1)
            if kind == EXTRASAMPLE.ASSOCALPHA:  # the colours were multiplied by it
                share = np.where(alpha > 0, alpha / np.float32(white), 1)[..., None]
                whole = np.minimum(pixels / share + 0.5, white)
                pixels = (pixels / share if white == 1 else whole).astype(pixels.dtype)
    if meaning == PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours, indices = page.colormap.T, pixels[..., 0]
        pixels = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[indices]
    elif meaning == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind != "f":
        pixels = white - pixels if pixels.dtype.kind == "u" else ~pixels
    elif meaning == PHOTOMETRIC.SEPARATED and pixels.shape[-1] >= 4:
        light = (white - pixels[..., :3]) * (1 - pixels[..., 3:4] / np.float32(white))
        pixels = (light if white == 1 else np.rint(light)).astype(pixels.dtype)
    transparent = None if alpha is None else alpha == 0
    return replace(data, pixels=pixels, transparent=transparent, alpha=alpha, indices=indices)


def _geometry(tiff: Any, series: Any, order: str, is_turned: bool) -> Geometry:
    page = series.keyframe
    across, down = (1 / count if count else 0 for count in page.resolution)
    geometry = Geometry("tiff", order, unit={2: "inch", 3: "cm"}.get(page.resolutionunit))
    sizes = {"X": across, "Y": down, "Z": min(across, down)}
    if series.kind == "ome":
        geometry, sizes = Geometry("ome", order, unit="µm"), _ome_sizes(tiff, series)
    elif (notes := tiff.imagej_metadata) is not None:
        unit = str(notes.get("unit") or "").replace("\\u00B5", "µ") or None
        geometry = Geometry("imagej", order, unit=unit)
        sizes["Z"] = notes.get("spacing", 1 if unit else sizes["Z"])  # ImageJ leaves out a 1
    elif "XResolution" not in page.tags:
        return geometry
    # The file's sizes belong to its own last axes, whatever --axes calls them.
    by_name = dict(zip(order[::-1], (sizes[axis] for axis in "XYZ"), strict=False))
    lengths = [by_name[axis] for axis in ("ZXY" if is_turned else "ZYX") if axis in by_name]
    return replace(geometry, spacing=usable_spacing(lengths))


def _ome_sizes(tiff: Any, series: Any) -> dict[str, float]:
    """In micrometres. A size that is not given is that of x; 0 if none is."""
    described = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")
    place = next(n for n, other in enumerate(tiff.series) if other is series)
    pixels = described[min(place, len(described) - 1)]
    sizes = {
        axis: float(pixels.get(f"PhysicalSize{axis}", 0))
        * _MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"), 1)
        for axis in "XYZ"
    }
    return {axis: size or sizes["X"] for axis, size in sizes.items()}
