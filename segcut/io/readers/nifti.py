"""Reads NIfTI-1 and NIfTI-2, with nibabel. The file's i, j and k are x, y and z."""

import gzip
import logging
from typing import Any, BinaryIO, cast

import numpy as np

from segcut._runtime.arrays import Array
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.request import ReadRequest, arranged, usable_affine, usable_spacing
from segcut.io.stored_image import Geometry, StoredImage, from_slice, steps_of

_TEMPLATE_CODES = (3, 4, 5)  # an sform to an atlas, whose millimetres are not the subject's


def version_of(file: BinaryIO) -> int | None:
    head = _unpacked(file).read(348)
    for version, size, mark in (1, 348, head[344:348]), (2, 540, head[4:8]):
        is_sized = size in (int.from_bytes(head[:4], order) for order in ("little", "big"))
        if is_sized and mark == b"n+%d\0" % version:
            return version
    return None


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    nibabel = optional_module("nibabel", f"Reading {request.name}, a NIfTI file,")
    request.refuse_axes()
    kind = nibabel.Nifti1Header if version_of(file) == 1 else nibabel.Nifti2Header
    stream = _unpacked(file)
    header = kind(stream.read(kind.sizeof_hdr), check=False)  # its extensions may have any length
    stated = header["pixdim"][1:4].copy()
    _repair(header)
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    request.admit(shape, max(dtype.itemsize, 4))

    array = _values(nibabel, stream, header)
    sizes = (*shape, 1, 1, 1, 1)  # x, y, z, time, and the components of a vector
    array, axes = array.reshape(*sizes[:4], -1), "XYZTC"
    if sizes[3] == 1:
        array, axes = array[:, :, :, 0], axes.replace("T", "")
    if sizes[2] == 1:
        array, axes = array[:, :, 0], axes.replace("Z", "")
    pixels, alpha = arranged(array, axes, request)[0], None
    if dtype.names and len(dtype.names) == pixels.shape[-1] == 4:
        pixels, alpha = pixels[..., :3], pixels[..., 3]

    ndim = pixels.ndim - 1
    spacing = usable_spacing(stated[:ndim][::-1])
    is_measured = not header["qform_code"] and header["sform_code"] not in _TEMPLATE_CODES
    if header["sform_code"] and (spacing is None or is_measured):
        of_sform = steps_of(header.get_sform(), ndim)
        spacing = spacing if spacing and np.allclose(spacing, of_sform, atol=0) else of_sform
    affine = header.get_best_affine()
    is_oriented = bool(header["sform_code"] or header["qform_code"])
    if not is_oriented:  # nibabel would flip and centre it
        affine = np.diag([*header["pixdim"][1:4], 1.0])
    if ndim == 2 and sizes[2] > 1:
        affine = from_slice(affine, request.frame or 0)
        _move_to_slice(header, request.frame or 0)
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(header["xyzt_units"]) & 7)
    return StoredImage(
        np.ascontiguousarray(pixels),
        request.name,
        None if alpha is None else alpha == 0,
        spacing,
        alpha,
        geometry=Geometry("nifti", "ZYX", spacing, unit, affine, header, is_oriented=is_oriented),
    )


def _unpacked(file: BinaryIO) -> BinaryIO:
    file.seek(0)
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    return cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb")) if is_packed else file


def _repair(header: Any) -> None:
    """Settle, as nifti1.h and its reference library do, what nibabel refuses or misreads."""
    header["vox_offset"] = max(header["vox_offset"], header.single_vox_offset)
    pixdim = header["pixdim"]
    pixdim[0] = -1 if pixdim[0] < 0 else 1
    pixdim[1:4] = np.where(np.isfinite(pixdim[1:4]), pixdim[1:4], 1)
    if not np.isfinite(header["scl_inter"]):
        header["scl_inter"] = 0
    unheard = logging.Logger("unheard")
    unheard.addHandler(logging.NullHandler())
    header.check_fix(logger=unheard)
    parts = [f"quatern_{part}" for part in "bcd"]
    if (length := np.linalg.norm([float(header[part]) for part in parts])) > 1 + 1e-7:
        for part in parts:
            header[part] = float(header[part]) / length
    if not np.isfinite(length) or usable_affine(header.get_qform()) is None:
        header.set_qform(None)
    if usable_affine(header.get_sform()) is None:
        sform = header.get_sform()
        sform[:3, 2] = np.cross(sform[:3, 0], sform[:3, 1])  # a flat image needs no third axis
        is_flat = (*header.get_data_shape(), 1, 1)[2] == 1
        usable = usable_affine(sform) if is_flat else None
        header.set_sform(usable, 0 if usable is None else int(header["sform_code"]))


def _values(nibabel: Any, stream: BinaryIO, header: Any) -> Array:
    dtype = header.get_data_dtype()
    layout = header.get_data_shape(), dtype, header.get_data_offset()
    array: Array = nibabel.arrayproxy.ArrayProxy(stream, layout, mmap=False).get_unscaled()
    stream.read(1)  # at its end, gzip compares the checksum
    if dtype.names:  # colours are never scaled
        return np.stack([array[name] for name in dtype.names], -1)
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope, intercept) == (1, 0):
        return array
    return np.asarray(array.astype(np.result_type(dtype, np.float32)) * slope + intercept)


def _move_to_slice(header: Any, index: int) -> None:
    """One slice of a volume keeps its place under both affines."""
    if header["qform_code"]:
        offset = from_slice(header.get_qform(), index)[:3, 3]
        header["qoffset_x"], header["qoffset_y"], header["qoffset_z"] = offset
    if header["sform_code"]:
        header.set_sform(from_slice(header.get_sform(), index), int(header["sform_code"]))
    elif not header["qform_code"]:
        header.set_sform(from_slice(np.diag([*header["pixdim"][1:4], 1.0]), index), "aligned")
    header["dim"][0], header["dim"][3] = 2, 1
