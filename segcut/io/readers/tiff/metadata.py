"""What a TIFF says about its pixels: their size, the resolution and EXIF."""

import re
from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree import ElementTree

from PIL.ExifTags import IFD, Base

from segcut.io.metadata import exif
from segcut.io.metadata.units import MILLIMETRES, in_millimetres
from segcut.io.readers.request import usable_dpi, usable_spacing
from segcut.io.stored_image import Geometry

_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}  # of ResolutionUnit
# The tags that describe the picture. The others describe how this file stores it.
_EXIF_TAGS = {
    *(Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright),
    *(Base.WhitePoint, Base.PrimaryChromaticities, IFD.Exif, IFD.GPSInfo),
}


def geometry_of(tiff: Any, series: Any, order: str, imagej_notes: Any) -> Geometry:
    page = series.keyframe
    across, down = (1 / count if count else 0 for count in _resolution(page))
    geometry = Geometry("tiff", order, unit=_UNITS.get(page.resolutionunit))
    sizes = {"X": across, "Y": down, "Z": min(across, down)}
    if series.kind == "ome":
        geometry, sizes = Geometry("ome", order, unit="µm"), _ome_sizes(tiff, series)
        if (unit := _ome_pixels(tiff, series).get("PhysicalSizeXUnit")) and not in_millimetres(
            unit
        ):
            geometry = replace(geometry, unit=unit)
    elif imagej_notes is not None:
        unit = _unescaped(imagej_notes.get("unit"))
        geometry = Geometry("imagej", order, unit=unit or geometry.unit)
        sizes = {"X": across or 1, "Y": down or 1, "Z": sizes["Z"] or 1}
        sizes["Z"] = imagej_notes.get("spacing", 1 if unit else sizes["Z"])  # it leaves out a 1
        for axis in "YZ":
            own = in_millimetres(_unescaped(imagej_notes.get(f"{axis.lower()}unit")))
            if own and (common := in_millimetres(unit)):
                sizes[axis] *= own / common
        if not (unit or across):
            geometry = replace(geometry, unit=None)
    elif not across:
        return replace(geometry, unit=None)
    # The file's sizes belong to its own last axes, whatever `axes` calls them.
    by_name = dict(zip(order[::-1], (sizes[axis] for axis in "XYZ"), strict=False))
    is_turned = page.tags.valueof("Orientation") in (5, 6, 7, 8)
    lengths = [by_name[axis] for axis in ("ZXY" if is_turned else "ZYX") if axis in by_name]
    return replace(geometry, spacing=usable_spacing(lengths))


def channel_names(tiff: Any, series: Any, imagej_notes: Any, count: int) -> tuple[str, ...]:
    """OME's, or ImageJ's labels of the first planes, among which the channel changes fastest."""
    if series.kind == "ome":
        return tuple(
            own.get("Name", "") for own in _ome_pixels(tiff, series).iterfind("{*}Channel")
        )
    labels = (imagej_notes or {}).get("Labels")
    if not isinstance(labels, list | tuple):
        return ()
    return tuple(str(label).partition("\n")[0] for label in labels[:count])


def dpi_of(page: Any) -> tuple[float, float] | None:
    if (unit := _UNITS.get(page.resolutionunit)) is None:
        return None
    across, down = (count * (25.4 / MILLIMETRES[unit]) for count in _resolution(page))
    return usable_dpi(across, down, page.tags.valueof("Orientation"))


def exif_of(file: BinaryIO, page: Any) -> bytes | None:
    """A TIFF has no block of EXIF, so one is made from its tags."""
    if not any(tag in page.tags for tag in _EXIF_TAGS):
        return None
    found = exif.read_directory(file, page.offset)
    return exif.as_block({tag: found[tag] for tag in found.keys() & _EXIF_TAGS})


def _resolution(page: Any) -> tuple[float, float]:
    """Pixels to a unit along x and y; 0 if not stated."""

    def along(tag: str) -> float:
        value = page.tags.valueof(tag, 0)
        count, length = value[:2] if isinstance(value, tuple) else (value, 1)
        return float(count / length) if length else 0

    across, down = along("XResolution"), along("YResolution")
    return across or down, down or across


def _unescaped(unit: object) -> str | None:
    """ImageJ writes what is not ASCII as Java does."""
    return (
        re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit or "")) or None
    )


def _ome_pixels(tiff: Any, series: Any) -> ElementTree.Element:
    described = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")
    described = [one for one in described if one.find("{*}TiffData") is not None] or described
    place = next(n for n, other in enumerate(tiff.series) if other is series)
    return described[min(place, len(described) - 1)]


def _ome_sizes(tiff: Any, series: Any) -> dict[str, float]:
    """In micrometres. A size that is not given is that of x; 0 if none is."""
    pixels = _ome_pixels(tiff, series)
    sizes = {
        axis: float(pixels.get(f"PhysicalSize{axis}", 0))
        * ((in_millimetres(pixels.get(f"PhysicalSize{axis}Unit")) or 1e-3) * 1e3)
        for axis in "XYZ"
    }
    return {axis: size or sizes["X"] for axis, size in sizes.items()}
