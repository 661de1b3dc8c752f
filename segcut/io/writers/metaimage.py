"""Writes masks as MetaImage, in the place of the image that they belong to."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers.libraries import optional_module
from segcut.io.stored_image import LPS_TO_RAS, Geometry, steps_of


def library() -> Any:
    return optional_module("SimpleITK", "Writing MetaImage")


def metaimage_bytes(mask: Array, geometry: Geometry) -> bytes:
    sitk = library()
    if geometry.format == "metaimage":
        axes = geometry.header
    else:  # ITK takes every length for millimetres. Only a volume can place a slice in space.
        geometry = geometry.in_millimetres()
        is_flat_space = geometry.format == "nrrd" and geometry.header.dimension == 2
        axes = mask.ndim if geometry.affine is None or is_flat_space else 3
    image = sitk.GetImageFromArray(mask.reshape((1,) * (axes - mask.ndim) + mask.shape), False)
    if geometry.affine is not None:
        affine = LPS_TO_RAS @ geometry.affine + 0.0  # never -0
        steps = np.array(steps_of(affine, axes)[::-1])
        image.SetSpacing(steps.tolist())
        image.SetDirection((affine[:axes, :axes] / steps).ravel().tolist())
        image.SetOrigin(affine[:axes, 3].tolist())
    elif geometry.spacing is not None:
        image.SetSpacing([*geometry.spacing[::-1], 1.0][:axes])
    if geometry.standard_unit in ("µm", "mm", "cm"):  # all that the format knows
        image.SetMetaData("ITK_VoxelUnits", geometry.standard_unit.replace("µ", "u"))
    try:
        with tempfile.TemporaryDirectory(prefix="segcut-") as folder:  # it writes only to a path
            path = Path(folder, "mask.mha")
            sitk.WriteImage(image, str(path), useCompression=True)
            return path.read_bytes()
    except (OSError, RuntimeError):
        raise SegcutError(
            f"Cannot write MetaImage by way of {tempfile.gettempdir()}. Make room there, or set "
            "TMPDIR."
        ) from None
