"""`Segmentation`: what `segment` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from segcut._runtime.arrays import BoolArray
from segcut.pipeline.results.colours import Colours, ColourSamples


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `segment` found.

    Attributes
    ----------
    mask : bool array
        True on the object. It has the image's shape, without channels.
    energy : float
        The value of the cut that decided the outline.
    model : str
        The model that was named or chosen.
    exact : bool
        True if the outline was cut as one graph, False if a large image was cut in tiles.
    stats : dict
        ``hint`` (the kind of hint), ``refits``, ``seconds`` by stage, ``solver`` and its
        ``counters``.
    """

    __module__ = "segcut"

    mask: BoolArray = field(repr=False)
    energy: float
    model: str
    exact: bool
    stats: dict[str, Any] = field(repr=False)
    _samples: ColourSamples | None = field(default=None, repr=False)

    @cached_property
    def colours(self) -> Colours | None:
        """The colours of object and background, for other images; None if either is missing."""
        if self._samples is None or self._samples.mask.all() or not self._samples.mask.any():
            return None
        return self._samples.fitted()
