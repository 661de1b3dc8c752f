"""The options of the entry points, each declared and checked once.

A batch's coordinator imports this module, so it must not import numba.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from segcut._errors import SegcutError
from segcut.flow.solvers.registry import DEFAULT_SOLVER, check_solver
from segcut.io.images import StoredImage, read_image
from segcut.io.sources import PathLike, Source
from segcut.pipeline.inputs.arrays import ChannelAxis, real_array
from segcut.results.outputs import OUTPUTS, OutputOptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from segcut.io.default_model import Automatic
    from segcut.methods.colours import Colours
    from segcut.pipeline.inputs.boxes import Boxes
    from segcut.pipeline.inputs.hints import Marks
    from segcut.pipeline.inputs.image import ImageLike


@dataclass(frozen=True, kw_only=True)
class SegmentOptions:
    """As `segment` describes them. What depends on the image is checked against that."""

    box: Boxes | None = None
    foreground: Marks | None = None
    background: Marks | None = None
    prior: ImageLike | None = None
    within: Boxes | ImageLike | None = None
    channel: int | str | None = None
    model: PathLike | Automatic | None = None
    smoothness: float | None = None
    connectivity: int | None = None
    spacing: Sequence[float] | None = None
    window: Sequence[float] | None = None
    colours: Colours | PathLike | None = None
    exact: bool = False
    solver: str = DEFAULT_SOLVER
    threads: int | None = None

    def __post_init__(self) -> None:
        check_solver(self.solver)
        checked_smoothness(self.smoothness)
        checked_window(self.window)
        if self.colours is not None and (self.model is not None or self.prior is not None):
            raise SegcutError("`colours` take the place of `model` and `prior`. Leave those out.")


@dataclass(frozen=True, kw_only=True)
class ArrayOptions:
    """Those that only a caller in Python can give."""

    channel_axis: ChannelAxis = "auto"
    unary: ArrayLike | None = None
    pairwise: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The arguments of `read_image`."""

    frame: int | None = None
    axes: str | None = None
    dpi: float | None = None
    max_pixels: int | None = None

    def read(self, image: Source) -> StoredImage:
        return read_image(image, **{f.name: getattr(self, f.name) for f in fields(ReadOptions)})


@dataclass(frozen=True, kw_only=True)
class StrokeOptions:
    seeds: PathLike | None = None
    seeds_as: str = "auto"
    foreground_colour: str | None = None
    background_colour: str | None = None
    labels: PathLike | None = None
    classes: int | None = None

    @property
    def has_labels(self) -> bool:
        return self.labels is not None or self.classes is not None


_FOR_LABELS_TOO = {
    *(field.name for field in fields(ReadOptions)),
    *("labels", "classes", "model", "smoothness", "connectivity", "spacing", "window", "channel"),
    *("exact", "solver", "threads", "tolerance", "map_units"),
}


@dataclass(frozen=True, kw_only=True)
class FileOptions(OutputOptions, StrokeOptions, ReadOptions, SegmentOptions):
    """What `segment_file` and `segment_batch` share."""

    def __post_init__(self) -> None:
        SegmentOptions.__post_init__(self)
        OutputOptions.__post_init__(self)
        if self.labels is not None and self.classes is not None:
            raise SegcutError("Give `labels` or `classes`, not both.")
        self.refuse_with_labels(self.given().keys() - _FOR_LABELS_TOO)

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = ((f.name, getattr(self, f.name), f.default) for f in fields(FileOptions))
        return {name: value for name, value, default in values if not _is_unset(value, default)}

    def refuse_with_labels(self, names: Iterable[str]) -> None:
        """`names` are options or outputs. Raises for the first that suits a mask only."""
        for name in sorted(names) if self.has_labels else ():
            if name not in OUTPUTS or not OUTPUTS[name].takes_labels:
                raise SegcutError(
                    f"`{name}` is for one object. Leave it out with `labels` and `classes`."
                )


def _is_unset(value: object, default: object) -> bool:
    if isinstance(value, list):
        return not value
    return value is None or (isinstance(value, str | Real) and value == default)


def checked_smoothness(smoothness: float | None) -> float:
    if smoothness is None:
        return 1.0
    if not (isinstance(smoothness, Real) and 0 <= smoothness < math.inf):
        raise SegcutError(f"smoothness must be a number of at least 0, not {smoothness!r}.")
    return min(float(smoothness), 1e9)


def checked_window(window: Sequence[float] | None) -> tuple[float, float] | None:
    if window is None:
        return None
    ends = real_array(window, "window").astype(float)
    if ends.shape != (2,) or not (np.isfinite(ends).all() and ends[0] < ends[1]):
        raise SegcutError(
            f"window must be a low value and a higher one, such as -160,240, not {window!r}."
        )
    return float(ends[0]), float(ends[1])
