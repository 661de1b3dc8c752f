"""The first frame that is decided: the hinted one, or else the first that is not blank."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from numbers import Integral

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.energy.hints import Hints
from segcut.energy.logits import PixelLogits
from segcut.io.clips.clip import Clip, Frame
from segcut.io.clips.stills import Streamed
from segcut.io.default_model import Automatic, photo_model
from segcut.methods.registry import Model, load_model
from segcut.pipeline.options import FileOptions, SegmentOptions
from segcut.pipeline.preparation import Prepared, warn_of_missing_objects
from segcut.pipeline.segment_file import hints_from
from segcut.pipeline.segmenter import Segmenter, Solution
from segcut.pipeline.several_boxes import solve
from segcut.results.instances import Instances
from segcut.video.following import Decided, Follower

_HINTS = "box", "foreground", "background", "prior", "within"
_LEAST_SIDE = 32  # pixels, for the network
_AGREES = 0.8  # an IoU. A prior that the model so bears out is the better record of what is meant


@dataclass(frozen=True)
class Start:
    follower: Follower
    decided: Decided
    hints: Hints  # of its frame
    is_numbered: bool  # whether its masks hold several objects

    @property
    def follows_objects(self) -> bool:
        return self.decided.state is not None


def checked_frame(frame: int | None) -> int:
    if frame is not None and not (isinstance(frame, Integral) and frame >= 0):
        raise SegcutError(f"frame must be a whole number, counted from 0, not {frame!r}.")
    return int(frame or 0)


def start_of(clip: Clip, options: FileOptions) -> Start:
    frame = clip.frame(checked_frame(options.frame))
    prepared = Prepared.of(frame.image, plain := without_hints(options))
    hints = hints_from(prepared, options)[0]
    model = _model_for(prepared.segmenter, hints)
    if hints.kind == "auto" and prepared.lifted.is_constant and not isinstance(clip, Streamed):
        frame, prepared = _first_picture(clip.frames(frame.number + 1), plain) or (frame, prepared)
        model = _model_for(prepared.segmenter, hints)
    if not model.method.finds_all and prepared.lifted.shape[0] > 1:
        raise SegcutError(
            f"The frames of {clip.name} are volumes, in which one object cannot be followed. "
            'Give `model="microscopy"` for all objects, or segment one `frame`.'
        )
    segmenter = Segmenter(prepared.segmenter.job, model)
    prepared, solution = replace(prepared, segmenter=segmenter), solve(segmenter, hints)
    limits = Hints(box=hints.box, region=hints.region) if model.method.finds_all else Hints()
    follower = Follower(model, plain, limits)
    if model.method.finds_all:
        shape = prepared.lifted.given_shape
        things = Instances(solution.mask.reshape(shape), prepared.stored, markers=solution.markers)
        numbers = things.objects().reshape(solution.shape)
        decided = Decided(
            frame, prepared, replace(solution, numbers=numbers), int(numbers.max()), None
        )
        return Start(follower, decided, hints, model.method.counts_objects)
    warn_of_missing_objects(solution, hints, frame.image.name, stacklevel=3)
    numbers = solution.mask.astype(np.uint8) if solution.numbers is None else solution.numbers
    count = max(len(hints.boxes or ()), 1)
    meant: Array = numbers
    if hints.prior is not None and count == 1:
        given = hints.prior > 0.5
        meant = (
            given
            if (given & (numbers > 0)).sum() > _AGREES * (given | (numbers > 0)).sum()
            else meant
        )
    state = follower.tracker(prepared).started(meant, count)
    decided = Decided(frame, prepared, replace(solution, numbers=numbers), count, state)
    return Start(follower, decided, hints, count > 1)


def decided_as(follower: Follower, frame: Frame, numbers: Array, count: int) -> Decided:
    """From objects that were made elsewhere. It has no tracker's state yet."""
    prepared = follower.prepared(frame)
    numbers, nothing = numbers.reshape(prepared.lifted.shape), PixelLogits.blank((slice(0, 0),) * 3)
    found = np.packbits(numbers > 0), numbers.shape, 0.0, False, dict[str, object](), nothing
    return Decided(frame, prepared, Solution(follower.model, *found, numbers=numbers), count, None)


def without_hints(options: SegmentOptions) -> SegmentOptions:
    kept = (own.name for own in fields(SegmentOptions) if own.name not in _HINTS)
    return SegmentOptions(**{name: getattr(options, name) for name in kept})


def following_model(segmenter: Segmenter, asked: object) -> Model:
    """That for photos, if its network can see the frames. Nothing else matches them well."""
    _, height, width, channels = segmenter.job.lifted.pixels.shape
    if min(height, width) < _LEAST_SIDE or channels not in (1, 3):
        return load_model("photo")
    return load_model(asked.photos if isinstance(asked, Automatic) else photo_model())


def _model_for(segmenter: Segmenter, hints: Hints) -> Model:
    """Cells, pages and slides are found in each frame. Anything else is an object to follow."""
    model = segmenter.model_for(hints)
    if segmenter.named_model or not model.method.is_for_photos or segmenter.job.lifted.shape[0] > 1:
        return model
    return following_model(segmenter, segmenter.asked)


def _first_picture(
    frames: Iterator[Frame], options: SegmentOptions
) -> tuple[Frame, Prepared] | None:
    """A clip may open with black."""
    for frame in frames:
        if not (prepared := Prepared.of(frame.image, options)).lifted.is_constant:
            return frame, prepared
    return None
