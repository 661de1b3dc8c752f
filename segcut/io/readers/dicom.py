"""Reads a DICOM file, or a folder that holds a series, with pydicom."""

import functools
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers.request import ReadRequest, arranged, native, optional_module, usable_spacing
from segcut.io.stored_image import Geometry, StoredImage

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_UNEVEN = 0.1  # of the step between slices: how far one may lie from its place


class Slice(NamedTuple):
    source: Path | BinaryIO
    header: Any
    frame: int

    def get(self, group: str, name: str) -> Any:
        """An attribute, which an enhanced file keeps in a group, for one frame or for all."""
        own = self.header.get("PerFrameFunctionalGroupsSequence", [])[self.frame : self.frame + 1]
        for groups in *own, *self.header.get("SharedFunctionalGroupsSequence", []):
            if groups.get(group) and name in groups.get(group)[0]:
                return groups.get(group)[0].get(name)
        return self.header.get(name)

    @property
    def position(self) -> Any:
        return self.get("PlanePositionSequence", "ImagePositionPatient")

    @property
    def directions(self) -> Array:
        """Of x, y and z, as columns."""
        given = self.get("PlaneOrientationSequence", "ImageOrientationPatient")
        x, y = np.array(given or [1, 0, 0, 0, 1, 0], float).reshape(2, 3)
        return np.column_stack([x, y, np.cross(x, y)])


def is_dicom(head: bytes) -> bool:
    return head[128:132] == b"DICM"


def read(file: BinaryIO, request: ReadRequest) -> StoredImage:
    return _read_series([file], request)


def read_folder(request: ReadRequest) -> StoredImage:
    files: list[Path | BinaryIO] = []
    for path in sorted(request.path.iterdir()):
        if path.is_file():
            with path.open("rb") as file:
                if is_dicom(file.read(132)):
                    files.append(path)
                elif path.suffix.lower() == ".dcm" and not path.name.startswith("."):
                    raise ValueError(f"{path.name} is not a DICOM file")
    if not files:
        raise SegcutError(
            f"Cannot read {request.name}: it is a folder without DICOM files. For a folder of "
            "images, use `segcut batch`."
        )
    return _read_series(files, request)


def _read_series(sources: list[Path | BinaryIO], request: ReadRequest) -> StoredImage:
    pydicom = optional_module("pydicom", "medical", f"Reading {request.name}, which is DICOM,")
    request.refuse_axes()
    series: dict[str, list[Slice]] = defaultdict(list)
    for source in sources:
        header = pydicom.dcmread(source, stop_before_pixels=True)
        if "Rows" in header:
            frames = range(int(header.get("NumberOfFrames") or 1))
            series[header.get("SeriesInstanceUID")] += [Slice(source, header, n) for n in frames]
    if not series:
        raise ValueError("it holds no pixels")
    if len(series) > 1:
        raise SegcutError(
            f"{request.name} holds {len(series)} DICOM series. Put the one you want in a folder "
            "of its own."
        )
    (slices,) = series.values()
    first = slices[0].header
    request.admit((len(slices), first.Rows, first.Columns), 4 * first.get("SamplesPerPixel", 1))
    slices, affine = _placed(slices, request)

    @functools.lru_cache(maxsize=1)  # the frames of one file
    def whole(source: Path | BinaryIO) -> Any:
        if not isinstance(source, Path):
            source.seek(0)
        return pydicom.dcmread(source)

    stack = np.stack([_values(pydicom, whole(one.source), one) for one in slices])
    stack = stack.reshape(*stack.shape[:3], -1)
    is_film = "FrameTime" in first or "FrameTimeVector" in first
    axes = "TYXC" if is_film or len(slices) == 1 else "ZYXC"
    pixels, _ = arranged(stack, axes, request)
    if axes[0] == "Z":
        affine[:, 3] += affine[:, 2] * (request.frame or 0)
    spacing = usable_spacing(np.linalg.norm(affine[:3, : pixels.ndim - 1], axis=0)[::-1].tolist())
    geometry = Geometry("dicom", "ZYX", spacing, "mm", _LPS_TO_RAS @ affine)
    return StoredImage(pixels, request.name, None, spacing, geometry=geometry)


def _placed(slices: list[Slice], request: ReadRequest) -> tuple[list[Slice], Array]:
    """The slices in their order in space, whatever their names, and the affine to LPS."""
    first, measures = slices[0], "PixelMeasuresSequence"
    for other in slices:
        same_size = all(other.header.get(n) == first.header.get(n) for n in ("Rows", "Columns"))
        if not (same_size and np.allclose(other.directions, first.directions, atol=1e-3)):
            raise SegcutError(
                f"The slices of {request.name} differ in size or direction. Remove the localisers."
            )
    down, across = first.get(measures, "PixelSpacing") or (1, 1)
    apart = first.get(measures, "SpacingBetweenSlices") or first.get(measures, "SliceThickness")
    affine = np.eye(4)
    affine[:3, :3] = first.directions * np.array([across, down, abs(apart or across)], float)
    affine[:3, 3] = first.position or 0
    is_one_plain_file = first.header is slices[-1].header and first.position == slices[-1].position
    if is_one_plain_file or not all(one.position for one in slices):
        return sorted(slices, key=lambda one: int(one.header.get("InstanceNumber") or 0)), affine

    normal = first.directions[:, 2]
    slices = sorted(slices, key=lambda one: float(np.array(one.position, float) @ normal))
    positions = np.array([one.position for one in slices], float)
    steps = np.diff(positions @ normal)
    if steps.min() < 1e-4:
        raise SegcutError(
            f"{request.name} has several slices at one position, such as times or echoes. Put "
            "one set in a folder of its own."
        )
    if np.ptp(steps) > _UNEVEN * steps.mean():
        request.warn(
            f"has slices from {steps.min():g} to {steps.max():g} mm apart, so the mask will not "
            "line up exactly. Is a file missing?"
        )
    affine[:3, 2], affine[:3, 3] = (positions[-1] - positions[0]) / len(steps), positions[0]
    return slices, affine


def _values(pydicom: Any, dataset: Any, one: Slice) -> Array:
    """A slice in the scanner's units, with white high."""
    values: Array = native(pydicom.pixels.pixel_array(dataset, index=one.frame))
    meaning = one.header.get("PhotometricInterpretation")
    if meaning == "PALETTE COLOR":
        return np.asarray(pydicom.pixels.apply_color_lut(values, one.header))
    slope = float(one.get("PixelValueTransformationSequence", "RescaleSlope") or 1)
    intercept = float(one.get("PixelValueTransformationSequence", "RescaleIntercept") or 0)
    if meaning == "MONOCHROME1":
        slope, intercept = -slope, -intercept
    return values if (slope, intercept) == (1, 0) else values.astype(np.float32) * slope + intercept
