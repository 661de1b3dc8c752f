"""The arguments of `segment_batch`, and the plain form in which workers and records get them."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from segcut._errors import SegcutError
from segcut.datasets import places
from segcut.io.models import is_built_in, read_model
from segcut.io.sources import PathLike
from segcut.pipeline.options import FileOptions
from segcut.results.outputs import OUTPUTS, POLYGON_SUFFIXES, OutputChoices

_CUTOUT_FORMATS = "png", "tif", "webp", "jpg"
_HINT_PLACES = "seeds", "prior", "labels", "colours"


@dataclass(frozen=True, kw_only=True)
class BatchRequest(OutputChoices, FileOptions):
    source: PathLike = field(kw_only=False)
    output: PathLike = field(kw_only=False)
    images: PathLike | None = None
    coco: bool = False
    videos: bool = False
    overwrite: bool = False
    time_limit: float | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, count in ("workers", self.workers), ("threads", self.threads):
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                raise SegcutError(f"{name} must be a whole number of at least 1, not {count!r}.")
        if self.workers is not None and self.scheduler is not None:
            raise SegcutError("A scheduler brings its own workers. Give `workers` or `scheduler`.")
        if (limit := self.time_limit) is not None and not (isinstance(limit, Real) and limit > 0):
            raise SegcutError(f"time_limit must be a number of seconds above 0, not {limit!r}.")
        _require_one_of("polygons", self.polygons or "coco", (*POLYGON_SUFFIXES, "coco"))
        _require_one_of("cutout_format", self.cutout_format, _CUTOUT_FORMATS)
        if self.cutout and self.cutout_format == "jpg" and self.backdrop is None:
            raise SegcutError("JPEG has no transparency. Give `backdrop`, or another format.")

    @property
    def seconds(self) -> float | None:
        return None if self.time_limit in (None, math.inf) else float(self.time_limit or 0)

    @property
    def _places(self) -> tuple[str, ...]:
        return _HINT_PLACES + ("within",) * isinstance(self.within, str | os.PathLike)

    def outputs(self, polygons: str | None) -> tuple[str, ...]:
        """The files to write for each image. A data set may imply `polygons`."""
        is_wanted = {name: getattr(self, name, True) for name in OUTPUTS}
        wanted = [name for name, own in (is_wanted | {"polygons": polygons}).items() if own]
        self.require_outputs(wanted)
        self.refuse_with_labels(wanted)
        return tuple(name for name in wanted if name != "polygons" or polygons != "coco")

    def plain_options(self) -> dict[str, Any]:
        """Those that are set, as JSON data. A record's digest covers them, so keep their form."""
        given = {k: v for k, v in self.given().items() if k not in (*self._places, "threads")}
        for name in "box", "within":
            if hasattr(given.get(name), "tolist") and given[name].shape[-1] <= 6:
                given[name] = given[name].tolist()
        if isinstance(colour := given.get("backdrop"), tuple | list):
            given["backdrop"] = ",".join(map(str, colour))
        # Numbers are compared between runs, where 3 and 3.0 must not differ.
        given = json.loads(json.dumps(given, default=_plain), parse_float=_shortest)
        given = {key: value for key, value in given.items() if value != []}
        if "model" in given:
            read_model(given["model"])
            if not is_built_in(given["model"]):
                given["model"] = places.place_of(given["model"])
        return _with_backdrop(given) if "backdrop" in given else given

    def hint_places(self) -> tuple[dict[str, str], dict[str, str]]:
        """The hints that are one file for all images, and those that are folders."""
        files: dict[str, str] = {}
        folders: dict[str, str] = {}
        for kind in self._places:
            if (path := getattr(self, kind)) is None:
                continue
            if places.is_file(place := places.place_of(path)):
                files[kind] = place
            elif places.is_folder(place) and kind != "colours":
                folders[kind] = place
            else:
                what = "file" if kind == "colours" else "folder or file"
                raise SegcutError(f"There is no {what} called {place}, for the {kind}.")
        return files, folders


def from_plain(options: Mapping[str, Any], **more: Any) -> FileOptions:
    """A task's options, which also hold a data set's boxes and the format of its polygons."""
    known = {own.name: options[own.name] for own in fields(FileOptions) if own.name in options}
    known.setdefault("backdrop", options.get("backdrop_colour"))
    return FileOptions(**known, **more)


def _require_one_of(name: str, given: str, known: tuple[str, ...]) -> None:
    if given not in known:
        raise SegcutError(f"{name} must be one of {', '.join(known)}, not {given!r}.")


def _with_backdrop(options: dict[str, Any]) -> dict[str, Any]:
    """Tells a colour from a file, and refuses once a file that would fail every image."""
    from segcut.matting.backgrounds import colour_named, read_backdrop  # it imports numba

    if colour_named(backdrop := options.pop("backdrop")):
        return options | {"backdrop_colour": backdrop}
    with places.reading(str(backdrop)) as file:
        read_backdrop(file, options.get("max_pixels"))
    return options | {"backdrop": places.place_of(backdrop)}


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if getattr(value, "ndim", 2) > 1:
        raise SegcutError(
            f"A batch takes boxes and points as lists of numbers, not {type(value).__name__}."
        )
    return value.tolist()


def _shortest(text: str) -> float:
    return int(number) if (number := float(text)).is_integer() else number
