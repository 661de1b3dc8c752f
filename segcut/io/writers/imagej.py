"""Writes outlines as a set of ROIs for ImageJ's ROI Manager."""

import io
import zipfile
from collections.abc import Sequence

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array

_MOVE, _LINE, _CLOSE = 0, 1, 4  # the steps of a composite ROI's path
_LARGEST = 60_535  # coordinate that ImageJ reads from its 16 bits


def roi_set(objects: Sequence[tuple[str, Sequence[Array]]]) -> bytes:
    """Each object is its name and its rings."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, rings in objects:
            entry = zipfile.ZipInfo(
                f"{name}.roi"
            )  # with no date, so the same input gives the same file
            archive.writestr(entry, _roi(name, rings).tobytes(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _roi(name: str, rings: Sequence[Array]) -> ImagejRoi:
    """A polygon, or a composite if there are holes or several pieces."""
    points = np.concatenate(rings).astype(np.int32)
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    if max(right, bottom) > _LARGEST:
        raise SegcutError(f"ImageJ's ROIs reach only to pixel {_LARGEST:,}. Use .geojson.")
    roi = ImagejRoi(name=name, left=left, top=top, right=right, bottom=bottom)
    if len(rings) == 1:
        roi.roitype, roi.n_coordinates = ROI_TYPE.POLYGON, len(points)
        roi.integer_coordinates = points - np.array([left, top], np.int32)
        return roi
    steps = []
    for ring in rings:
        kinds = np.where(np.arange(len(ring)), _LINE, _MOVE)
        steps += [np.column_stack([kinds, ring]).ravel(), np.array([_CLOSE])]
    roi.roitype, roi.multi_coordinates = ROI_TYPE.RECT, np.concatenate(steps).astype(np.float32)
    roi.shape_roi_size = len(roi.multi_coordinates)
    return roi
