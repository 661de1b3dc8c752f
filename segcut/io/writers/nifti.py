"""Writes masks as NIfTI, in the place of the image that they belong to."""

import gzip
from typing import Any

import numpy as np

from segcut._runtime.arrays import Array
from segcut.io.readers.libraries import optional_module
from segcut.io.stored_image import Geometry, steps_of, with_steps

_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_SQUARE = 1e-4  # the largest cosine between two axes that is put down to rounding


def library() -> Any:
    return optional_module("nibabel", "Writing NIfTI")


def nifti_bytes(mask: Array, geometry: Geometry, packed: bool) -> bytes:
    make = _like_its_image if geometry.format == "nifti" else _from_affine
    data: bytes = make(library(), mask.T, geometry).to_bytes()
    return gzip.compress(data, compresslevel=3, mtime=0) if packed else data


def _like_its_image(nibabel: Any, values: Array, geometry: Geometry) -> Any:
    """Keeps both of its affines, and their codes."""
    header = geometry.header.copy()
    if geometry.is_respaced and geometry.spacing:  # the qform is made from pixdim, and follows
        header["pixdim"][1 : 1 + values.ndim] = geometry.spacing[::-1]
        if code := int(header["sform_code"]):
            header.set_sform(with_steps(header.get_sform(), geometry.spacing), code)
    kind = nibabel.Nifti2Image if header["sizeof_hdr"] == 540 else nibabel.Nifti1Image
    image = kind(values.reshape(header.get_data_shape()[:3]), None, header, dtype=values.dtype)
    image.header["pixdim"][:4] = header["pixdim"][:4]  # nibabel resets the third of a flat image
    image.header.set_intent("none")
    image.header["cal_min"] = image.header["cal_max"] = 0
    return image


def _from_affine(nibabel: Any, values: Array, geometry: Geometry) -> Any:
    if geometry.standard_unit not in _UNITS:
        geometry = geometry.in_millimetres()
    affine = geometry.affine
    if affine is None:
        affine = np.diag([*(geometry.spacing or ())[::-1], 1.0, 1.0, 1.0, 1.0][:4])
    kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(values, affine, dtype=values.dtype)
    directions = affine[:3, :3] / steps_of(affine, 3)[::-1]
    is_square = np.allclose(directions.T @ directions, np.eye(3), atol=_SQUARE)
    image.set_qform(affine, "aligned" if is_square else "unknown")  # a qform cannot hold shear
    image.header.set_xyzt_units(_UNITS.get(geometry.standard_unit or "", "unknown"))
    return image
