"""Reads OME-Zarr (versions 0.3 to 0.5) and bare Zarr arrays, a window at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, Window
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.npy import usual_axes
from segcut.io.readers.request import ReadRequest, native, usable_spacing
from segcut.io.stored_image import Geometry, StoredImage

_MARKERS = "zarr.json", ".zgroup", ".zarray"
_BY_TYPE = {"time": "T", "channel": "C"}


def is_zarr(path: Path | None) -> bool:
    try:
        return path is not None and any((path / marker).is_file() for marker in _MARKERS)
    except OSError:
        return False


@dataclass(frozen=True)
class Pyramid:
    """One frame of an image. Windows and shapes are (z, y, x), also for a flat one."""

    name: str  # for messages
    array: Any  # the finest level
    axes: str  # of TCZYX, as stored
    frame: int
    multiscale: dict[str, Any]  # the file's metadata, or a made-up one for a bare array
    shapes: tuple[tuple[int, ...], ...]  # of all levels, as stored

    def spatial(self, stored: tuple[Any, ...], missing: Any = 1) -> tuple[Any, ...]:
        """(z, y, x) of something that has an entry for each stored axis."""
        return tuple(stored[self.axes.index(a)] if a in self.axes else missing for a in "ZYX")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.spatial(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.spatial(self.array.chunks)

    @property
    def channels(self) -> int:
        return int(self.array.shape[self.axes.index("C")]) if "C" in self.axes else 1

    @property
    def given_axes(self) -> int:
        return 3 if self.shape[0] > 1 else 2

    @property
    def spacing(self) -> tuple[float, ...] | None:
        steps = self.multiscale["datasets"][0].get("coordinateTransformations", [])
        steps = [*steps, *self.multiscale.get("coordinateTransformations", [])]
        scales = [step["scale"] for step in steps if len(step.get("scale", ())) == len(self.axes)]
        lengths = self.spatial(tuple(np.prod(scales, axis=0))) if scales else (0, 0, 0)
        return usable_spacing(lengths[-self.given_axes :])

    def stored_index(self, window: Window, frame: int) -> Window:
        parts = dict(zip("ZYX", window, strict=True), T=slice(frame, frame + 1), C=slice(None))
        return tuple(parts[axis] for axis in self.axes)

    def read(self, window: Window) -> Array:
        """(z, y, x, channel)."""
        try:
            values = native(np.asarray(self.array[self.stored_index(window, self.frame)]))
        except Exception as error:  # a codec may answer damage with any exception at all
            raise SegcutError(f"Cannot read {self.name}: a chunk is damaged ({error}).") from None
        order = sorted(range(values.ndim), key=lambda place: "TZYXC".index(self.axes[place]))
        return values.transpose(order).reshape(*self.spatial(values.shape), -1)


def open_pyramid(path: Path, request: ReadRequest) -> Pyramid:
    zarr = optional_module("zarr", f"Reading {request.name}")
    try:
        node = zarr.open(path.absolute(), mode="r")  # workers have another working folder
        if isinstance(node, zarr.Array):
            axes = request.chosen_axes(node.shape) or usual_axes(node.shape, request)
            multiscale, levels = _made_up(axes), [node]
        else:
            request.refuse_axes()
            node, multiscale = _image_in(node, request.name)
            axes = _letters(multiscale["axes"])
            levels = [node[level["path"]] for level in multiscale["datasets"]]
        is_plain = set("YX") <= set(axes) <= set("TCZYX") and len(set(axes)) == len(axes)
        if not is_plain or any(level.ndim != len(axes) for level in levels):
            raise ValueError(f"its axes {axes} do not suit an image of shape {levels[0].shape}")
        if levels[0].dtype.kind not in "biuf" or 0 in levels[0].shape:
            raise ValueError(f"it holds {levels[0].dtype} of shape {levels[0].shape}")
    except SegcutError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise SegcutError(f"Cannot read {request.name}: its metadata lack {error}.") from None
    except (OSError, ValueError) as error:
        raise SegcutError(f"Cannot read {request.name}: {error}.") from None
    frame = request.chosen_frame(levels[0].shape[axes.index("T")] if "T" in axes else 1)
    shapes = tuple(tuple(level.shape) for level in levels)
    return Pyramid(request.name, levels[0], axes, frame, multiscale, shapes)


def read_whole(path: Path, request: ReadRequest) -> StoredImage:
    pyramid = open_pyramid(path, request)
    shape = pyramid.shape[-pyramid.given_axes :]
    way_out = " `segcut run` takes any size if its output is OME-Zarr too."
    request.admit(shape, pyramid.channels * pyramid.array.dtype.itemsize, way_out)
    pixels = pyramid.read((slice(None),) * 3).reshape(*shape, -1)
    last = pyramid.multiscale["axes"][pyramid.axes.index("X")]
    unit = last.get("unit") if isinstance(last, dict) else None
    geometry = Geometry("ome", "ZYX"[-len(shape) :], pyramid.spacing, unit)
    return StoredImage(
        np.ascontiguousarray(pixels), request.name, None, pyramid.spacing, geometry=geometry
    )


def _image_in(group: Any, name: str) -> tuple[Any, dict[str, Any]]:
    """The group that holds the levels, and its first multiscale."""
    facts = dict(group.attrs.get("ome", group.attrs))
    if "bioformats2raw.layout" in facts and "multiscales" not in facts:
        return _image_in(group["0"], name)
    if not facts.get("multiscales"):
        raise SegcutError(
            f"{name} is a Zarr group, but no OME-Zarr image. Name an image or an array within it."
        )
    if "axes" not in facts["multiscales"][0]:
        raise SegcutError(f"{name} does not list its axes as OME-Zarr 0.3 to 0.5 do. Convert it.")
    return group, dict(facts["multiscales"][0])


def _letters(axes: list[Any]) -> str:
    named = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    return "".join(_BY_TYPE.get(a.get("type", ""), a["name"].upper()[:1]) for a in named)


def _made_up(axes: str) -> dict[str, Any]:
    types = {letter: kind for kind, letter in _BY_TYPE.items()}
    scale = {"type": "scale", "scale": [1.0] * len(axes)}
    return {
        "axes": [{"name": axis.lower(), "type": types.get(axis, "space")} for axis in axes],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
