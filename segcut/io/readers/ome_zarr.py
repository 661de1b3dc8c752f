"""Reads OME-Zarr (versions 0.3 to 0.5) and bare Zarr arrays, a window at a time."""

import contextlib
import functools
import os
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, Window
from segcut._runtime.executor import lasting_executor
from segcut.io.metadata.units import to_last_unit
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.npy import usual_axes
from segcut.io.readers.request import ReadRequest, native, usable_affine, usable_spacing
from segcut.io.stored_image import Geometry, StoredImage

ZARR_MARKERS = "zarr.json", ".zgroup", ".zarray"
_BY_TYPE = {"time": "T", "channel": "C"}


def is_zarr(path: Path | None) -> bool:
    try:
        return path is not None and any((path / marker).is_file() for marker in ZARR_MARKERS)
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
    group: Path | None = None  # that holds them; None for a bare array
    channel_names: tuple[str, ...] = ()
    channel: int | None = None  # the only one that is read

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
        return (
            int(self.array.shape[self.axes.index("C")])
            if "C" in self.axes and self.channel is None
            else 1
        )

    @property
    def given_axes(self) -> int:
        return 3 if self.shape[0] > 1 else 2

    @property
    def unit(self) -> str | None:
        """That of x, which the spacing and the affine are in."""
        return self.units[-1]

    @property
    def units(self) -> list[str | None]:
        units = tuple(axis.get("unit") for axis in self.multiscale["axes"])
        return list(self.spatial(units, None))

    def transform(self) -> tuple[Array, Array]:
        """The finest level's scale and translation, for each stored axis and in its own unit."""
        scale, translation = np.ones(len(self.axes)), np.zeros(len(self.axes))
        for owner in self.multiscale["datasets"][0], self.multiscale:
            own = transform_of(owner, len(self.axes))
            scale, translation = scale * own[0], translation * own[0] + own[1]
        return scale, translation

    @property
    def spacing(self) -> tuple[float, ...] | None:
        if not self.multiscale["datasets"][0].get("coordinateTransformations"):
            return None
        lengths = np.multiply(self.spatial(tuple(self.transform()[0])), to_last_unit(self.units))
        return usable_spacing(lengths[-self.given_axes :].tolist())

    @property
    def affine(self) -> Array | None:
        """From (x, y, z, 1). None if the file has neither a scale nor a translation of its own."""
        scale, translation = (
            np.array(self.spatial(tuple(v), n))
            for v, n in zip(self.transform(), (1, 0), strict=True)
        )
        if (scale == 1).all() and not translation.any() and self.unit is None:
            return None
        affine, factors = np.diag([*scale[::-1], 1.0]), [*to_last_unit(self.units)[::-1], 1]
        affine[:3, 3] = translation[::-1]
        return usable_affine(np.diag(factors) @ affine)

    def stored_index(self, window: Window, frame: int) -> Window:
        parts = dict(zip("ZYX", window, strict=True), T=slice(frame, frame + 1), C=slice(None))
        return tuple(parts[axis] for axis in self.axes)

    def read(self, window: Window) -> Array:
        """(z, y, x, channel)."""
        index = list(self.stored_index(window, self.frame))
        if self.channel is not None and "C" in self.axes:
            index[self.axes.index("C")] = slice(self.channel, self.channel + 1)
        try:
            values = native(np.asarray(self.array[tuple(index)]))
        except Exception as error:  # a codec may answer damage with any exception at all
            raise SegcutError(f"Cannot read {self.name}: a chunk is damaged ({error}).") from None
        order = sorted(range(values.ndim), key=lambda place: "TZYXC".index(self.axes[place]))
        return values.transpose(order).reshape(*self.spatial(values.shape), -1)


def transform_of(owner: dict[str, Any], ndim: int) -> tuple[Array, Array]:
    """The scale and the translation that a level or a multiscale states."""
    found = {"scale": np.ones(ndim), "translation": np.zeros(ndim)}
    for step in owner.get("coordinateTransformations") or ():
        found |= {
            key: np.array(step[key], float) for key in found if len(step.get(key, ())) == ndim
        }
    return found["scale"], found["translation"]


def store_of(member: Path) -> tuple[Path, tuple[str, ...]]:
    """The store that holds an image, and the way to the image within it."""
    member = store = member.resolve() if member.name in ("", "..") else member
    if member.suffix.lower() != ".zarr":
        parents = (member := member.absolute()).parents
        store = next((parent for parent in parents if parent.suffix.lower() == ".zarr"), member)
        while store.suffix.lower() != ".zarr" and is_zarr(store.parent):
            store = store.parent
    return store, member.relative_to(store).parts


def zarr_library(purpose: str) -> Any:
    zarr = optional_module("zarr", purpose)
    if zarr.config.get("threading.max_workers", None) is None:
        _outlast_main_thread(os.getpid())
    return zarr


@functools.cache
def _outlast_main_thread(process: int) -> None:
    """Zarr's event loop hands its reads to a pool, which by default ends with the main thread."""
    import asyncio

    async def replace_pool() -> None:
        asyncio.get_running_loop().set_default_executor(lasting_executor())

    with contextlib.suppress(ImportError, AttributeError, TypeError):
        import_module("zarr.core.sync").sync(replace_pool())


