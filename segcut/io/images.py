"""Reads image files as a viewer shows them. The format is told by content, never by name."""

import contextlib
import io
import os
import sys
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError

from segcut._errors import SegcutError
from segcut.io.readers import dicom, nifti, npy, pictures
from segcut.io.readers.pictures import from_pillow
from segcut.io.readers.request import ReadRequest, TooManyPixels
from segcut.io.stored_image import StoredImage

__all__ = [
    "IMAGE_SUFFIXES",
    "MAX_PIXELS",
    "StoredImage",
    "from_pillow",
    "image_stem",
    "pixel_count",
    "read_image",
]

MAX_PIXELS = 500_000_000
# For finding images in a folder: `name.lower().endswith(IMAGE_SUFFIXES)`.
IMAGE_SUFFIXES = (
    *(".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".gif", ".bmp", ".jp2"),
    *(".avif", ".heic", ".heif", ".pbm", ".pgm", ".ppm", ".pnm", ".tga"),
    *(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".npy", ".nii", ".nii.gz", ".dcm"),
)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")


def read_image(
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    axes: str | None = None,
    max_pixels: int | None = None,
    like: StoredImage | None = None,
) -> StoredImage:
    """Read a file, a folder of DICOM slices, or with "-" standard input.

    An array of the shape of `like` is taken to have its axes, too.
    """
    if frame is not None and not (isinstance(frame, Integral) and frame >= 0):
        raise SegcutError(f"frame must be a whole number, counted from 0, not {frame!r}.")
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    return _read(
        ReadRequest(Path(path), name, _limit(max_pixels), frame, _checked_axes(axes), like)
    )


def pixel_count(path: str | os.PathLike[str]) -> int:
    """The pixels or voxels that reading the file would decode, from its header alone."""
    try:
        _read(ReadRequest(Path(path), os.fspath(path), max_pixels=-1, quiet=True))
    except TooManyPixels as stopped:
        return stopped.count
    raise AssertionError("every reader checks the limit")


def image_stem(path: Path) -> str:
    """The name without its extension, which may be a double one such as .nii.gz."""
    suffix = next((s for s in IMAGE_SUFFIXES if path.name.lower().endswith(s)), path.suffix)
    return path.name[: len(path.name) - len(suffix)]


def _read(request: ReadRequest) -> StoredImage:
    try:
        with _LIBRARIES.quiet():
            if os.fspath(request.path) != "-" and request.path.is_dir():
                return dicom.read_folder(request)
            with _seekable(request.path) as file:
                head = file.read(1024)
                if not head:
                    raise SegcutError(f"{request.name} is empty.")
                file.seek(0)
                return _reader_for(head)(file, request)
    except (SegcutError, MemoryError, Warning):
        raise
    except UnidentifiedImageError:
        raise SegcutError(f"{request.name} is not an image in a known format.") from None
    except Exception as error:  # a decoder may answer damage with any exception at all
        reason = getattr(error, "strerror", None) or " ".join(str(error).split()).rstrip(".")
        if not (isinstance(error, OSError | ValueError | RuntimeError) and reason):
            reason = f"it is truncated or damaged ({reason or type(error).__name__})"
        raise SegcutError(f"Cannot read {request.name}: {reason}.") from None


def _reader_for(head: bytes) -> Callable[[BinaryIO, ReadRequest], StoredImage]:
    if dicom.is_dicom(head):  # first, because its preamble may be a TIFF header
        return dicom.read
    if head.startswith(_TIFF_MARKS):
        return import_module("segcut.io.readers.tiff").read  # type: ignore[no-any-return]
    if head.startswith(b"\x93NUMPY"):
        return npy.read
    if head[4:8] == b"ftyp" and head[8:12] in _HEIC_BRANDS and b"avif" not in head[:64]:
        return pictures.read_heic
    if head.startswith(nifti.GZIP):
        head = zlib.decompressobj(wbits=31).decompress(head, 348)
    return nifti.read if nifti.version_of(head) else pictures.read


def _seekable(path: Path) -> BinaryIO:
    if os.fspath(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise SegcutError("- stands for standard input, but nothing is piped in.")
        return io.BytesIO(sys.stdin.buffer.read())
    return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())


def _limit(given: int | None) -> int:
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
            f"--axes takes Y, X and any of T, Z and C, once each, in stored order, not {given!r}."
        )
    return axes


class _Libraries:
    """Lifts Pillow's pixel limit in favour of ours, and hides the decoders' remarks on metadata.

    Both settings belong to the process, so the last of several reading threads restores them.
    """

    def __init__(self) -> None:
        self._lock, self._readers, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def quiet(self) -> Iterator[None]:
        with self._lock:
            if self._readers == 0:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", module="PIL|pydicom|nibabel|tifffile")
                self._undo.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
                Image.MAX_IMAGE_PIXELS = None
            self._readers += 1
        try:
            yield
        finally:
            with self._lock:
                self._readers -= 1
                if self._readers == 0:
                    self._undo.close()


_LIBRARIES = _Libraries()
