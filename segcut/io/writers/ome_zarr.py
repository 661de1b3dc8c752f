"""Writes a mask as OME-Zarr, with the axes and scales of its image, whole or not at all."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, Window
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.ome_zarr import Pyramid

_MARK = "segcut"  # an attribute, without which no folder is ever replaced
_KEPT = "axes", "coordinateTransformations"
_CHUNKS = {2: (1, 1024, 1024), 3: (64, 128, 128)}


@dataclass(frozen=True)
class Level:
    """One scale of a mask. Two writers must never share a chunk."""

    array: Any
    like: Pyramid

    @property
    def shape(self) -> tuple[int, ...]:
        return self.like.spatial(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.like.spatial(self.array.chunks)

    def read(self, window: Window) -> Array:
        stored = self.array[self.like.stored_index(window, 0)]
        values: Array = stored.transpose(self._order()).reshape(self.like.spatial(stored.shape))
        return values

    def write(self, window: Window, values: Array) -> None:
        lengths = dict(zip("ZYX", values.shape, strict=True))
        order = self._order()
        turned = values.reshape([lengths.get(self.like.axes[place], 1) for place in order])
        try:
            back = sorted(range(len(order)), key=order.__getitem__)
            self.array[self.like.stored_index(window, 0)] = turned.transpose(back)
        except OSError as error:
            raise SegcutError(f"Cannot write the mask: {error}.") from None

    def _order(self) -> list[int]:
        axes = self.like.axes
        return sorted(range(len(axes)), key=lambda place: "TCZYX".index(axes[place]))


def check_destination(output: Path, inputs: list[Path]) -> None:
    """Raise now, before any work, if the mask could not or must not go there."""
    target = Path(os.path.realpath(output))
    for given in inputs:
        source = Path(os.path.realpath(given))
        if source.is_relative_to(target) or target.is_relative_to(source):
            raise SegcutError(f"{output} would change the input {given}. Choose another name.")
    if not target.parent.is_dir():
        raise SegcutError(f"Cannot write {output}: there is no folder {output.parent}.")
    if target.exists() and not _is_replaceable(target):
        raise SegcutError(
            f"{output} exists, and is not a mask of segcut's. Remove it, or choose another name."
        )


def _is_replaceable(folder: Path) -> bool:
    for name in "zarr.json", ".zattrs":
        with contextlib.suppress(OSError, ValueError, AttributeError):
            facts = json.loads((folder / name).read_bytes())
            return "model" in facts.get("attributes", facts).get(_MARK, {})
    return folder.is_dir() and not any(folder.iterdir())


@contextlib.contextmanager
def written_whole(
    output: Path, workroom: Path, like: Pyramid, facts: dict[str, Any]
) -> Iterator[list[Level]]:
    """Gives the levels to fill, finest first. Only then is it OME-Zarr, and moved to `output`."""
    zarr = optional_module("zarr", f"Writing {output}")
    partial, version = workroom / "mask", like.array.metadata.zarr_format
    names = [axis if isinstance(axis, str) else axis["name"] for axis in like.multiscale["axes"]]
    layout: dict[str, Any] = {"dimension_names": names}
    if version == 2:  # as OME-Zarr 0.4 demands
        layout = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    try:
        group, levels = zarr.open_group(partial, mode="w", zarr_format=version), []
        sides = dict(zip("ZYX", _CHUNKS[like.given_axes], strict=True))
        for number, stored in enumerate(like.shapes):
            shape = [n if axis in sides else 1 for axis, n in zip(like.axes, stored, strict=True)]
            chunks = [min(sides.get(axis, 1), n) for axis, n in zip(like.axes, shape, strict=True)]
            array = group.create_array(
                str(number), shape=shape, chunks=chunks, dtype="uint8", fill_value=0, **layout
            )
            levels.append(Level(array, like))
        yield levels
        group.attrs.update(_metadata(like, version) | {_MARK: facts})
        target = Path(os.path.realpath(output))
        if target.exists():
            shutil.rmtree(workroom / "replaced", ignore_errors=True)
            target.rename(workroom / "replaced")
        partial.rename(target)
    except OSError as error:
        raise SegcutError(f"Cannot write {output}: {error.strerror or error}.") from None


def _metadata(like: Pyramid, zarr_format: int) -> dict[str, Any]:
    multiscale = {key: like.multiscale[key] for key in _KEPT if key in like.multiscale}
    levels = enumerate(like.multiscale["datasets"])
    multiscale |= {
        "name": "mask",
        "type": "nearest",
        "datasets": [level | {"path": str(number)} for number, level in levels],
    }
    if zarr_format == 2:
        return {"multiscales": [multiscale | {"version": like.multiscale.get("version", "0.4")}]}
    return {"ome": {"version": "0.5", "multiscales": [multiscale]}}
