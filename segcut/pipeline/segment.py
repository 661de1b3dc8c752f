"""`segment`: one object, or one kind of object, against its background."""

import math
import os
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.arrays import BoolArray, FloatArray, Window
from segcut._runtime.progress import Progress, portion, report
from segcut.energy.evidence import Guess
from segcut.energy.hints import Hints
from segcut.energy.model import CueSettings, Model, ThresholdSettings
from segcut.energy.outline import OutlineEnergy, Unary
from segcut.energy.picture import Picture
from segcut.energy.prior import trusting
from segcut.energy.refining import refining_unary
from segcut.energy.regions import Regions
from segcut.energy.scene import scene_for
from segcut.energy.threshold import split_image, threshold_unary
from segcut.flow.registry import DEFAULT_SOLVER
from segcut.pipeline.choosing import ModelName, choose_model, load_model
from segcut.pipeline.colours import Colours, ColourSamples, applied
from segcut.pipeline.cutter import Cutter
from segcut.pipeline.finding import find_object
from segcut.pipeline.hint_input import Box, Marks, as_hints
from segcut.pipeline.image_input import (
    ChannelAxis,
    ImageLike,
    Subject,
    as_subject,
    checked_connectivity,
)
from segcut.pipeline.network import with_patches
from segcut.pipeline.outlining import cut_outline, require_outline_memory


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


