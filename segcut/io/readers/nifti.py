"""Reads NIfTI-1 and NIfTI-2, with nibabel. The file's i, j and k are x, y and z."""

import gzip
from typing import BinaryIO, cast

import numpy as np

from segcut.io.readers.request import ReadRequest, arranged, optional_module, usable_spacing
from segcut.io.stored_image import Geometry, StoredImage

GZIP = b"\x1f\x8b"


def version_of(head: bytes) -> int | None:
    return 1 if head[344:348] == b"n+1\0" else 2 if head[4:8] == b"n+2\0" else None


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    nibabel = optional_module("nibabel", "medical", f"Reading {request.name}, a NIfTI file,")
    request.refuse_axes()
    is_packed = file.read(2) == GZIP
    file.seek(0)
    stream = cast(BinaryIO, gzip.GzipFile(fileobj=file)) if is_packed else file
    kind = nibabel.Nifti1Image if version_of(stream.read(348)) == 1 else nibabel.Nifti2Image
    stream.seek(0)
    image = kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)
    stored = image.get_data_dtype()
    request.admit(image.shape, stored.itemsize)

    is_scaled = (image.dataobj.slope, image.dataobj.inter) != (1, 0)
    array = np.asarray(image.dataobj, np.float32 if is_scaled else None)
    stream.read(1)  # at its end, gzip compares the checksum
    array = np.stack([array[name] for name in "RGB"], -1) if stored.names else array[..., None]
    sizes = (*image.shape, 1, 1, 1, 1)  # x, y, z, time, and the components of a vector
    array = array.reshape(*sizes[:4], -1)
    axes = "XYZTC"
    if sizes[3] == 1:
        array, axes = array[:, :, :, 0], axes.replace("T", "")
    if sizes[2] == 1:
        array, axes = array[:, :, 0], axes.replace("Z", "")
    pixels, _ = arranged(array, axes, request)

    header, ndim = image.header, pixels.ndim - 1
    affine = image.affine
    if ndim == 2 and sizes[2] > 1:  # one slice of a volume keeps its place
        affine, header = affine.copy(), None
        affine[:, 3] += affine[:, 2] * request.frame
    spacing = usable_spacing(image.header["pixdim"][ndim:0:-1])
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(image.header["xyzt_units"]) & 7)
    geometry = Geometry("nifti", "ZYX", spacing, unit, affine, header)
    return StoredImage(np.ascontiguousarray(pixels), request.name, None, spacing, geometry=geometry)
