"""Reads MetaImage (.mha, .mhd), with SimpleITK. Its coordinates are LPS, as in all of ITK."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers import raw_data
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.request import ReadRequest, arranged, usable_affine, usable_spacing
from segcut.io.stored_image import LPS_TO_RAS, Geometry, StoredImage, from_slice

_FIELD = re.compile(r"\s*(\w+)\s*[=:]\s*(.*)")
_WIDTHS = {
    **{"CHAR": 1, "UCHAR": 1, "SHORT": 2, "USHORT": 2, "INT": 4, "UINT": 4, "LONG": 4, "ULONG": 4},
    **{"LONG_LONG": 8, "ULONG_LONG": 8, "FLOAT": 4, "DOUBLE": 8},
}
_VECTORS = ("ElementSpacing", "ElementSize", "Offset", "Position", "Origin")
_MATRICES = ("TransformMatrix", "Rotation", "Orientation")
_FLAGS = ("BinaryData", "BinaryDataByteOrderMSB", "ElementByteOrderMSB")


def is_metaimage(head: bytes) -> bool:
    has_key = re.search(rb"^\s*(NDims\s*[=:]|ObjectType\s*[=:]\s*Image)", head, re.MULTILINE)
    return has_key is not None and b"\0" not in head[: has_key.start()]


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    sitk = optional_module("SimpleITK", f"Reading {request.name}, a MetaImage file,")
    request.refuse_axes()
    fields = _fields(file)
    sizes = [int(size) for size in fields["DimSize"].split()[: int(fields["NDims"])]]
    if not 2 <= len(sizes) == int(fields["NDims"]) <= 4:
        raise SegcutError(
            f"{request.name} holds no image of 2 to 4 axes: NDims is {fields['NDims']}, and "
            f"DimSize is {fields['DimSize']}."
        )
    kind = fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY")
    if kind not in _WIDTHS:
        raise ValueError(f"it holds {fields['ElementType']}, not real numbers")
    channels = max(int(fields.get("ElementNumberOfChannels", 1)), 1)
    request.admit(sizes, channels * _WIDTHS[kind])
    paths: tuple[Path, ...] = ()
    if (entry := fields["ElementDataFile"]).upper() != "LOCAL":
        paths = raw_data.named_files(entry, raw_data.header_lines(file), math.prod(sizes), request)

    # SimpleITK reads only from a path, and takes data that ends early for whole.
    with tempfile.TemporaryDirectory(prefix="segcut-") as folder:
        checked = Path(folder, "checked.mha")
        with checked.open("wb") as copy:
            copy.write(_plain_header(fields, sizes, kind, channels))
            count = math.prod(sizes) * channels // (len(paths) or 1)
            for part in raw_data.parts_of(file, paths):
                copy.write(_data(part, fields, count, _WIDTHS[kind]))
        try:
            image = sitk.ReadImage(str(checked), imageIO="MetaImageIO")
        except RuntimeError as error:  # the lines before the last name ITK's source
            raise ValueError(f"it is damaged ({str(error).strip().splitlines()[-1]})") from None

    array = sitk.GetArrayFromImage(image).reshape(*sizes[::-1], channels)
    axes = "TZYXC"[-array.ndim :]
    if len(sizes) > 2 and sizes[2] == 1:  # one slice is flat
        axes = axes.replace("Z", "T")
    pixels, _ = arranged(array, axes, request)
    ndim, affine = pixels.ndim - 1, _affine(image)
    if ndim == 2 and "Z" in axes:
        affine = from_slice(affine, request.frame or 0)
    is_stated = "ElementSpacing" in fields or "ElementSize" in fields
    spacing = usable_spacing(image.GetSpacing()[:ndim][::-1]) if is_stated else None
    unit, own_axes = fields.get("DistanceUnits"), min(len(sizes), 3)
    geometry = Geometry(
        "metaimage", "ZYX", spacing, unit, usable_affine(affine), own_axes, is_oriented=True
    )
    return StoredImage(pixels, request.name, None, spacing, geometry=geometry, data_files=paths)


def _fields(file: BinaryIO) -> dict[str, str]:
    fields = {}
    for line in raw_data.header_lines(file):
        if field := _FIELD.fullmatch(line):
            fields[field[1]] = field[2]
            if field[1] == "ElementDataFile":  # always the last
                break
    for name in "NDims", "DimSize", "ElementType", "ElementDataFile":
        if not fields.get(name):
            raise ValueError(f"it is truncated or damaged: its header has no {name}")
    return fields


def _is_set(fields: dict[str, str], name: str, default: str = "False") -> bool:
    return fields.get(name, default).startswith(("T", "t", "1"))


def _plain_header(fields: dict[str, str], sizes: list[int], kind: str, channels: int) -> bytes:
    """For the same image with its data unpacked and attached."""
    plain = {"ObjectType": "Image", "NDims": len(sizes), "DimSize": " ".join(map(str, sizes))}
    plain |= {name: _is_set(fields, name) for name in _FLAGS if name in fields}
    for name in fields:
        if name in _VECTORS or name in _MATRICES:
            count = len(sizes) ** (2 if name in _MATRICES else 1)
            numbers = [float(word) for word in fields[name].split()[:count]]
            if len(numbers) < count or not all(map(math.isfinite, numbers)):
                raise ValueError(f"it is damaged: its {name} must be {count} numbers")
            plain[name] = " ".join(map(repr, numbers))
    plain |= {"ElementNumberOfChannels": channels, "ElementType": f"MET_{kind}"}
    plain["ElementDataFile"] = "LOCAL"
    return "".join(f"{name} = {value}\n" for name, value in plain.items()).encode()


def _data(part: BinaryIO, fields: dict[str, str], count: int, width: int) -> bytes:
    skip = int(fields.get("HeaderSize", 0))
    if skip > 0:  # from the start of the file, also if that is the header's own
        part.seek(skip)
    if not _is_set(fields, "BinaryData", "True"):
        return raw_data.read_numbers(part, count)
    if _is_set(fields, "CompressedData"):
        return raw_data.read_bytes(part, count * width, "zlib")
    return raw_data.read_bytes(part, count * width, "raw", min(skip, 0))


def _affine(image: Any) -> Array:
    count = image.GetDimension()
    steps = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    affine, kept = np.eye(4), min(count, 3)
    affine[:kept, :kept], affine[:kept, 3] = steps[:kept, :kept], image.GetOrigin()[:kept]
    return LPS_TO_RAS @ affine
