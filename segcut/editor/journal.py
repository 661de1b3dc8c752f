"""The file that holds an image's steps. It is rewritten whole after each of them."""

import json
from dataclasses import dataclass
from pathlib import Path

from segcut._errors import SegcutError
from segcut.editor.steps import Step, as_json, parse_step
from segcut.io.output import write_whole
from segcut.io.text import read_text

FORMAT = 1


@dataclass(frozen=True)
class History:
    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()  # the next to redo comes first

    def added(self, step: Step) -> "History":
        return History((*self.done, step))

    def back(self) -> "History":
        return History(self.done[:-1], self.done[-1:] + self.undone)

    def forward(self) -> "History":
        return History(self.done + self.undone[:1], self.undone[1:])


def read_journal(path: Path, shape: tuple[int, ...]) -> History:
    """A file that cannot be used is refused, so that the work in it is never written over."""
    if not path.exists():
        return History()
    way_out = "Move it away to start afresh."
    try:
        stored = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        stored = None
    match stored:
        case {"format": int(version)} if version > FORMAT:
            raise SegcutError(
                f"{path} has format {version}, but this segcut reads up to {FORMAT}. "
                "Upgrade segcut."
            )
        case {"format": int(), "size": size, "done": [*done], "undone": [*undone]}:
            if size != list(reversed(shape)):
                raise SegcutError(f"{path} was drawn on an image of another size. {way_out}")
            try:
                return History(*(tuple(parse_step(s, shape) for s in p) for p in (done, undone)))
            except SegcutError as error:
                raise SegcutError(f"{path} is damaged. {error} {way_out}") from None
    raise SegcutError(f"{path} is damaged, or not from segcut edit. {way_out}")


def write_journal(path: Path, shape: tuple[int, ...], history: History) -> None:
    stored = {
        "format": FORMAT,
        "size": shape[::-1],
        "done": [as_json(step) for step in history.done],
        "undone": [as_json(step) for step in history.undone],
    }
    write_whole({path: json.dumps(stored).encode()})
