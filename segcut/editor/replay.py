"""Turns steps into labels. The same steps give the same labels, however they were reached."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

import segcut
from segcut._runtime.arrays import Array, IntArray
from segcut.editor.steps import BACKGROUND, ERASER, OBJECT, Box, Clear, Settings, Step, Stroke
from segcut.energy.given.lifted_image import LiftedImage
from segcut.io.default_model import Automatic

Mark = tuple[int, IntArray]  # a label, and the flat places that carry it


@dataclass(frozen=True)
class Plan:
    """What is in force after some steps."""

    settings: Settings
    box: tuple[float, ...] | None
    strokes: tuple[Stroke, ...]

    @classmethod
    def of(cls, steps: Iterable[Step]) -> "Plan":
        settings, box, strokes = Settings(), None, list[Stroke]()
        for step in steps:
            match step:
                case Stroke():
                    strokes.append(step)
                case Box():
                    box = step.corners
                case Settings():
                    settings = step
                case Clear():
                    box, strokes = None, []
        return cls(settings, box, tuple(strokes))

    def corners(self, full_shape: tuple[int, ...], shape: tuple[int, ...]) -> list[float] | None:
        """The box as `segment` takes it, for a copy of `shape`."""
        if self.box is None:
            return None
        scale = np.divide(shape[:-3:-1], full_shape[:-3:-1])
        (x0, y0), (x1, y1) = (np.reshape(self.box, (2, 2)) * scale).tolist()
        return [x0, y0, x1, y1] if len(shape) == 2 else [x0, y0, 0, x1, y1, shape[0]]

    def seeds(self, shape: tuple[int, ...], pixels: Callable[[Stroke], IntArray]) -> Array:
        """The label that each pixel was last painted with, or 0."""
        seeds = np.zeros(shape, np.uint8)
        for stroke in self.strokes:
            seeds.flat[pixels(stroke)] = stroke.label
        return seeds


@dataclass(frozen=True)
class Outcome:
    labels: Array
    seeds: Array
    model: str | None  # None with further labels, which no model decides


class Replayer:
    """Keeps a session in step with a plan, by undoing and adding only where they differ."""

    def __init__(
        self, lifted: LiftedImage, full_shape: tuple[int, ...], automatic: Automatic | None
    ) -> None:
        self._lifted, self._full_shape, self._automatic = lifted, full_shape, automatic
        self._pixels = functools.lru_cache(maxsize=2048)(
            functools.partial(Stroke.pixels, full_shape=full_shape, shape=lifted.given_shape)
        )
        self._session: segcut.Session | None = None
        self._opened_with: object = None
        self._added: list[Mark] = []

    def follow(self, plan: Plan) -> Outcome:
        shape = self._lifted.given_shape
        seeds, box = plan.seeds(shape, self._pixels), plan.corners(self._full_shape, shape)
        if seeds.max() > BACKGROUND:
            labels = segcut.segment_labels(
                self._lifted,
                seeds=with_background(seeds, box),
                smoothness=plan.settings.smoothness,
            ).labels
            return Outcome(labels.astype(np.uint8), seeds, None)
        result = self._two_sided(plan.settings, box, self._marks(plan.strokes))
        labels = np.where(result.mask, np.uint8(OBJECT), np.uint8(BACKGROUND))
        return Outcome(labels, seeds, result.model)

    def _two_sided(
        self, settings: Settings, box: list[float] | None, marks: list[Mark]
    ) -> "segcut.Segmentation":
        if self._session is None or self._opened_with != (settings, box):
            self._session = segcut.Session(
                self._lifted,
                box=box,
                model=settings.model or self._automatic,
                smoothness=settings.smoothness,
            )
            self._opened_with, self._added = (settings, box), []
        shared = 0
        for (label, places), (other_label, other_places) in zip(self._added, marks, strict=False):
            if label != other_label or not np.array_equal(places, other_places):
                break
            shared += 1
        while len(self._added) > shared:
            self._session.undo()
            self._added.pop()
        for label, places in marks[shared:]:
            marked = np.zeros(self._lifted.given_shape, bool)
            marked.flat[places] = True
            if label == OBJECT:
                self._session.add(foreground=marked)
            else:
                self._session.add(background=marked)
            self._added.append((label, places))
        return self._session.result

    def _marks(self, strokes: tuple[Stroke, ...]) -> list[Mark]:
        """The strokes on object and background, as if what was erased had never been drawn."""
        erased, marks = np.zeros(math.prod(self._lifted.given_shape), bool), []
        for stroke in reversed(strokes):
            places = self._pixels(stroke)
            if stroke.label == ERASER:
                erased[places] = True
            elif stroke.label <= BACKGROUND and (left := places[~erased[places]]).size:
                marks.append((stroke.label, left))
        return marks[::-1]


def with_background(seeds: Array, box: list[float] | None) -> Array:
    """Seeds for many labels. Outside a box is background; so is the frame, until some is marked."""
    inside = np.zeros(seeds.shape, bool)
    if box is not None:
        starts, stops = np.maximum(np.reshape(box, (2, -1))[:, ::-1], 0)
        inside[tuple(map(slice, np.floor(starts).astype(int), np.ceil(stops).astype(int)))] = True
    if box is None or inside.all():
        if (seeds == BACKGROUND).any():
            return seeds
        inside[:] = False
        inside[..., 1:-1, 1:-1] = True
    return np.where(inside | (seeds > 0), seeds, np.uint8(BACKGROUND))
