"""The contract of a method: one way of making an energy from an image and its hints.

A method is a frozen dataclass of the settings in a model file, with a line in registry.py. It
never decides a mask. The pipeline imposes the hints on its energy, and cuts that.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window
from segcut.cuts.cutter import Cutter
from segcut.energy.coarse.evidence import CoarseMask
from segcut.energy.coarse.refinement import OutlineCues, refinement_unary
from segcut.energy.descriptors import colour_descriptors
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.logits import Logits
from segcut.energy.outline import OutlineEnergy, Unary
from segcut.energy.prior import with_prior_term
from segcut.methods.table import Table

Encoding = TypeVar("Encoding")


@dataclass(frozen=True)
class Job:
    """An image, and how the caller wants it cut."""

    lifted: LiftedImage
    smoothness: float  # multiplies the method's own
    connectivity: int
    exact: bool
    cutter: Cutter

    def energy(
        self, hints: Hints, unary: Unary, smoothness: float, part: Window | None = None
    ) -> OutlineEnergy:
        weight = smoothness * self.smoothness
        return OutlineEnergy(self.lifted, hints, unary, weight, self.connectivity, part)

    def refinement_energy(self, found: CoarseMask, cues: OutlineCues) -> OutlineEnergy:
        """That takes a coarse mask to full resolution."""
        hints = found.evidence.hints
        unary = with_prior_term(refinement_unary(found, cues.weights), self.lifted, hints.prior)
        # Wider edges need a smoother outline, but in full proportion thin parts would be lost.
        return self.energy(hints, unary, cues.smoothness * math.sqrt(found.coarse.reduction))


@dataclass(frozen=True)
class Prediction:
    method: str  # the one that ran, which may be the fallback of the one that was asked
    energy: OutlineEnergy
    refits: int = 0
    support: CoarseMask | None = None  # components of the cut that miss it are dropped
    calibrated: Logits | None = None  # for the uncertainty; by default the energy's unary term
    instance: Logits | None = None  # of the one object that is meant, against its look-alikes
    markers: Array | None = None  # positive in the core of each object, for a watershed
    descriptor: FloatArray | None = None  # of what the backbone saw: see familiarity.py

    @property
    def window(self) -> Window | None:
        return None if self.instance is None else self.instance.window


class Previous(NamedTuple):
    """What is kept of an earlier prediction."""

    mask: BoolArray  # its cut, with any corrections since
    window: Window | None  # of its instance logits


class LargeSource(Protocol):
    """An image that does not fit in memory, with its hints."""

    @property
    def window(self) -> Window:
        """Where the object may be."""

    @property
    def is_hinted(self) -> bool: ...

    @property
    def shape(self) -> Shape: ...

    @property
    def reader(self) -> Callable[[Window], LiftedImage]:
        """Of any window at full resolution. It can be sent to another process."""

    def sample(self, denoise: float, *, or_last: bool = False) -> LiftedImage:
        """Evenly spread pixels of the blurred window. Each new sample reads all of it."""

    def marks_on(self, shape: Shape) -> Hints: ...

    def middle(self, levels: tuple[float, float]) -> LiftedImage:
        """A small part at full resolution."""


class TilePrediction(NamedTuple):
    """An energy whose terms are built for one tile at a time."""

    method: str
    window: Window | None  # all outside it is background
    unary: Callable[
        [Window, LiftedImage, FloatArray], FloatArray
    ]  # of a tile, its pixels, features
    smoothness: float
    levels: tuple[float, float]


class ClassCosts(NamedTuple):
    labels: tuple[int, ...]
    costs_in: Callable[[Window], FloatArray]  # (label, z, y, x)
    smoothness: float


class Method(ABC, Generic[Encoding]):
    name: ClassVar[str]  # `method` in a model file
    keys: ClassVar[tuple[str, ...]]  # the other keys that such a file may have

    finds_all: ClassVar[bool] = False  # every object of a kind. Then marks are no prompts
    takes_look_alikes: ClassVar[bool] = True  # so a click does not single out an instance
    is_for_photos: ClassVar[bool] = True  # so the refiner may judge its edges
    needs_contrast: ClassVar[bool] = True  # it can say nothing of a constant image
    trainer: ClassVar[str | None] = None  # the package in segcut.training that fits its weights

    # Settings that only some methods have.
    network: str | None = None  # the backbone that has to be downloaded
    weights: Path | None = None  # the file that `trainer` starts from

    @property
    def takes_volumes(self) -> bool:
        return self.network is None

    @property
    def counts_objects(self) -> bool:
        """Whether each thing that it finds is an object, as nuclei are and letters are not."""
        return False

    @classmethod
    def parse(cls, table: Table) -> Self:
        """From a model file. Each method in the registry has this."""
        raise NotImplementedError

    @abstractmethod
    def encode(self, job: Job) -> Encoding:
        """All that does not depend on the hints. It is called once for an image."""

    @abstractmethod
    def predict(
        self, job: Job, encoding: Encoding, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        """The same arguments give the same prediction, whatever was predicted before."""

    def for_video(self) -> Self:
        return self

    def describe(self, job: Job, encoding: Encoding, window: Window) -> FloatArray:
        """(channel, row, column): unit vectors for patches of a window, to match between frames."""
        return colour_descriptors(job.lifted, window)

    def follow(self, job: Job, encoding: Encoding, belief: Logits) -> Prediction:
        """Outline an object whose place matching has told. `belief` holds probabilities."""
        prior = np.zeros(job.lifted.shape, np.float32)
        prior[belief.window] = belief.upsampled(belief.window)
        return self.predict(job, encoding, Hints(box=belief.window, prior=prior))

    def starts_afresh(self, hints: Hints, new: Hints, is_guess: bool) -> bool:
        """Whether new marks describe the object, rather than correct the last result.

        `hints` holds them too. After a guess, they are the first on an object.
        """
        return False

    def predict_classes(self, job: Job) -> ClassCosts | None:
        """None if it knows only an object and its background."""
        return None

    def predict_tiles(self, source: LargeSource) -> TilePrediction | None:
        """None if `predict` on a reduced copy will do, as it does for one large object."""
        return None
