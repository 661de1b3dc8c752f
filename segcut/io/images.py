"""Reads image files as a viewer shows them. The format is told by content, never by name."""

import contextlib
import math
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path
from typing import BinaryIO

from PIL import UnidentifiedImageError

from segcut._errors import SegcutError
from segcut.io.readers import metaimage, nifti, npy, nrrd, ome_zarr, pdf
from segcut.io.readers.dicom import reader as dicom
from segcut.io.readers.libraries import our_settings
from segcut.io.readers.pictures import headers
from segcut.io.readers.pictures import reader as pictures
from segcut.io.readers.pictures.reader import from_pillow
from segcut.io.readers.request import NoSuchFrame, ReadRequest, TooManyPixels
from segcut.io.sources import Source, name_of, opened, path_of
from segcut.io.stored_image import StoredImage

__all__ = [
    "IMAGE_SUFFIXES",
    "MAX_PIXELS",
    "VIDEO_SUFFIXES",
    "StoredImage",
    "frame_count",
    "from_pillow",
    "image_stem",
    "open_zarr",
    "pixel_count",
    "pixel_limit",
    "read_image",
]

MAX_PIXELS = 500_000_000
# For finding images in a folder: `name.lower().endswith(IMAGE_SUFFIXES)`.
IMAGE_SUFFIXES = (
    *(".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".gif", ".bmp", ".jp2"),
    *(".avif", ".heic", ".heif", ".pbm", ".pgm", ".ppm", ".pnm", ".tga"),
    *(".mpo", ".hif", ".avifs", ".j2k", ".j2c", ".jpc", ".jpf", ".jpx", ".pfm", ".dib", ".psd"),
    *(".fits", ".fit", ".fts", ".pcx", ".dcx", ".ico", ".cur", ".icns", ".qoi", ".dds", ".sgi"),
    *(".rgb", ".rgba", ".bw", ".im", ".ras", ".blp", ".msp", ".xbm", ".xpm", ".pcd", ".pxr"),
    *(".gbr", ".ftc", ".ftu", ".fli", ".flc"),
    *(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".npy", ".nii", ".nii.gz", ".dcm"),
    *(".ome.btf", ".btf", ".tf2", ".tf8", ".svs", ".lsm", ".stk"),
    *(".nrrd", ".nhdr", ".mha", ".mhd", ".pdf"),
)
VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".flv", ".ogv"),
    *(".mpg", ".mpeg", ".mts", ".m2ts", ".3gp", ".mxf", ".y4m"),
)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(
    source: Source,
    *,
    frame: int | None = None,
    axes: str | None = None,
    dpi: float | None = None,
    max_pixels: int | None = None,
    like: StoredImage | None = None,
) -> StoredImage:
    """Read a path, a folder of DICOM slices, "-" for standard input, bytes or an open file.

    `dpi` is the resolution at which a PDF's page is drawn. An array of the shape of `like` is taken
    to have its axes, too, and of several frames that of `like` is read.
    """
    _check_frame(frame)
    if dpi is not None and not (isinstance(dpi, Real) and math.isfinite(dpi) and dpi > 0):
        raise SegcutError(f"dpi must be a positive number, such as 300, not {dpi!r}.")
    request = ReadRequest(
        path_of(source),
        name_of(source),
        pixel_limit(max_pixels),
        frame,
        _checked_axes(axes),
        dpi,
        like,
    )
    stored = _read(source, request)
    if dpi is not None and stored.geometry.format != "pdf":
        request.warn("is not a PDF, so `dpi` has no effect on it.")
    return replace(stored, frame=frame)


def open_zarr(
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    axes: str | None = None,
    like: ome_zarr.Pyramid | None = None,
) -> ome_zarr.Pyramid:
    """Reads only the metadata. Of several frames, strokes have that of the image `like`."""
    _check_frame(frame)
    if not ome_zarr.is_zarr(Path(path)):
        fault = "is not a Zarr folder" if os.path.lexists(path) else "does not exist"
        raise SegcutError(f"{path} {fault}.")
    request = ReadRequest(Path(path), name_of(path), MAX_PIXELS, frame, _checked_axes(axes))
    return ome_zarr.open_pyramid(Path(path), request, like)


def pixel_count(path: str | os.PathLike[str]) -> int:
    """The pixels or voxels that reading the file would decode, from its header alone."""
    try:
        _read(path, ReadRequest(path_of(path), name_of(path), max_pixels=-1, quiet=True))
    except TooManyPixels as stopped:
        return stopped.count
    raise AssertionError("every reader checks the limit")