def segment(
    image: ImageLike,
    *,
    box: Box | None = None,
    foreground: Marks | None = None,
    background: Marks | None = None,
    prior: ImageLike | None = None,
    model: ModelName | None = None,
    smoothness: float | None = None,
    connectivity: int | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: ChannelAxis = "auto",
    unary: ArrayLike | None = None,
    pairwise: ArrayLike | None = None,
    colours: Colours | str | os.PathLike[str] | None = None,
    exact: bool = False,
    solver: str = DEFAULT_SOLVER,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Segmentation:
    """Separate an object from its background, with any mix of hints or with none.

    Parameters
    ----------
    image : array, PIL image or path
        2-D or 3-D, of any real type, with any channels. NaN counts as missing.
    box : (x0, y0, x1, y1), (x0, y0, z0, x1, y1, z1) or slices, optional
        The object lies within it. The ends are exclusive, and it may hang over the edge.
    foreground, background : array of the image's shape, or list of (x, y[, z]), optional
        Pixels that are certainly object, or background. They are obeyed outside the box too.
    prior : array, PIL image or path, optional
        A rough mask, or probabilities, to snap to the image's edges.
    model : str or path, optional
        One of `segcut.models()`, or a model file. By default it is chosen from the image.
    smoothness : float, optional
        Multiplies the model's cost of an outline: 0 decides each pixel alone, 3 is smoother.
    connectivity : int, optional
        The number of neighbours: 8 (default) or 4; in a volume 6 (default), 18 or 26.
    spacing : sequence of float, optional
        The size of a pixel along each axis, in array order.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of length 1 to 4, on an array of 3 or more axes, for channels.
    unary : array of the image's shape, optional
        Your own log-odds for the object, added to the model's.
    pairwise : array of the image's shape, optional
        Your own cost for an outline that passes each pixel, added to the model's.
    colours : Colours or path, optional
        Those of an earlier result. They take the place of the model.
    exact : bool
        Cut even a large image as one graph, rather than in tiles.
    solver, threads
        As for `min_cut`. They change only the time.
    progress : callable, optional
        Called now and then with an estimate of the share done, from 0 to 1.

    Examples
    --------
    >>> import numpy as np, segcut
    >>> image = np.zeros((40, 60))
    >>> image[10:30, 20:45] = 1
    >>> int(segcut.segment(image, box=(15, 5, 50, 35)).mask.sum())
    500
    """
    cutter = Cutter(solver, threads)
    subject = as_subject(image, channel_axis, spacing)
    hints = as_hints(subject, box, foreground, background, prior, unary, pairwise)
    if colours is not None and (model is not None or prior is not None):
        raise SegcutError("colours take the place of the model and the prior. Leave those out.")
    chosen = choose_model(subject.picture, hints) if model is None else load_model(model)
    if colours is not None:
        chosen = replace(chosen, name="colours")
    job = Job(
        subject,
        chosen,
        checked_smoothness(smoothness),
        checked_connectivity(connectivity, subject),
        exact,
        cutter,
        colours,
    )
    result = job.run(hints, progress)
    if not result.mask.any():
        advice = (
            "Give a box around it, or a point on it."
            if hints.box is None
            else "Mark a point on it."
        )
        warnings.warn(
            f"No object was found in {subject.name}. {advice}", SegcutWarning, stacklevel=2
        )
    return result


def checked_smoothness(smoothness: float | None) -> float:
    if smoothness is None:
        return 1.0
    if not (isinstance(smoothness, Real) and 0 <= smoothness < math.inf):
        raise SegcutError(f"smoothness must be a number of at least 0, not {smoothness!r}.")
    return min(float(smoothness), 1e9)


SAVED_COLOURS_SMOOTHNESS = 8.0


@dataclass
class Job:
    """A checked request, all but its hints."""

    subject: Subject
    model: Model
    smoothness: float
    connectivity: int
    exact: bool
    cutter: Cutter
    colours: Colours | str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        settings, picture = self.model.settings, self.subject.picture
        if isinstance(settings, CueSettings) and settings.network and picture.patches is None:
            self.subject = replace(self.subject, picture=with_patches(picture, settings.network))

    def run(self, hints: Hints, progress: Progress | None = None) -> Segmentation:
        picture, start = self.subject.picture, time.perf_counter()
        window = hints.open_window(picture.shape)
        require_outline_memory(picture.shape, window, self.connectivity, self.exact)
        energy, guess, refits = self.fit(hints)
        report(progress, 0.1)
        fitted = time.perf_counter()
        outline = cut_outline(energy, self.cutter, self.exact, portion(progress, 0.1, 0.98))
        mask = outline.mask if guess is None else without_strays(outline.mask, guess)
        report(progress, 1.0)
        stats = {
            "hint": hints.kind,
            "refits": refits,
            "seconds": {"fit": fitted - start, "outline": time.perf_counter() - fitted},
            "solver": self.cutter.solver,
            "counters": dict(self.cutter.counters),
        }
        shaped, samples = mask.reshape(self.subject.shape), ColourSamples.of(picture, mask)
        return Segmentation(shaped, outline.energy, self.model.name, outline.exact, stats, samples)

    def fit(self, hints: Hints) -> tuple[OutlineEnergy, Guess | None, int]:
        """The energy of the last cut, the scene's guess if it rests on one, and the refits."""
        picture, settings = self.subject.picture, self.model.settings
        if self.colours is not None:
            picture, unary = applied(self.colours, picture)
            return self._energy(picture, hints, unary, SAVED_COLOURS_SMOOTHNESS), None, 0
        if picture.is_constant and hints.prior is None and hints.unary is None:
            return self._energy(picture, hints, _nothing_to_see, 0.0), None, 0
        if isinstance(settings, ThresholdSettings):
            split = split_image(picture, hints, settings)
            unary = threshold_unary(split, settings)
            smoothness = settings.smoothness / (5 if picture.shape[0] > 1 else 1)
            return self._energy(picture, hints, unary, smoothness), None, split.rounds
        scene = scene_for(picture, hints, self.connectivity)
        recipe = settings.recipes[hints.kind]
        guess, refits = find_object(scene, hints, recipe, self.smoothness, self.cutter)
        return self.refining_energy(guess, settings), guess, refits

    def refining_energy(self, guess: Guess, settings: CueSettings) -> OutlineEnergy:
        picture, hints = self.subject.picture, guess.evidence.hints
        unary = refining_unary(guess, settings.outline)
        if hints.prior is not None:
            unary = trusting(unary, picture, hints.prior)
        # Wider edges need a smoother outline, but in full proportion thin parts would be lost.
        smoothness = settings.outline_smoothness * math.sqrt(guess.scene.reduction)
        return self._energy(picture, hints, unary, smoothness)

    def _energy(
        self, picture: Picture, hints: Hints, unary: Unary, smoothness: float
    ) -> OutlineEnergy:
        return OutlineEnergy(picture, hints, unary, smoothness * self.smoothness, self.connectivity)


def without_strays(mask: BoolArray, guess: Guess) -> BoolArray:
    """Keep the parts that the scene's mask, a mark or the prior vouches for."""
    hints = guess.evidence.hints
    if hints.unary is not None or not mask.any():
        return mask
    vouched = np.zeros_like(mask) if hints.foreground is None else hints.foreground.copy()
    vouched[np.ix_(*guess.scene.centres)] |= guess.mask
    if hints.prior is not None:
        vouched |= hints.prior > 0.5
    regions = Regions.of(mask)
    return regions.mask_of(regions.touching(vouched))


def _nothing_to_see(window: Window, features: FloatArray) -> FloatArray:
    return np.zeros(features.shape[1:], np.float32)
