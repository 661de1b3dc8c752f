"""All that the page can ask for. One image is open at a time; the others wait in their journals."""

from collections.abc import Sequence
from typing import Any

import segcut
from segcut._errors import SegcutError
from segcut.editor.document import Document
from segcut.editor.entries import Entry
from segcut.editor.saving import COLOURS, save
from segcut.editor.steps import Settings, parse_step


class Workspace:
    def __init__(self, entries: Sequence[Entry], defaults: Settings) -> None:
        self.entries, self._defaults = entries, defaults
        self._models = segcut.models()
        if defaults.model is not None:
            self._models.setdefault(defaults.model, "Given on the command line")
        self._open: Document | None = None

    def overview(self) -> dict[str, Any]:
        names = [entry.image.name for entry in self.entries]
        return {"names": names, "models": self._models, "colours": COLOURS}

    def document(self, index: int) -> Document:
        if self._open is None or self._open.entry != self.entries[index]:
            self._open = None  # frees its memory first
            self._open = Document(self.entries[index], self._defaults)
        return self._open

    def act(self, index: int, action: Any) -> dict[str, Any]:
        """Undo, redo, save or add a step, and return the new state."""
        document = self.document(index)
        match action:
            case {"kind": "undo"}:
                document.move_to(document.history.back())
            case {"kind": "redo"}:
                document.move_to(document.history.forward())
            case {"kind": "save"}:
                files, command = save(document)
                saved = {"files": [file.name for file in files], "command": command}
                return document.state() | {"saved": saved}
            case _:
                step = parse_step(action, document.lifted.given_shape)
                # A model may be a path, and the page must not make the server read files.
                known = None, document.plan.settings.model, *self._models
                if isinstance(step, Settings) and step.model not in known:
                    raise SegcutError(f"The model must be one of {', '.join(self._models)}.")
                document.move_to(document.history.added(step))
        return document.state()
