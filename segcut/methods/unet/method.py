"""Semantic segmentation by a U-Net (Ronneberger, Fischer and Brox, 2015), run in tiles.

It falls back on a threshold for drawings, and for images outside its training distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, FloatArray, Window
from segcut._runtime.windows import overlap, relative_window, shape_of, whole_window, widened
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.outline import sample_patches
from segcut.energy.thumbnail import Thumbnail, is_drawing
from segcut.energy.unscanned import without_black_tiles
from segcut.methods.base import Job, LargeSource, Method, Prediction, Previous, TilePrediction
from segcut.methods.chooser import kind_probabilities
from segcut.methods.table import Table
from segcut.methods.threshold.method import Threshold
from segcut.methods.unet.polarity import objects_are_dark
from segcut.methods.unet.subjects import PLANES, SUBJECTS, Subject
from segcut.methods.weights import load_weights
from segcut.network.tensors import Tensors
from segcut.network.unet import LEAST_SIDE, UNet, unet_shapes

# The modules that run the network import SciPy, which is slow to load.
if TYPE_CHECKING:
    from segcut.methods.unet.sliding_window import UNetOutput

_LEAST_VIEW = 192  # pixels along a side of what is seen around a box
_SURVEYED = 256  # and of the parts that stand for an image in storage
_BEYOND = -4.0  # the logit outside what was seen
_NO_CORE = -127


class View(NamedTuple):
    """A window of the image. Hints decide only its polarity."""

    lifted: LiftedImage
    thumbnail: Thumbnail | None  # None if it is for the fallback
    outputs: "dict[bool, UNetOutput]"  # by whether the objects are dark


class Views(NamedTuple):
    lifted: LiftedImage  # without a mosaic's black tiles
    last: dict[str, View]  # one, by its window


@dataclass(frozen=True)
class SemanticUNet(Method[Views]):
    name = "unet"
    keys = *Threshold.keys, "subject", "weights", "strange_from", "dust", "table", "outline"
    finds_all, is_for_photos = True, False
    trainer = "unet"

    subject: Subject
    weights: Path = field()
    fallback: Threshold
    ood_limit: float  # the probability of another kind of image above which it falls back
    bias: float
    smoothness: float
    dust: float = 0.0  # a speck is no object if it has less than this share of a usual one's area
    drops_table: bool = False

    @classmethod
    def parse(cls, table: Table) -> Self:
        outline = table.table("outline", ("smoothness", "bias"))
        return cls(
            subject=SUBJECTS[table.choice("subject", tuple(SUBJECTS))],
            weights=Path(table.text("weights")),
            fallback=Threshold.parse(table),
            ood_limit=table.number("strange_from", low=0, high=1),
            bias=outline.number("bias"),
            smoothness=outline.number("smoothness", low=0),
            dust=table.number("dust", low=0, high=1) if "dust" in table.entries else 0.0,
            drops_table="table" in table.entries
            and table.choice("table", ("drop", "keep")) == "drop",
        )

    @property
    def counts_objects(self) -> bool:
        return not self.subject.is_on_paper

    def load(self) -> UNet:
        """Weights from before the last input plane was added give it no weight."""
        name, outputs = self.subject.name, self.subject.outputs
        shapes, what = unet_shapes(PLANES, outputs), f"a network for {name}"
        try:
            return UNet(load_weights(self.weights, shapes, what, subject=name))
        except SegcutError as error:
            if "has shape" not in str(error):
                raise
        older = load_weights(
            self.weights, unet_shapes(PLANES - 1, outputs), what, subject=name
        ).named
        padding = {key: np.subtract(shapes[key], own.shape) for key, own in older.items()}
        return UNet(Tensors({k: np.pad(older[k], [(0, n) for n in padding[k]]) for k in older}))

    def encode(self, job: Job) -> Views:
        return Views(without_black_tiles(job.lifted) if self.counts_objects else job.lifted, {})

    def predict(
        self, job: Job, encoding: Views, hints: Hints, previous: Previous | None = None
    ) -> Prediction:
        job, seen = replace(job, lifted=encoding.lifted), _seen(hints, job.lifted)
        if (view := encoding.last.get(repr(seen))) is None:
            view = self._view(job.lifted.cropped(seen))
            encoding.last.clear()
            encoding.last[repr(seen)] = view
        is_stack = job.lifted.shape[0] > 1
        if view.thumbnail is None:
            found = self.fallback.predict(job, None, hints)
            is_parted = is_stack and self.counts_objects
            return replace(found, markers=np.ones((1, 1, 1), np.int8)) if is_parted else found
        marks = None if hints.foreground is None else hints.foreground[seen]
        is_dark = self._are_dark(view.thumbnail, None if is_stack else marks)
        if is_dark not in view.outputs:
            view.outputs[is_dark] = self._output(view.lifted, is_dark, job.cutter.threads)
        output, bias = view.outputs[is_dark], np.float32(self.bias)

        def unary(window: Window, features: FloatArray) -> FloatArray:
            logits, part = np.full(shape_of(window), _BEYOND, np.float32), overlap(window, seen)
            if all(shape_of(part)):
                logits[relative_window(part, window)] = output.logits(relative_window(part, seen))
            return logits + bias

        energy = job.energy(hints, unary, self._smoothness(output.reduction, is_stack))
        return Prediction(self.name, energy, markers=_markers(output, seen, job.lifted))

    def predict_tiles(self, source: LargeSource) -> TilePrediction:
        from segcut.methods.unet.stack import Survey, TileUnary, slice_of

        sample = source.sample(self.fallback.settings.denoise, or_last=True)
        levels, parts, is_stack = sample.levels, [], source.shape[0] > 1
        for patch in sample_patches(source.window):
            z, middle = (patch[0].start + patch[0].stop) // 2, (_SURVEYED - 64) // 2
            window = slice(z, z + 1), *widened(patch[1:], middle, source.window[1:])
            parts.append(slice_of(replace(source.reader(window), fixed_levels=levels), 0))
        is_noisy = is_stack and self.fallback.finds_noisy(source.middle(levels), sample)
        if is_noisy or (thumbnail := self._familiar_part(parts, is_stack)) is None:
            return self.fallback.predict_tiles(source)
        network = self.load()
        survey = Survey.of(network, parts, self.subject, self._are_dark(thumbnail, None))
        unary = TileUnary(
            network, self.subject, survey, source.reader, source.shape, levels, self.bias
        )
        smoothness = self._smoothness(survey.reduction, is_stack)
        return TilePrediction(self.name, source.window, unary, smoothness, levels)

    def _view(self, lifted: LiftedImage) -> View:
        if lifted.shape[0] == 1:
            return View(lifted, self._familiar_part([lifted], False), {})
        if self.fallback.finds_noisy(lifted):
            return View(lifted, None, {})
        from segcut.methods.unet.stack import flat_parts

        return View(lifted, self._familiar_part(flat_parts(lifted, 3), True), {})

    def _familiar_part(self, parts: Sequence[LiftedImage], is_stack: bool) -> Thumbnail | None:
        """The thumbnail of the flat part with the most contrast, if the network can take it."""
        _, height, width, channels = parts[0].pixels.shape
        if min(height, width) < LEAST_SIDE or channels not in (1, 3):
            return None
        if is_stack and self.subject.is_on_paper:
            return None
        pairs = [(part, Thumbnail.of(part)) for part in parts]
        part, thumbnail = max(pairs, key=lambda pair: float(pair[1].shares.std()))
        if is_drawing(part):
            return None
        kinds = kind_probabilities(thumbnail)
        strange = kinds["photo"] + kinds["things"] + kinds["drawing"] * self.counts_objects
        return None if min(strange, 1) > self.ood_limit else thumbnail

    def _are_dark(self, thumbnail: Thumbnail, marks: Array | None) -> bool:
        return objects_are_dark(thumbnail, marks, self.subject, self.fallback.settings.objects)

    def _output(self, lifted: LiftedImage, is_dark: bool, threads: int) -> "UNetOutput":
        from segcut.methods.unet.normalisation import Signal
        from segcut.methods.unet.sheet import table_around
        from segcut.methods.unet.sliding_window import infer
        from segcut.methods.unet.stack import infer_stack

        if lifted.shape[0] > 1:
            return infer_stack(self.load(), lifted, self.subject, is_dark, threads)
        output = infer(self.load(), Signal(lifted, is_dark), self.subject, threads)
        if self.dust:
            output.drop_specks(self.dust)
        if self.drops_table and is_dark and (table := table_around(lifted)) is not None:
            output.drop(table, lifted.shape)
        return output

    def _smoothness(self, reduction: int, is_stack: bool) -> float:
        return self.smoothness * reduction / (2 if is_stack else 1)


def _seen(hints: Hints, lifted: LiftedImage) -> Window:
    """Just the box or the region, since a dish's rim or a label beside it would mislead."""
    whole = whole_window(lifted.shape)
    window = hints.context or hints.open_window(lifted.shape)
    lacking = [max(_LEAST_VIEW - side + 1, 0) // 2 for side in shape_of(window)]
    return widened(window, [min(lacking[0], 8), *lacking[1:]], whole)


def _markers(output: "UNetOutput", seen: Window, lifted: LiftedImage) -> Array | None:
    if (own := output.markers(shape_of(seen))) is None:
        return None
    markers = np.full(lifted.shape, _NO_CORE, np.int8)
    markers[seen] = own
    return markers if len(markers) > 1 else markers[0]
