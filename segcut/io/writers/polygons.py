"""Writes the outlines of objects as GeoJSON, SVG, LabelMe JSON, YOLO text or ImageJ ROIs."""

import html
import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array

Piece = list[Array]  # an outer ring, then its holes. A ring is N x 2, and not closed

_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_NOT_IN_NAMES = r"[^\w -]"
_LABELME_VERSION = "5.0.1"  # of the layout that is written


class Shape(NamedTuple):
    number: int
    name: str
    class_id: int
    pieces: list[Piece]


class Drawing(NamedTuple):
    image: str  # the way to it from the file that is written
    width: int
    height: int
    shapes: list[Shape]
    epsg: int | None = None  # if the points are on a map


def is_geojson(path: Path) -> bool:
    return path.name.lower().endswith((".geojson", ".geo.json"))


def encoded(drawing: Drawing, path: Path) -> bytes:
    content = writer_for(path)(drawing)
    return content.encode() if isinstance(content, str) else content


def writer_for(path: Path) -> Callable[[Drawing], str | bytes]:
    writers: dict[str, Callable[[Drawing], str | bytes]] = {
        ".geojson": _geojson,
        ".svg": _svg,
        ".json": _labelme,
        ".txt": _yolo,
        ".zip": _imagej,
    }
    if is_geojson(path):
        return _geojson
    if path.suffix.lower() not in writers:
        raise SegcutError(
            f"Cannot write polygons as {path}. End it in .geojson, .svg, .json for LabelMe, "
            ".txt for YOLO, or .zip for ImageJ."
        )
    return writers[path.suffix.lower()]


def class_ids(names: Sequence[str]) -> list[int]:
    """The names themselves if they are numbers, or else 0, 1, ... in the order of first use."""
    if all(name.isdecimal() for name in names):
        return list(map(int, names))
    order = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return [order[name] for name in names]


def as_one_ring(rings: Sequence[Array]) -> Array:
    """For formats without holes: a path that leaves the first ring for each other, and returns.

    The way there and back encloses nothing, so the path fills the same pixels as the rings.
    """
    if len(rings) == 1:
        return rings[0]
    from scipy.spatial import KDTree

    first, tree, visits = rings[0], KDTree(rings[0]), []
    for ring in rings[1:]:
        gaps, nearest = tree.query(ring)
        entry = int(gaps.argmin())
        visits.append((int(nearest[entry]), np.concatenate([ring[entry:], ring[: entry + 1]])))
    parts: list[Array] = []
    start = 0
    for place, loop in sorted(visits, key=lambda visit: visit[0]):
        parts += first[start : place + 1], loop
        start = place
    return np.concatenate([*parts, first[start:]])


def plain(ring: Array) -> list[Any]:
    """As lists, with whole numbers kept short."""
    return list((ring if (ring % 1).any() else ring.astype(np.int64)).tolist())


def _geojson(drawing: Drawing) -> str:
    def feature(shape: Shape) -> dict[str, Any]:
        parts = [[plain(np.concatenate([r, r[:1]])) for r in piece] for piece in shape.pieces]
        kind, coordinates = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
        return {
            "type": "Feature",
            "properties": {"object": shape.number, "name": shape.name},
            "geometry": {"type": kind, "coordinates": coordinates},  # QuPath cannot read a null
        }

    features = ",\n".join(json.dumps(feature(shape)) for shape in drawing.shapes)
    system = ""
    if drawing.epsg not in (None, 4326):  # as GDAL writes it; RFC 7946 knows only WGS 84
        name = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{drawing.epsg}"}}
        system = f'"crs": {json.dumps(name)}, '
    return f'{{"type": "FeatureCollection", {system}"features": [\n{features}\n]}}\n'


def _svg(drawing: Drawing) -> str:
    def title(text: str) -> str:
        return f"<title>{html.escape(_NOT_IN_XML.sub(chr(0xFFFD), text))}</title>"

    def lines() -> Iterator[str]:
        width, height = drawing.width, drawing.height
        yield (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}">'
        )
        yield title(drawing.image.rpartition("/")[2])
        for shape in drawing.shapes:
            rings = (plain(ring) for piece in shape.pieces for ring in piece)
            path = " ".join(f"M{' L'.join(f'{x},{y}' for x, y in ring)} Z" for ring in rings)
            start = f'<path id="object-{shape.number}" fill-rule="evenodd" d="{path}">'
            yield f"{start}{title(shape.name)}</path>"
        yield "</svg>\n"

    return "\n".join(lines())


def _labelme(drawing: Drawing) -> str:
    shapes = [
        {
            "label": shape.name,
            "points": as_one_ring(piece).tolist(),
            "group_id": shape.number,
            "shape_type": "polygon",
            "flags": {},
        }
        for shape in drawing.shapes
        for piece in shape.pieces
    ]
    head = {"version": _LABELME_VERSION, "flags": {}, "shapes": shapes}
    image = {"imagePath": drawing.image, "imageData": None}
    return json.dumps(head | image | {"imageHeight": drawing.height, "imageWidth": drawing.width})


def _imagej(drawing: Drawing) -> bytes:
    from segcut.io.writers.imagej import roi_set

    return roi_set(
        [
            (f"{shape.number:04}-{re.sub(_NOT_IN_NAMES, '_', shape.name)}", rings)
            for shape in drawing.shapes
            if (rings := [ring for piece in shape.pieces for ring in piece])
        ]
    )


def _yolo(drawing: Drawing) -> str:
    lines = []
    for shape in drawing.shapes:
        if rings := [ring for piece in shape.pieces for ring in piece]:
            shares = (as_one_ring(rings) / (drawing.width, drawing.height)).ravel().tolist()
            lines.append(f"{shape.class_id} {' '.join(f'{share:.6f}' for share in shares)}\n")
    return "".join(lines)