def frame_count(path: Path, axes: str | None, max_pixels: int | None) -> int:
    """How many values `frame` can take."""
    limit = pixel_limit(max_pixels)
    try:
        _read(
            path,
            ReadRequest(path, name_of(path), limit, sys.maxsize, _checked_axes(axes), quiet=True),
        )
    except NoSuchFrame as stopped:
        return stopped.count
    raise AssertionError("every reader checks the frame")


def is_time_lapse(path: Path, axes: str | None) -> bool:
    """Whether a stack's header gives it several frames besides any slices."""
    with contextlib.suppress(SegcutError, OSError, ValueError):
        if axes is not None:
            return "T" in axes.upper()
        if ome_zarr.is_zarr(path):
            found = open_zarr(path, frame=0)
            pairs = zip(found.multiscale["axes"], found.array.shape, strict=True)
            return any(axis["type"] == "time" and length > 1 for axis, length in pairs)
        with path.open("rb") as file:
            if not file.read(4).startswith(_TIFF_MARKS):
                return False
        return bool(import_module("segcut.io.readers.tiff.reader").has_time_axis(path))
    return False


def image_stem(path: Path) -> str:
    """The name without its extension, which may be a double one such as .nii.gz."""
    known = ".ome.zarr", *IMAGE_SUFFIXES
    suffix = next((s for s in known if path.name.lower().endswith(s)), path.suffix)
    return path.name[: len(path.name) - len(suffix)]


def _read(source: Source, request: ReadRequest) -> StoredImage:
    try:
        with our_settings():
            if request.path is not None and ome_zarr.is_zarr(request.path):
                return ome_zarr.read_whole(request.path, request)
            if request.path is not None and request.path.is_dir():
                return dicom.read_folder(request.path, request)
            with opened(source) as file:
                reader = _reader_for(file, request)
                file.seek(0)
                return reader(file, request)
    except (SegcutError, MemoryError, Warning):
        raise
    except UnidentifiedImageError:
        if request.name.lower().endswith(VIDEO_SUFFIXES):
            raise SegcutError(
                f"{request.name} is a video, and not an image. Use segcut.segment_video, or "
                "`segcut run`; a batch takes it with `videos`."
            ) from None
        raise SegcutError(
            f"{request.name} is not an image in a known format. If another program opens it, "
            "save it from there as PNG or TIFF."
        ) from None
    except Exception as error:  # a decoder may answer damage with any exception at all
        reason = getattr(error, "strerror", None) or " ".join(str(error).split()).rstrip(".")
        if not (isinstance(error, OSError | ValueError | RuntimeError) and reason):
            reason = f"it is truncated or damaged ({reason or type(error).__name__})"
        raise SegcutError(f"Cannot read {request.name}: {reason}.") from None


def _reader_for(
    file: BinaryIO, request: ReadRequest
) -> Callable[[BinaryIO, ReadRequest], StoredImage]:
    head = file.read(4096)
    if not head:
        raise SegcutError(f"{request.name} is empty.")
    if dicom.is_dicom(head):  # first, because its preamble may be a TIFF header
        return dicom.read
    if head.startswith(_TIFF_MARKS):
        return import_module("segcut.io.readers.tiff.reader").read  # type: ignore[no-any-return]
    if head.startswith(b"\x93NUMPY"):
        return npy.read
    if head.startswith(b"NRRD0"):
        return nrrd.read
    if nifti.version_of(file):
        return nifti.read
    if headers.format_of(head) is None:  # a picture's comment could pass for either of these
        if metaimage.is_metaimage(head):
            return metaimage.read
        if pdf.is_pdf(head):
            return pdf.read
    return pictures.read


def _check_frame(frame: int | None) -> None:
    if frame is not None and not (isinstance(frame, Integral) and frame >= 0):
        raise SegcutError(f"frame must be a whole number, counted from 0, not {frame!r}.")


def pixel_limit(given: int | None) -> int:
    if given is None:
        text = os.environ.get("SEGCUT_MAX_PIXELS") or str(MAX_PIXELS)
        if not (text.isdecimal() and int(text) > 0):
            raise SegcutError(f"SEGCUT_MAX_PIXELS must be a positive whole number, not {text!r}.")
        return int(text)
    if not (isinstance(given, Integral) and given > 0):
        raise SegcutError(f"max_pixels must be a positive whole number, not {given!r}.")
    return given


def _checked_axes(given: str | None) -> str | None:
    if given is None:
        return None
    axes = str(given).upper().replace("S", "C")
    if not (set("YX") <= set(axes) <= set("TZCYX") and len(set(axes)) == len(axes)):
        raise SegcutError(
            f"`axes` takes Y, X and any of T, Z and C, once each, in stored order, not {given!r}."
        )
    return axes
