"""Writes masks as TIFF and NIfTI, with the spacing and placement of the image they belong to."""

import gzip
import io
from typing import Any

import numpy as np

from segcut._runtime.arrays import Array
from segcut.io.readers.request import optional_module
from segcut.io.stored_image import Geometry

_NIFTI_UNITS = {"m": "meter", "mm": "mm", "µm": "micron", "um": "micron", "micron": "micron"}
_OME_UNITS = {"um": "µm", "micron": "µm", "microns": "µm", "inch": "in"}
_IMAGEJ_TYPES = (np.uint8, np.uint16)


def tiff_bytes(mask: Array, geometry: Geometry, as_ome: bool) -> bytes:
    """OME-TIFF if the name or the image asks for it, or else one that ImageJ understands."""
    import tifffile

    axes, unit = "ZYX"[-mask.ndim :], geometry.unit
    sizes = {}
    if geometry.spacing is not None:
        stored = [axis for axis in geometry.order if axis in axes]
        sizes = dict(zip(axes, (geometry.spacing[axes.index(a)] for a in stored), strict=True))
    notes: dict[str, Any] = {"axes": axes}
    options: dict[str, Any] = {"resolution": (1 / sizes["X"], 1 / sizes["Y"])} if sizes else {}
    if as_ome or geometry.format == "ome":
        options = {"ome": True, "metadata": notes}
        for axis, size in sizes.items():
            notes[f"PhysicalSize{axis}"] = size
            notes[f"PhysicalSize{axis}Unit"] = _OME_UNITS.get(unit or "", unit or "pixel")
    elif mask.dtype in _IMAGEJ_TYPES and (geometry.format == "imagej" or mask.ndim == 3):
        options |= {"imagej": True, "metadata": notes}
        notes |= {"spacing": sizes["Z"]} if "Z" in sizes else {}
        notes |= (
            {"unit": unit.replace("µ", "u")}
            if sizes and unit and unit.replace("µ", "").isascii()
            else {}
        )
    else:
        options |= {"metadata": notes, "resolutionunit": {"inch": 2, "cm": 3}.get(unit or "", 1)}
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer, geometry.as_stored(mask), photometric="minisblack", compression="zlib", **options
    )
    return buffer.getvalue()


def nifti_module() -> Any:
    return optional_module("nibabel", "medical", "Writing NIfTI")


def nifti_bytes(mask: Array, geometry: Geometry, packed: bool) -> bytes:
    nibabel, values = nifti_module(), mask.T
    if geometry.header is not None:  # keeps both of its affines, and their codes
        header = geometry.header.copy()
        kind = nibabel.Nifti2Image if header["sizeof_hdr"] == 540 else nibabel.Nifti1Image
        image = kind(values.reshape(header.get_data_shape()[:3]), None, header, dtype=mask.dtype)
        image.header.set_intent("none")
        image.header.extensions.clear()
        image.header["cal_min"] = image.header["cal_max"] = 0
    else:
        affine = geometry.affine
        if affine is None:
            affine = np.diag([*(geometry.spacing or ())[::-1], 1.0, 1.0, 1.0, 1.0][:4])
        kind = nibabel.Nifti1Image if max(mask.shape) < 2**15 else nibabel.Nifti2Image
        image = kind(values, affine, dtype=mask.dtype)
        image.set_qform(affine, "aligned")
        image.header.set_xyzt_units(_NIFTI_UNITS.get(geometry.unit or "", "unknown"))
    data: bytes = image.to_bytes()
    return gzip.compress(data, compresslevel=3, mtime=0) if packed else data
