"""Turns a slice's stored values into the scanner's units, with white high."""

from typing import Any

import numpy as np

from segcut._runtime.arrays import Array, BoolArray
from segcut.io.readers.dicom.slices import Slice
from segcut.io.readers.request import native

_TRANSFORMATION = "PixelValueTransformationSequence"


def values_of(pydicom: Any, dataset: Any, one: Slice) -> tuple[Array, BoolArray | None]:
    """As (y, x, channel), and which of them are padding."""
    stored = native(pydicom.pixels.pixel_array(dataset, index=one.frame))
    if stored.ndim == 3:
        return stored, None
    meaning, padding = dataset.get("PhotometricInterpretation"), _padding(stored, dataset)
    if meaning == "PALETTE COLOR":
        return pydicom.pixels.apply_color_lut(stored, dataset)[..., :3], padding
    values, slope, intercept = stored, 1.0, 0.0
    if dataset.get("ModalityLUTSequence"):  # widened, as pydicom indexes in the samples' own type
        values = pydicom.pixels.apply_modality_lut(stored.astype(np.int64), dataset)
    else:
        scale = one.get(_TRANSFORMATION, "RescaleSlope") or 1
        slope = float(dataset.get("DoseGridScaling") or scale)
        intercept = float(one.get(_TRANSFORMATION, "RescaleIntercept") or 0)
    if meaning == "MONOCHROME1":
        slope, intercept = -slope, -intercept
    if (slope, intercept) != (1, 0):
        values = values.astype(np.result_type(values.dtype, np.float32)) * slope + intercept
    return values[..., None], padding


def _padding(stored: Array, header: Any) -> BoolArray | None:
    """A value, or a range with both of its ends, before any scaling (PS3.3 C.7.5.1.1.2)."""
    prefix = {"f4": "Float", "f8": "DoubleFloat"}.get(stored.dtype.str[1:], "")
    value, limit = (header.get(f"{prefix}PixelPadding{end}") for end in ("Value", "RangeLimit"))
    if value is None:
        return None
    ends = [value, value if limit is None else limit]
    if not prefix:  # writers often give it the wrong one of the types US and SS
        ends = [int.from_bytes(end, "little") if isinstance(end, bytes) else end for end in ends]
        half = 2**15 if stored.dtype.kind == "i" else 0
        ends = [(end + half) % 2**16 - half for end in ends]
    return np.asarray((stored >= min(ends)) & (stored <= max(ends)))
