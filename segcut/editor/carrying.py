"""Carries one frame's objects on through its clip, a few frames for each request."""

import itertools
import time
from collections.abc import Sequence

from segcut._errors import SegcutError
from segcut.editor.document import Document
from segcut.editor.edits.journal import glimpse
from segcut.editor.folder.entry import Entry
from segcut.editor.full_size import in_full
from segcut.energy.hints import Hints
from segcut.methods.registry import load_model
from segcut.pipeline.options import SegmentOptions
from segcut.pipeline.preparation import Prepared
from segcut.video.following import Follower
from segcut.video.masks import MaskFolder
from segcut.video.starting import decided_as, following_model

_MOST_OBJECTS = 24
_SECONDS = 0.4  # of work for one request, or else one frame


class Carrying:
    """It ends before the next frame that someone has corrected or accepted."""

    def __init__(self, document: Document, entries: Sequence[Entry], is_forward: bool) -> None:
        entry = document.entry
        if entry.frame is None:
            raise SegcutError(f"{entry.name} is no frame of a clip.")
        clip, number = entry.frame.clip, entry.frame.number
        numbers, frame = in_full(document, is_quick=False)[0], entry.frame.read()
        if (count := int(numbers.max())) > _MOST_OBJECTS:
            raise SegcutError(
                f"At most {_MOST_OBJECTS} objects can be followed here. For all cells of a "
                "time-lapse, use `segcut run`."
            )
        settings = document.plan.settings
        options = SegmentOptions(smoothness=settings.smoothness)
        model = load_model(settings.model) if settings.model else None
        if model is None or model.method.finds_all:
            model = following_model(Prepared.of(frame.image, options).segmenter, None)
        follower = Follower(model, options, Hints())
        key = decided_as(follower, frame, numbers, max(count, 1))
        key = key._replace(state=follower.tracker(key.prepared).started(key.numbers, key.highest))
        frames = clip.frames(number + 1) if is_forward else clip.backwards(number - 1)
        unseen = itertools.takewhile(
            lambda own: (
                own.number < len(entries)
                and glimpse(entries[own.number].journal).status == "unseen"
            ),
            frames,
        )
        self._results, self._masks = follower.after(key, unseen), MaskFolder(entry.folder, clip)
        self._is_numbered = count > 1

    def advance(self) -> tuple[list[int], bool]:
        """The frames that were written, and whether that was all."""
        written, start = [], time.monotonic()
        for own in self._results:
            self._masks.write(own.frame.number, own.numbers, self._is_numbered, own.frame.image)
            written.append(own.frame.number)
            if time.monotonic() - start > _SECONDS:
                return written, False
        return written, True
