"""What all readers share: the request, its limits, and the ordering of axes."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.arrays import Array
from segcut._runtime.memory import require_memory
from segcut.io.stored_image import StoredImage


class TooManyPixels(SegcutError):
    count = 0


class NoSuchFrame(SegcutError):
    count = 0


@dataclass(frozen=True)
class ReadRequest:
    """Which file to read, and how. It holds no pixels."""

    path: Path | None  # None for a pipe, bytes or an open file
    name: str  # for messages
    max_pixels: int
    frame: int | None = None
    axes: str | None = None
    dpi: float | None = None
    like: StoredImage | None = None  # the image that these strokes belong to
    quiet: bool = False

    def admit(self, shape: Sequence[int], bytes_per_pixel: int, way_out: str = "") -> None:
        """Call this with the header's figures, before decoding."""
        if min(shape) < 1:
            raise ValueError(f"its header gives it the size {' x '.join(map(str, shape))}")
        count = math.prod(map(int, shape))
        if count > self.max_pixels:
            error = TooManyPixels(
                f"{self.name} has {count:,} pixels, more than the limit of {self.max_pixels:,}. "
                f"If that is right, raise `max_pixels` or SEGCUT_MAX_PIXELS.{way_out}"
            )
            error.count = count
            raise error
        advice = "Reduce the image, or allow the process more memory."
        require_memory(2 * count * bytes_per_pixel, f"Reading {self.name}", advice)

    def chosen_frame(self, count: int, what: str = "frames") -> int:
        if self.frame is None and count > 1 and self.like and self.like.frame is not None:
            return replace(self, frame=self.like.frame).chosen_frame(count)
        if self.frame is None and count > 1:
            self.warn(f"has {count} {what}, and the first was read. `frame` picks another.")
        if (self.frame or 0) >= count:
            error = NoSuchFrame(
                f"{self.name} has no frame {self.frame}: `frame` runs from 0 to {count - 1}."
            )
            error.count = count
            raise error
        return self.frame or 0

    def chosen_axes(self, shape: tuple[int, ...]) -> str | None:
        """The axes of a stored array, if the caller knows better than the file."""
        if self.axes is not None and len(self.axes) != len(shape):
            raise SegcutError(
                f"`axes='{self.axes}'` names {len(self.axes)} axes, but {self.name} stores an "
                f"array of shape {shape}. Give a letter for each."
            )
        if self.axes is None and self.like is not None:
            geometry = self.like.geometry
            if geometry.as_stored(self.like.pixels[..., 0]).shape == shape:
                return "".join(axis for axis in geometry.order if axis in "ZYX"[-len(shape) :])
        return self.axes

    def refuse_axes(self) -> None:
        if self.axes is not None:
            raise SegcutError(
                f"`axes` is for TIFF and .npy files, and bare Zarr arrays. {self.name} needs none."
            )

    def warn(self, fault: str) -> None:
        if not self.quiet:
            warnings.warn(f"{self.name} {fault}", SegcutWarning, stacklevel=2)


def size_of(file: BinaryIO) -> int:
    position, size = file.tell(), file.seek(0, 2)
    file.seek(position)
    return size


def frame_axes(axes: str, request: ReadRequest) -> list[int]:
    """T counts frames. Without a T, a frame that was asked for is a slice along Z."""
    counted = [place for place, axis in enumerate(axes) if axis == "T"]
    return counted or ([axes.index("Z")] if request.frame is not None and "Z" in axes else [])


def arranged(array: Array, axes: str, request: ReadRequest) -> tuple[Array, str]:
    """One frame as ((z,) y, x, channel), and the stored order of the spatial axes that remain."""
    counted = frame_axes(axes, request)
    lengths = [array.shape[place] for place in counted]
    frame = np.unravel_index(request.chosen_frame(math.prod(lengths)), lengths or [1])
    for place, index in reversed(list(zip(counted, frame, strict=False))):
        array, axes = array.take(index, place), axes[:place] + axes[place + 1 :]
    array = array.transpose(sorted(range(len(axes)), key=lambda place: "ZYXC".index(axes[place])))
    order = axes.replace("C", "")
    return native(array.reshape(*array.shape[: len(order)], -1)), order


def native(array: Array) -> Array:
    """In this machine's byte order, and with bits as 0 and 255."""
    if array.dtype == bool:
        return np.where(array, np.uint8(255), np.uint8(0))
    if array.dtype.kind not in "iuf":
        raise ValueError(f"it holds {array.dtype}, not real numbers")
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def upright(array: Array, orientation: object) -> Array:
    """Apply an EXIF orientation to an array that ends in (y, x, channel)."""
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(-3, -2)
    if orientation in (2, 3, 6, 7):
        array = array[..., ::-1, :]
    if orientation in (3, 4, 7, 8):
        array = array[..., ::-1, :, :]
    return np.ascontiguousarray(array)


def usable_spacing(lengths: Sequence[Any]) -> tuple[float, ...] | None:
    spacing = tuple(abs(float(length)) for length in lengths)
    return spacing if all(0 < length < math.inf for length in spacing) else None


def usable_affine(affine: Array) -> Array | None:
    """None for one that places nothing: with NaN in it, or with all voxels in one plane."""
    is_usable = np.isfinite(affine).all() and np.linalg.det(affine[:3, :3]) != 0
    return affine if is_usable else None


def usable_dpi(across: Any, down: Any, orientation: object = None) -> tuple[float, float] | None:
    """Along x and y, once the image is upright."""
    if (dpi := usable_spacing([across, down])) is None:
        return None
    return (dpi[1], dpi[0]) if orientation in (5, 6, 7, 8) else (dpi[0], dpi[1])


def usable_profile(profile: object, pixels: Array) -> bytes | None:
    """An ICC profile, unless it describes other samples than these, such as the file's inks."""
    spaces = {1: (b"GRAY",), 3: (b"RGB ",)}.get(pixels.shape[-1], ())
    return profile if isinstance(profile, bytes) and profile[16:20] in spaces else None
