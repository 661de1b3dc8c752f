"""Narrows a stack to the pages of one frame, so that a long time-lapse is never decoded whole."""

import math
from typing import Any, NamedTuple

import numpy as np
import tifffile

from segcut._runtime.arrays import Array
from segcut.io.readers.request import ReadRequest, frame_axes


class Narrowed(NamedTuple):
    shape: tuple[int, ...]  # the stack's, with 1 along the axes that count frames
    pages: list[int]


def narrowed(series: Any, axes: str, request: ReadRequest) -> Narrowed | None:
    """None unless a frame was asked for, and is made of whole pages."""
    own, counted = series.keyframe.shape, frame_axes(axes, request)
    leading = series.shape[: len(series.shape) - len(own)]
    if request.frame is None or not counted or max(counted) >= len(leading):
        return None
    is_listed = series.dataoffset is not None or len(series) == math.prod(leading)
    if series.shape != (*leading, *own) or not is_listed:
        return None
    lengths, pages = (
        [leading[place] for place in counted],
        np.arange(math.prod(leading)).reshape(leading),
    )
    frame = np.unravel_index(request.chosen_frame(math.prod(lengths)), lengths)
    for place, index in zip(counted, frame, strict=True):
        pages = pages.take([index], place)
    return Narrowed((*pages.shape, *own), pages.ravel().tolist())


def as_series(series: Any, part: Narrowed) -> Any:
    pages = [series[number] for number in part.pages]
    if any(page is None for page in pages):
        return series  # whose check names the damage
    return tifffile.TiffPageSeries(pages, part.shape, series.dtype, series.axes, kind="generic")


def from_block(series: Any, part: Narrowed) -> Array:
    """Of a stack that lies uncompressed in one piece."""
    page = series.keyframe
    file, stored = page.parent.filehandle, series.dtype.newbyteorder(page.parent.byteorder)
    planes = []
    for number in part.pages:
        file.seek(series.dataoffset + number * page.nbytes)
        planes.append(np.frombuffer(file.read(page.nbytes), stored))
    return np.concatenate(planes).reshape(part.shape)
