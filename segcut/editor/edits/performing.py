"""Works out the effect of a step, from the current result alone."""

import math
from dataclasses import replace

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.compat import joint_labels
from segcut.editor.edits import field, single
from segcut.editor.edits.claims import claim, fill_gaps
from segcut.editor.edits.context import Context, Draft
from segcut.editor.edits.effect import Effect
from segcut.editor.edits.history import History
from segcut.editor.edits.plan import EditedObject, Plan
from segcut.editor.edits.start import Start
from segcut.editor.edits.steps import (
    BACKGROUND,
    ERASER,
    MOST_OBJECTS,
    OBJECT,
    Box,
    Clear,
    Delete,
    Load,
    Merge,
    Name,
    Settings,
    Spacing,
    Step,
    Stroke,
    Teach,
)
from segcut.energy.hints import Hints
from segcut.pipeline.inputs.hints import as_hints
from segcut.results.instances import Instances
from segcut.results.outputs import UNNAMED

_LARGEST_FIELD = 40_000_000  # pixels that are counted at full resolution
_FOUND_ANEW = "The objects were found anew. Undo brings back those that you had."


def effect_of(
    context: Context, history: History, step: Step, fields: bool = True
) -> tuple[Effect, list[str]]:
    """With what the user should be told. Without `fields`, many nuclei are one object."""
    before, numbers = history.plan, history.numbers
    match step:
        case Spacing() | Load() | Teach():
            return Effect(), []
        case Name():
            if step.object not in before.objects and before.the_field is not None:
                raise SegcutError(f"There is no object {step.object}.")
            return Effect(), []
        case Clear():
            return automatic(context, Draft(before, numbers), before.settings, None, fields), []
        case Settings() if before.the_field is not None and before.is_for_field(step):
            shape, start = context.full_shape, before.start
            marks = before.the_field.seeds(
                shape, lambda own: own.pixels(shape, shape), start.marks if start else None
            )
            effect = automatic(
                context, Draft(before, numbers), replace(step, object=1), marks, fields
            )
            return effect, [] if before.is_untouched else [_FOUND_ANEW]
    draft = Draft(before.with_hints(step), numbers)
    if (joint := joint_labels.solved(draft.plan, context)) is not None:
        draft.numbers = joint
    elif isinstance(step, Delete):
        draft.numbers[numbers == step.object] = 0
    elif isinstance(step, Merge):
        if step.object == step.other or not {step.object, step.other} <= before.objects.keys():
            raise SegcutError("To merge, choose one object and then another.")
        draft.numbers[numbers == step.other] = step.object
    elif isinstance(step, Stroke) and before.is_for_field(step):
        field.after_stroke(context, draft, before, step)
    else:
        _work_on_object(context, draft, before, step, history.is_accepted)
    if before.start is not None and before.start.is_labels:
        fill_gaps(draft.numbers, numbers, step.object)
    return draft.effect(), draft.notices


def automatic(
    context: Context, draft: Draft, settings: Settings, marks: Array | None, fields: bool
) -> Effect:
    """What a model finds with no hint. Objects are counted at full resolution, as by `run`."""
    segmenter = context.segmenter(settings)
    model = segmenter.model_for(Hints())
    is_field = fields and model.method.counts_objects
    if (
        is_field
        and context.shape != context.full_shape
        and math.prod(context.full_shape) <= _LARGEST_FIELD
    ):
        segmenter = context.segmenter_on(settings, context.full)
    lifted, marks = segmenter.job.lifted, marks if marks is not None and marks.any() else None
    sides = (
        (None, None)
        if marks is None or marks.shape != lifted.given_shape
        else (marks == OBJECT, marks == BACKGROUND)
    )
    solution = segmenter.solve(model, as_hints(lifted, None, *sides))[0]
    mask, draft.model = solution.mask.reshape(lifted.given_shape), model.name
    if is_field and mask.shape == context.full_shape:
        found = Instances(mask, markers=solution.markers, spacing=lifted.given_spacing).objects()
        if (count := int(found.max())) <= MOST_OBJECTS:
            start = Start(
                found.astype(np.uint16),
                (UNNAMED,) * count,
                (None,) * count,
                marks,
                settings,
                model.name,
                True,
                True,
            )
            return loaded(context, draft, start)
    draft.numbers[:] = context.found(Start(mask, (), ()))[0]
    return draft.effect()


def loaded(context: Context, draft: Draft, start: Start) -> Effect:
    draft.numbers[:] = context.found(start)[0]
    return draft.effect(start)


def _work_on_object(
    context: Context, draft: Draft, before: Plan, step: Stroke | Box | Settings, is_accepted: bool
) -> None:
    key, edited = step.object, before.objects.get(step.object)
    if isinstance(step, Stroke) and step.label > BACKGROUND:
        return  # it lies outside the image
    if isinstance(step, Box) and step.corners == (edited and edited.box):
        return
    is_guessed_field = before.is_untouched and before.start is not None and before.start.is_guess
    if (
        isinstance(step, Box)
        and key == 1
        and edited
        and edited.in_field
        and is_guessed_field
        and not is_accepted
    ):
        draft.drop(*(before.objects.keys() - {key}))
        draft.notices.append(
            "The automatic objects gave way to the box. To add one instead, undo and press L."
        )
    if isinstance(step, Stroke) and step.label != ERASER:
        mask = single.after_stroke(context, draft, edited or EditedObject(before.settings), step)
    else:
        mask = single.rebuilt(context, draft, key)
    claim(context, draft, key, mask, is_accepted)
