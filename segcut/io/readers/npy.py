"""Reads NumPy's .npy files."""

from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from segcut._errors import SegcutError
from segcut.io.readers.request import ReadRequest, arranged, frame_axes
from segcut.io.stored_image import Geometry, StoredImage

MOST_AUTO_CHANNELS, MOST_BANDS = 4, 16  # of a last axis: channels, or else in doubt


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf" or 0 in shape:
        raise SegcutError(f"{request.name} holds no image, but {dtype} of shape {shape}.")
    axes = request.chosen_axes(shape) or usual_axes(shape, request)
    channels = shape[axes.index("C")] if "C" in axes else 1
    mapped = (
        request.path
        if request.frame is not None and request.path and request.path.is_file()
        else None
    )
    unread = frame_axes(axes, request) if mapped else []
    lengths = [n for place, n in enumerate(shape) if axes[place] != "C" and place not in unread]
    request.admit(lengths, channels * dtype.itemsize)
    file.seek(0)
    array = np.load(mapped, "r") if mapped and unread else np.load(file, allow_pickle=False)
    pixels, order = arranged(np.asarray(array), axes, request)
    return StoredImage(pixels, request.name, geometry=Geometry("npy", order))


def usual_axes(shape: tuple[int, ...], request: ReadRequest) -> str:
    if len(shape) == 2:
        return "YX"
    if len(shape) in (3, 4) and shape[-1] <= MOST_AUTO_CHANNELS:
        return "ZYXC"[-len(shape) :]
    if len(shape) == 3 and shape[-1] > MOST_BANDS:
        return "ZYX"
    examples = "YXC for bands or ZYX for a volume" if len(shape) == 3 else "such as CZYX or TYXC"
    raise SegcutError(
        f"The axes of {request.name}, of shape {shape}, are unclear. Give `axes`, {examples}."
    )
