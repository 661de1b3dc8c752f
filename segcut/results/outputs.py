"""The table of files that can be made from a result, for `run`, `batch` and the editor alike.

A new output is an entry in OUTPUTS with a field in the two dataclasses above it, and a flag in
cli/options.py. A batch's coordinator imports this module, so each encoder imports what it needs.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.arrays import Array
from segcut.io.metadata.georeference import SIDECAR
from segcut.io.sources import PathLike
from segcut.io.stored_image import StoredImage
from segcut.io.writers import polygons, tables
from segcut.io.writers.encoding import Content, encode, format_for
from segcut.io.writers.stl import stl_bytes
from segcut.results.checks import (
    checked_edge,
    checked_growth,
    checked_margin,
    checked_sizes,
    checked_tolerance,
    map_affine,
    require_flat,
)
from segcut.results.instances import Instances, instances_of_labels

if TYPE_CHECKING:
    from segcut.energy.lifted_image import LiftedImage
    from segcut.io.writers.cutouts import Cutout
    from segcut.matting.backgrounds import Backdrop

UNNAMED = "object"
POLYGON_SUFFIXES = {
    "geojson": ".geojson",
    "svg": ".svg",
    "labelme": ".json",
    "yolo": ".txt",
    "imagej": ".zip",
}


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """As `segment_file` describes them."""

    backdrop: Backdrop | None = None
    crop: float | None = None
    edge: str = "auto"
    tolerance: float = 0
    names: str | Sequence[str] | None = None
    map_units: bool = False
    grow: float = 0
    fill_holes: bool = False
    min_size: float | None = None
    max_size: float | None = None
    border: bool = True
    invert: bool = False

    def __post_init__(self) -> None:
        checked_margin(self.crop)
        checked_edge(self.edge)
        checked_sizes(self.min_size, self.max_size)
        checked_tolerance(self.tolerance or 0)
        checked_growth(self.grow or 0)

    def require_outputs(self, wanted: Collection[str]) -> None:
        if "cutout" not in wanted and not (self.backdrop is None and self.crop is None):
            way_out = "Give that too, or `background` for a point."
            raise SegcutError(f"`backdrop` and `crop` describe `cutout`. {way_out}")
        if "cutout" not in wanted and self.edge != "auto":
            raise SegcutError("`edge` describes `cutout`. Give that too.")
        if "polygons" not in wanted and self.tolerance:
            raise SegcutError("`tolerance` describes `polygons`. Give that too.")
        if self.map_units and not {"polygons", "measurements"} & set(wanted):
            raise SegcutError("`map_units` describes `polygons` and `measurements`. Give one too.")

    def applied(self, found: Instances) -> Instances:
        found = found.filled() if self.fill_holes else found
        if not (self.min_size is None and self.max_size is None and self.border):
            found = found.filtered(self.min_size, self.max_size, self.border)
        found = found.grown(self.grow) if self.grow else found
        return found.inverted() if self.invert else found


@dataclass(frozen=True)
class Exporter:
    """Makes the files of one image."""

    image: StoredImage
    lifted: LiftedImage
    options: OutputOptions
    name: str  # of the image, in a table
    link: str  # the way to the image from its file of polygons
    backdrop: StoredImage | None = None  # that of the options, once it is read
    names: Sequence[str] = ()  # one for all objects, or one for each
    class_ids: Sequence[int] = ()  # for each object. By default they follow from the names
    has_labels: bool = False

    @property
    def is_volume(self) -> bool:
        return len(self.image.shape) == 3

    def check(self, output: str, path: Path) -> None:
        """Raises now, before any work, if the output could not be written to `path`."""
        if not OUTPUTS[output].takes_volumes:
            require_flat(self.image.shape, self.image.name, output)
        OUTPUTS[output].check(self, path)
        if self.options.map_units and output in ("polygons", "measurements"):
            map_affine(self.image)
            if output == "polygons" and not polygons.is_geojson(path):
                raise SegcutError(
                    f"Only GeoJSON holds `map_units`, so {path} must end in .geojson."
                )

    def encoded(self, output: str, path: Path, found: Instances | LabelMap) -> bytes:
        if isinstance(found, LabelMap) and OUTPUTS[output].needs_objects:
            objects, labels = instances_of_labels(found.labels, self.image)
            own = replace(self, names=list(map(str, labels)), class_ids=labels)
            return OUTPUTS[output].encode(own, path, objects)
        return OUTPUTS[output].encode(self, path, found)

    def files(
        self,
        paths: Mapping[str, Path],
        found: Instances | LabelMap,
        formats: Mapping[str, Path] | None = None,
    ) -> dict[Path, bytes]:
        """The outputs with their sidecars. `formats` are names whose extensions count instead."""
        contents = {}
        for output, path in paths.items():
            contents[path] = self.encoded(output, (formats or paths)[output], found)
            beside = self.sidecars(output, path, found).items()
            contents |= {Path(f"{path}{ending}"): data for ending, data in beside}
        return contents

    def sidecars(self, output: str, path: Path, found: Instances | LabelMap) -> dict[str, bytes]:
        """By what follows the file's name: GDAL's, for a picture that is on a map but no TIFF."""
        place = self.image.geometry.georeference
        if place is None or path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".bmp", ".webp"):
            return {}
        if output == "cutout" and self.options.crop is not None and isinstance(found, Instances):
            place = _composited(self, found).georeference or place
        if not (place.epsg and place.affine is not None) and output != "overlay":
            message = f"{path} cannot hold all of the image's place on the map. Use .tif for that."
            warnings.warn(message, SegcutWarning, stacklevel=5)
        return {SIDECAR: text} if (text := place.sidecar()) else {}

    def raster(
        self, values: Array, path: Path, content: Content, palette: Array | None = None
    ) -> bytes:
        geometry, dpi = self.image.geometry, self.image.dpi
        return encode(values, path, content, geometry=geometry, palette=palette, dpi=dpi)

    def names_of(self, count: int) -> Sequence[str]:
        return self.names if len(self.names) > 1 else [*self.names, UNNAMED][:1] * count


class LabelMap(NamedTuple):
    labels: Array
    palette: Array  # the colour of each


def checked_names(names: str | Sequence[str] | None, boxes: int) -> list[str]:
    given = [names] if isinstance(names, str) else [] if names is None else list(map(str, names))
    if len(given) not in (0, 1, boxes):
        raise SegcutError(
            f"There are {len(given)} names for {boxes} boxes. Give one for each, or one for all."
        )
    return given


def _check_mask(own: Exporter, path: Path) -> None:
    if format_for(path, "labels" if own.has_labels else "mask", own.is_volume).name == "JPEG":
        message = f"JPEG blurs a mask, so {path} will not be just 0 and 255."
        warnings.warn(message, SegcutWarning, stacklevel=5)


def _mask(own: Exporter, path: Path, found: Instances | LabelMap) -> bytes:
    if isinstance(found, Instances):
        return own.raster(found.mask * np.uint8(255), path, "mask")
    labels, palette = found
    labels = labels.astype(np.min_scalar_type(labels.max()) if labels.min() >= 0 else np.int32)
    return own.raster(labels, path, "labels", palette)


def overlay_of(lifted: LiftedImage, found: Instances | LabelMap) -> Array:
    from segcut.results.rendering import label_overlay, overlay, three_slices

    draw: Callable[[Array, Array], Array]
    if isinstance(found, Instances):
        values, draw = found.mask, overlay
    else:
        values, draw = found.labels, functools.partial(label_overlay, palette=found.palette)
    return three_slices(lifted, values, draw) if values.ndim == 3 else draw(lifted.as_rgb(), values)


def _overlay(own: Exporter, path: Path, found: Instances | LabelMap) -> bytes:
    picture = overlay_of(own.lifted, found)
    return (
        encode(picture, path, "overlay") if own.is_volume else own.raster(picture, path, "overlay")
    )


def _cutout(own: Exporter, path: Path, found: Instances) -> bytes:
    from segcut.io.writers.cutouts import cutout_bytes

    return cutout_bytes(_composited(own, found), path)


def _composited(own: Exporter, found: Instances) -> Cutout:
    from segcut.matting.compositing import cut_out

    return cut_out(
        found.for_matting(own.options.edge), own.backdrop, checked_margin(own.options.crop)
    )


def _objects(own: Exporter, path: Path, found: Instances) -> bytes:
    numbers = found.objects()
    numbers = numbers.astype(np.min_scalar_type(numbers.max()))
    return own.raster(numbers, path, "objects")


def _polygons(own: Exporter, path: Path, found: Instances) -> bytes:
    objects = found.pieces(own.options.tolerance or 0, own.options.map_units)
    names = own.names_of(len(objects))
    ids = own.class_ids or polygons.class_ids(names)
    shapes = list(map(polygons.Shape, range(1, len(objects) + 1), names, ids, objects))
    shapes = [shape for shape in shapes if shape.number not in found.dropped]
    height, width = found.mask.shape
    place = own.image.geometry.georeference if own.options.map_units else None
    drawing = polygons.Drawing(own.link, width, height, shapes, place.epsg if place else None)
    return polygons.encoded(drawing, path)


def _check_measurements(own: Exporter, path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise SegcutError(f"Cannot write the measurements as {path}. End it in .csv.")


def _measurements(own: Exporter, path: Path, found: Instances) -> bytes:
    (of_place, of_shape), rows = found.measured(own.options.map_units)
    names = own.names_of(len(rows) + len(found.dropped))
    for row in rows:
        row |= {"image": tables.as_path(own.name), "name": names[row["object"] - 1]}
    return tables.csv_bytes([*of_place, "name", "image", *of_shape], rows)


def _check_surface(own: Exporter, path: Path) -> None:
    if not own.is_volume:
        raise SegcutError(f"{own.image.name} is flat, and has no surface. Use `polygons`.")
    if path.suffix.lower() != ".stl":
        raise SegcutError(f"Cannot write the surface as {path}. End it in .stl.")


def _surface(own: Exporter, path: Path, found: Instances) -> bytes:
    from segcut.results.measurements import scale_of
    from segcut.results.shapes import triangles_of

    scale = scale_of(own.image)
    affine = np.diag([*scale.steps, 1.0]) if scale.affine is None else scale.affine
    space = " SPACE=RAS" * own.image.geometry.is_oriented  # which 3D Slicer looks for
    return stl_bytes(
        triangles_of(found.objects(), affine), f"segcut, in {scale.unit}.{space}".replace("µ", "u")
    )


@dataclass(frozen=True, kw_only=True)
class OutputPaths:
    """How `segment_file` is asked for each output besides the mask."""

    overlay: PathLike | None = None
    cutout: PathLike | None = None
    objects: PathLike | None = None
    polygons: PathLike | None = None
    measurements: PathLike | None = None
    surface: PathLike | None = None


@dataclass(frozen=True, kw_only=True)
class OutputChoices:
    """And how `segment_batch` is."""

    overlay: bool = False
    cutout: bool = False
    cutout_format: str = "png"
    objects: bool = False
    polygons: str | None = None
    measurements: bool = False
    surface: bool = False


class Output(NamedTuple):
    ending: str  # after the image's stem, with the fields of `Suffixes` in braces
    encode: Callable[..., bytes]
    check: Callable[[Exporter, Path], object]
    piped: str | None = None  # its format on standard output, if not the mask's
    takes_labels: bool = False
    needs_objects: bool = False  # then those of labels are their connected components
    takes_volumes: bool = True
    is_image: bool = True  # so that a search for images has to pass over it


# fmt: off
OUTPUTS = {
    "mask": Output("_mask{mask}", _mask, _check_mask, takes_labels=True),
    "overlay": Output("_overlay.png", _overlay, lambda _, path: format_for(path, "overlay"),
                      piped=".png", takes_labels=True),
    "cutout": Output("_cutout{cutout}", _cutout,
                     lambda own, path: format_for(path, "composite" if own.backdrop else "cutout"),
                     piped=".png", takes_volumes=False),
    "objects": Output("_objects{objects}", _objects,
                      lambda own, path: format_for(path, "objects", own.is_volume),
                      takes_labels=True, needs_objects=True),
    "polygons": Output("{polygons}", _polygons, lambda _, path: polygons.writer_for(path),
                       piped=".geojson", takes_volumes=False, is_image=False,
                       takes_labels=True, needs_objects=True),
    "measurements": Output("_measurements.csv", _measurements, _check_measurements,
                           piped=".csv", is_image=False, takes_labels=True, needs_objects=True),
    "surface": Output("_surface.stl", _surface, _check_surface,
                      piped=".stl", is_image=False, takes_labels=True, needs_objects=True),
}
# fmt: on


class Suffixes(NamedTuple):
    mask: str = ".png"
    cutout: str = ".png"
    polygons: str = ""

    def ending(self, output: str) -> str:
        if self.mask.startswith("s/") and output in ("overlay", "cutout"):  # a clip's _masks/
            is_transparent = output == "cutout" and self.cutout != ".jpg"
            return f"_{output}.webm" if is_transparent else f"_{output}.mp4"
        objects = ".tif" if self.mask == ".png" else self.mask  # a PNG counts only to 65,535
        return OUTPUTS[output].ending.format(objects=objects, **self._asdict())