def open_pyramid(path: Path, request: ReadRequest, like: Pyramid | None = None) -> Pyramid:
    zarr = zarr_library(f"Reading {request.name}")
    try:
        node = zarr.open(path.absolute(), mode="r")  # workers have another working folder
        if isinstance(node, zarr.Array):
            axes = request.chosen_axes(node.shape) or usual_axes(node.shape, request)
            multiscale, levels = _made_up(axes), [node]
        else:
            request.refuse_axes()
            node, multiscale = _image_in(node, request)
            multiscale["axes"] = [_typed(axis) for axis in multiscale["axes"]]
            axes = _letters(multiscale["axes"])
            levels = [node[level["path"]] for level in multiscale["datasets"]]
        is_plain = set("YX") <= set(axes) <= set("TCZYX") and len(set(axes)) == len(axes)
        if not is_plain or any(level.ndim != len(axes) for level in levels):
            raise ValueError(f"its axes {axes} do not suit an image of shape {levels[0].shape}")
        if levels[0].dtype.kind not in "biuf" or 0 in levels[0].shape:
            raise ValueError(f"it holds {levels[0].dtype} of shape {levels[0].shape}")
        for owner in multiscale, *multiscale["datasets"]:
            transform_of(owner, len(axes))
    except SegcutError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise SegcutError(f"Cannot read {request.name}: its metadata lack {error}.") from None
    except (OSError, ValueError) as error:
        raise SegcutError(f"Cannot read {request.name}: {error}.") from None
    lengths = dict(zip(axes, levels[0].shape, strict=True))
    if (
        like
        and "T" in like.axes
        and (lengths.get("T", 1) > 1 or ("Z" not in like.axes and lengths.get("Z", 1) > 1))
    ):
        request = replace(request, frame=like.frame)
    if request.frame is not None and "T" not in axes:  # without times, a frame is a slice
        axes = axes.replace("Z", "T")
    frame = request.chosen_frame(levels[0].shape[axes.index("T")] if "T" in axes else 1)
    shapes = tuple(tuple(level.shape) for level in levels)
    group = None if isinstance(node, zarr.Array) else path.absolute() / node.path
    return Pyramid(
        request.name, levels[0], axes, frame, multiscale, shapes, group, _channel_names(node)
    )


def read_whole(path: Path, request: ReadRequest) -> StoredImage:
    pyramid = open_pyramid(path, request)
    shape = pyramid.shape[-pyramid.given_axes :]
    way_out = " `segcut run` takes any size if its output is OME-Zarr too."
    request.admit(shape, pyramid.channels * pyramid.array.dtype.itemsize, way_out)
    pixels = pyramid.read((slice(None),) * 3).reshape(*shape, -1)
    order, affine = "ZYX"[-len(shape) :], pyramid.affine
    if (
        request.like is not None
        and request.like.frame is not None
        and len(request.like.shape) < len(shape)
    ):
        affine = None  # the image is a slice, whose depth its own affine leaves out
    geometry = Geometry("ome", order, pyramid.spacing, pyramid.unit, stated_affine=affine)
    return StoredImage(
        np.ascontiguousarray(pixels),
        request.name,
        None,
        pyramid.spacing,
        geometry=geometry,
        channel_names=pyramid.channel_names,
    )


def _image_in(group: Any, request: ReadRequest) -> tuple[Any, dict[str, Any]]:
    """The group that holds the levels, and its first multiscale."""
    facts, name = dict(group.attrs.get("ome", group.attrs)), request.name
    if "bioformats2raw.layout" in facts and "multiscales" not in facts:
        if "1" in group:
            request.warn(f"has several series, and the first was read. The next is {name}/1.")
        return _image_in(group["0"], request)
    if not facts.get("multiscales"):
        raise SegcutError(
            f"{name} is a Zarr group, but no OME-Zarr image. Name an image or an array within it."
        )
    if "axes" not in facts["multiscales"][0]:
        raise SegcutError(f"{name} does not list its axes as OME-Zarr 0.3 to 0.5 do. Convert it.")
    return group, dict(facts["multiscales"][0])


def _channel_names(node: Any) -> tuple[str, ...]:
    try:
        listed = node.attrs.get("ome", node.attrs)["omero"]["channels"]
        return tuple(str(own.get("label") or "") for own in listed)
    except (KeyError, TypeError, AttributeError):
        return ()


def _typed(axis: Any) -> dict[str, Any]:
    """Version 0.3 has only names, and later ones may leave out the type."""
    named = {"name": axis} if isinstance(axis, str) else dict(axis)
    usual = {"t": "time", "c": "channel"}.get(named["name"].lower()[:1], "space")
    return named | {"type": named.get("type") or usual}


def _letters(axes: list[dict[str, Any]]) -> str:
    """Spatial axes go by their order, unless called z, y and x. Unknown types are channels."""
    names = [axis["name"].upper()[:1] for axis in axes if axis["type"] == "space"]
    usual = list("?" * len(names) + "ZYX")[-len(names) :]
    spatial = iter(names if sorted(names) == sorted(usual) else usual)
    return "".join(
        next(spatial) if axis["type"] == "space" else _BY_TYPE.get(axis["type"], "C")
        for axis in axes
    )


def _made_up(axes: str) -> dict[str, Any]:
    types = {letter: kind for kind, letter in _BY_TYPE.items()}
    scale = {"type": "scale", "scale": [1.0] * len(axes)}
    return {
        "axes": [{"name": axis.lower(), "type": types.get(axis, "space")} for axis in axes],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
