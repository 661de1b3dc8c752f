"""Writes masks as NRRD, in the space of the image that they belong to."""

import io
import re
from typing import Any

from segcut._runtime.arrays import Array
from segcut.io.readers.libraries import optional_module, our_settings
from segcut.io.readers.nrrd import NrrdSpace, to_ras
from segcut.io.stored_image import Geometry


def library() -> Any:
    return optional_module("nrrd", "Writing NRRD")


def nrrd_bytes(mask: Array, geometry: Geometry) -> bytes:
    space = NrrdSpace("left-posterior-superior", 3, mask.ndim if geometry.affine is None else 3)
    if geometry.format == "nrrd":
        space = geometry.header
    elif geometry.format == "metaimage" and geometry.header == 2:
        space = NrrdSpace(None, 2, 2)
    values = mask.reshape((1,) * (space.axes - mask.ndim) + mask.shape)
    header: dict[str, Any] = {"encoding": "gzip", "kinds": ["domain"] * space.axes}
    unit = (geometry.standard_unit or "").replace("µ", "u").replace("Å", "angstrom")
    unit = unit if re.fullmatch(r"[\w ]+", unit, re.ASCII) else ""  # the header is ASCII
    if geometry.affine is not None:
        affine = (to_ras(space.name) @ geometry.affine)[: space.dimension] + 0.0  # never -0
        header |= {"space": space.name} if space.name else {"space dimension": space.dimension}
        header |= {"space directions": affine[:, : space.axes].T, "space origin": affine[:, 3]}
        header |= {"space units": [unit] * space.dimension} if unit else {}
    elif geometry.spacing is not None:
        steps = [*geometry.spacing[::-1], float("nan")][: space.axes]
        header["spacings"] = [step * sign for step, sign in zip(steps, space.signs, strict=False)]
        header |= {"axis mins": list(space.mins)} if space.mins else {}
        header |= {"centerings": list(space.centerings)} if space.centerings else {}
        header |= {"units": [unit] * space.axes} if unit else {}
    buffer = io.BytesIO()
    with our_settings():
        library().write(buffer, values, header, compression_level=3, index_order="C")
    # Its comments hold the time, and the same mask must give the same bytes.
    text, _, data = buffer.getvalue().partition(b"\n\n")
    return re.sub(rb"\n#.*", b"", text) + b"\n\n" + data
