"""Segments and corrects an object that has hints of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, IntArray, floats
from segcut.editor.edits.context import Context, Draft
from segcut.editor.edits.plan import EditedObject
from segcut.editor.edits.steps import BACKGROUND, ERASER, OBJECT, Stroke
from segcut.pipeline.interaction import Step
from segcut.results.instances import Instances

Mark = tuple[int, IntArray]  # a label, and the flat places that carry it


def after_stroke(context: Context, draft: Draft, edited: EditedObject, stroke: Stroke) -> BoolArray:
    """`edited` is the object before the stroke."""
    own = Work(context, draft, stroke.object, edited, context.seeds(draft.plan, edited))
    own.resume(draft.numbers == stroke.object)
    own.add((stroke.label, context.pixels(stroke)))
    return own.finish()


def rebuilt(context: Context, draft: Draft, key: int) -> BoolArray:
    """From its box or the mask that it was found with, and then from each stroke in turn."""
    plan, edited = draft.plan, draft.plan.objects[key]
    marks, erased = unerased(context, edited.strokes)
    unmarked = replace(edited, strokes=())
    own = Work(
        context, draft, key, unmarked, np.where(erased, np.uint8(0), context.seeds(plan, unmarked))
    )
    found = None if plan.start is None else context.found(plan.start)[0] == key
    if edited.merged is not None:
        own.resume(np.isin(np.arange(erased.size), edited.merged).reshape(erased.shape))
    elif edited.is_as_found and found is not None:
        own.resume(found)
    elif edited.box is not None or own.seeds.any() or edited.may_be_guess:
        own.solve()
    elif edited.is_found and plan.start is not None:  # nothing else says which of them it is
        own.solve(found if len(plan.start.names) > 1 else None)
    elif not edited.strokes and (draft.before == key).any():
        own.solve(draft.before == key)
    for mark in marks:
        own.add(mark)
    return own.finish()


class Work:
    """On one object. Its neighbours' marks are background to it."""

    def __init__(
        self, context: Context, draft: Draft, key: int, edited: EditedObject, seeds: Array
    ) -> None:
        self._context, self._draft, self._key, self._edited = context, draft, key, edited
        self.seeds, self._segmenter = seeds.copy(), context.segmenter(edited.settings)
        self._box = edited.corners(context.full_shape, context.shape)
        self._step: Step | None = None  # None while there is nothing to correct
        for other, theirs in draft.plan.objects.items():
            for label, places in (
                unerased(context, theirs.strokes)[0] if other != key and theirs.strokes else ()
            ):
                free = (self.seeds.flat[places] == 0) & (draft.numbers.flat[places] == other)
                self.seeds.flat[places[free]] = BACKGROUND * (label == OBJECT)

    def solve(self, prior: BoolArray | None = None) -> None:
        hints, shape = self._context.hints(self.seeds, self._box), self._context.lifted.shape
        hints = replace(hints, prior=None if prior is None else floats(prior).reshape(shape))
        self._step = Step.solved(self._segmenter, hints)

    def resume(self, mask: BoolArray) -> None:
        edited, shape = self._edited, self._context.lifted.shape
        if not mask.any() and not edited.is_guess and self._box is None:
            return
        hints, mask = self._context.hints(self.seeds, self._box), mask.reshape(shape)
        model = self._context.model_of(edited, hints)
        if (
            edited.is_found
            and hints.kind == "auto"
            and model.method.takes_look_alikes
            and not model.method.finds_all
        ):
            hints = replace(hints, prior=floats(mask))
        # A batch's guess at a photo is there to be corrected. At a scan, it is the whole body.
        is_guess = edited.may_be_guess and hints.kind == "auto" and not model.method.finds_all
        self._step = Step.resumed(
            model, hints, mask, is_guess and (shape[0] > 1 or not edited.is_found)
        )

    def add(self, mark: Mark) -> None:
        label, places = mark
        new = np.zeros_like(self.seeds)
        new.flat[places] = self.seeds.flat[places] = label
        if self._step is not None:
            self._step = self._step.after(self._segmenter, self._context.hints(new))
        elif label == OBJECT and places.size:
            self.solve()
            self._keep_what_is_marked()

    def _keep_what_is_marked(self) -> None:
        """A click starts one object, and not all that look like it."""
        assert self._step is not None
        solution, hints = self._step.solution, self._step.hints
        if solution.model.method.takes_look_alikes and hints.foreground is not None:
            numbers = Instances(
                solution.mask.reshape(self._context.shape),
                markers=solution.markers,
                spacing=self._context.lifted.given_spacing,
            ).objects()
            mask = (
                np.isin(numbers, numbers[self.seeds == OBJECT]).reshape(solution.shape)
                & solution.mask
            )
            self._step = Step.resumed(solution.model, hints, mask, False)

    def finish(self) -> BoolArray:
        if self._step is None:
            return np.zeros(self._context.shape, bool)
        self._draft.model = self._step.solution.model.name
        return self._step.solution.mask.reshape(self._context.shape)


def unerased(context: Context, strokes: Sequence[Stroke]) -> tuple[list[Mark], BoolArray]:
    """The strokes, as if what was erased had never been drawn; and what was erased."""
    erased, marks = np.zeros(math.prod(context.shape), bool), []
    for stroke in reversed(strokes):
        places = context.pixels(stroke)
        if stroke.label == ERASER:
            erased[places] = True
        elif (left := places[~erased[places]]).size:
            marks.append((stroke.label, left))
    return marks[::-1], erased.reshape(context.shape)
