"""The file that holds an image's steps. It is rewritten whole after each of them."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

from segcut._errors import SegcutError
from segcut.editor.steps import Settings, Step, as_json, parse_step
from segcut.io.default_model import AS_FORMAT_1
from segcut.io.models import in_format_1
from segcut.io.output import write_whole
from segcut.io.text import read_text

FORMAT = 2


@dataclass(frozen=True)
class History:
    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()  # the next to redo comes first
    # The model that took photos while none was named. The strokes correct its mask and no other's.
    photos: str | None = None

    def added(self, step: Step) -> "History":
        return History((*self.done, step), (), self.photos)

    def back(self) -> "History":
        return History(self.done[:-1], self.done[-1:] + self.undone, self.photos)

    def forward(self) -> "History":
        return History(self.done + self.undone[:1], self.undone[1:], self.photos)


def read_journal(path: Path, shape: tuple[int, ...], defaults: Settings) -> History:
    """A file that cannot be used is refused, so that the work in it is never written over."""
    if not os.path.exists(path):  # noqa: PTH110  (never raises)
        return History()
    way_out = "Move it away to start afresh."
    try:
        stored = json.loads(read_text(path))
    except (ValueError, RecursionError):
        stored = None
    match stored:
        case {"format": int(version)} if version > FORMAT:
            raise SegcutError(
                f"{path} has format {version}, but this segcut reads up to {FORMAT}. "
                "Upgrade segcut."
            )
        case {"format": int(version), "size": size, "done": [*done], "undone": [*undone]}:
            if size != list(reversed(shape)):
                raise SegcutError(f"{path} was drawn on an image of another size. {way_out}")
            try:
                done, undone = ([parse_step(step, shape) for step in p] for p in (done, undone))
            except SegcutError as error:
                raise SegcutError(f"{path} is damaged. {error} {way_out}") from None
            if version < 2:
                return _from_format_1(done, undone, defaults)
            if isinstance(photos := stored.get("photos"), str | None):
                return History(tuple(done), tuple(undone), photos)
    raise SegcutError(f"{path} is damaged, or not from segcut edit. {way_out}")


def _from_format_1(done: list[Step], undone: list[Step], defaults: Settings) -> History:
    """There `photo` took photos, and "deep" was another model, on the command line too."""

    def as_meant(step: Step) -> Step:
        if isinstance(step, Settings) and step.model is not None:
            return replace(step, model=in_format_1(step.model))
        return step

    if as_meant(defaults) != defaults:
        done = [defaults, *done]
    return History(tuple(map(as_meant, done)), tuple(map(as_meant, undone)), AS_FORMAT_1.photos)


def write_journal(path: Path, shape: tuple[int, ...], history: History) -> None:
    stored = {
        "format": FORMAT,
        "size": shape[::-1],
        "photos": history.photos,
        "done": [as_json(step) for step in history.done],
        "undone": [as_json(step) for step in history.undone],
    }
    write_whole({path: json.dumps(stored).encode()})
