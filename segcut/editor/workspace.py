"""All that the page can ask for. A few images are open; the others wait in their journals."""

import contextlib
import logging
import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import segcut
from segcut._errors import SegcutError
from segcut.editor import views
from segcut.editor.carrying import Carrying
from segcut.editor.document import Document
from segcut.editor.edits.journal import glimpse
from segcut.editor.edits.steps import Settings, Teach, parse_object, parse_step
from segcut.editor.folder.entry import Entry
from segcut.editor.folder.export import export
from segcut.editor.folder.results import thumbnail_of
from segcut.editor.saving import COLOURS, claim_mask, save, save_mask
from segcut.editor.teaching import Teacher
from segcut.results.checks import checked_edge

_log = logging.getLogger("segcut")
_PREVIEW_SIDE = 960
_OPEN_IMAGES, _OPEN_PIXELS = 3, 100_000_000  # the last, the current and the next, if they are small


class Workspace:
    """Different images may be worked on by different threads, so the next can be made ready."""

    def __init__(
        self,
        entries: Sequence[Entry],
        defaults: Settings,
        output: Path | None = None,
        polygons_suffix: str = ".geojson",
        edge: str | None = None,
    ) -> None:
        self._edge = edge  # of all cutouts, once it has been chosen
        self.entries, self._defaults = entries, defaults
        self._output, self._polygons_suffix = output, polygons_suffix
        self._models = segcut.models()
        if defaults.model is not None:
            self._models.setdefault(defaults.model, "Given on the command line")
        self._open: dict[int, Document] = {}  # the one that was used last comes last
        self._turns: dict[int, threading.RLock] = defaultdict(threading.RLock)
        self._lock, self._thumbnail_turn = threading.Lock(), threading.Lock()
        first = entries[0]
        self._top = output or (
            first.batch.output
            if first.batch
            else first.folder
            if first.frame
            else first.image.parents[first.name.count("/")]
        )
        # Not through `turn`, since another thread may hold an image's and wait for the teacher.
        self._teacher = Teacher(
            entries, self._top, lambda index: Document(entries[index], defaults)
        )
        self._is_teaching = False
        self._carrying: Carrying | None = None
        self._carrying_turn = threading.Lock()

    def save_model(self) -> dict[str, Any]:
        return self._teacher.save()

    def overview(self) -> dict[str, Any]:
        glimpses = [glimpse(entry.journal) for entry in self.entries]
        return {
            "names": [entry.name for entry in self.entries],
            "statuses": [one.status for one in glimpses],
            "unsaved": [not one.is_saved and one.status == "corrected" for one in glimpses],
            "isTeaching": self._is_teaching or any(one.may_teach for one in glimpses),
            "doubts": [entry.batch and entry.batch.doubt for entry in self.entries],
            "classes": sorted({name for one in glimpses for name in one.saved_names}),
            "isClip": self.entries[0].frame is not None,
            "models": self._models,
            "colours": COLOURS,
        }

    def thumbnail(self, index: int) -> bytes:
        with self._thumbnail_turn:
            return thumbnail_of(self.entries[index])

    def preview(self, index: int) -> bytes:
        return thumbnail_of(self.entries[index], _PREVIEW_SIDE)

    def carry(self, index: int, is_forward: bool | None) -> dict[str, Any]:
        """Start from this frame in that direction, or with None go on."""
        with self._carrying_turn:
            if is_forward is not None:
                with self.turn(index) as document:
                    self._carrying = Carrying(document, self.entries, is_forward)
                    self.act(index, {"kind": "accept"})
            written, is_done = self._carrying.advance() if self._carrying else ([], True)
            if is_done:
                self._carrying = None
        return {"written": written, "isDone": is_done}

    @contextlib.contextmanager
    def turn(self, index: int) -> Iterator[Document]:
        with self._lock:
            turn = self._turns[index]
        with turn:
            yield self.document(index)

    def document(self, index: int) -> Document:
        with self._lock:
            document = self._open.pop(index, None)
            while len(self._open) >= _OPEN_IMAGES or self._open_pixels() > _OPEN_PIXELS:
                del self._open[next(iter(self._open))]
        if document is None or document.journal.has_changed:
            document = Document(self.entries[index], self._defaults)
        document.follow_disk()
        document.edge = self._edge or document.edge
        with self._lock:
            self._open[index] = document
        return document

    def _open_pixels(self) -> int:
        return sum(math.prod(document.lifted.shape) for document in self._open.values())

    def act(self, index: int, action: Any) -> dict[str, Any]:
        """Do what the page asks, and return the new state."""
        with self.turn(index) as document:
            history, saved = document.history, None
            before = len(history.done)
            match action:
                case {"kind": "undo"}:
                    document.undo()
                case {"kind": "redo"}:
                    document.redo()
                case {"kind": "prepare"}:
                    document.prepare(parse_object(action))
                case {"kind": "edge", "edge": edge}:
                    self._edge = document.edge = checked_edge(edge)
                    history.is_saved = False
                case {"kind": "save"}:
                    saved = self._save(document)
                case {"kind": "leave"}:
                    # Merely looking through a folder writes nothing among the images.
                    is_output = self._output is not None and document.entry.frame is None
                    is_wanted = history.done or history.undone or is_output
                    saved = self._save(document) if is_wanted and not history.is_saved else None
                case {"kind": "accept"}:
                    saved = None if history.is_saved else self._save(document)
                    claim_mask(document)
                    document.accept()
                case _:
                    self._add(index, document, action)
            if self._is_teaching:
                self._teacher.note(index, document, document.plan.taught)
            if document.entry.batch is not None and len(history.done) != before:
                self._deliver(document)
            return views.state(document) | ({} if saved is None else {"saved": saved})

    def close(self) -> None:
        """Save the images that were left with unsaved steps."""
        for index, document in list(self._open.items()):
            if document.history.done or document.history.undone:
                try:
                    self.act(index, {"kind": "leave"})
                except SegcutError as error:
                    _log.warning(
                        "%s was not saved, but its steps are kept. %s", document.entry.name, error
                    )

    def _deliver(self, document: Document) -> None:
        try:
            save_mask(document)
        except SegcutError as error:  # the step is taken, and in the journal
            document.notices.append(f"The mask was not saved. {error}")

    def export(self, kind: str) -> dict[str, Any]:
        """Steps that a crash left unsaved are saved first."""
        if self.entries[0].frame is not None:
            raise SegcutError("The frames of a clip are no files, so no data set can name them.")
        for index, entry in enumerate(self.entries):
            if not glimpse(entry.journal).is_saved:
                self.act(index, {"kind": "leave"})
        done = export(self.entries, kind, self._top)
        return done._asdict() | {"path": str(done.path)}

    def _save(self, document: Document) -> dict[str, Any]:
        files, command = save(document, self._polygons_suffix)
        return {"files": [file.name for file in files], "command": command}

    def _add(self, index: int, document: Document, action: Any) -> None:
        step = parse_step(action, document.lifted.given_shape)
        # A model may be a path, and the page must not make the server read files.
        used = (edited.settings.model for edited in document.plan.objects.values())
        if isinstance(step, Settings) and step.model not in (None, *used, *self._models):
            raise SegcutError(f"The model must be one of {', '.join(self._models)}.")
        if isinstance(step, Teach):
            self._is_teaching = True
            self._teacher.teach(index, document, step)
        else:
            document.add(step)
