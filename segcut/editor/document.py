"""One open image: its history, its current result, and what the page is shown of both."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut.editor.entries import Entry
from segcut.editor.journal import History, read_journal, write_journal
from segcut.editor.replay import Plan, Replayer
from segcut.editor.steps import Settings
from segcut.io.default_model import Automatic, photo_model
from segcut.io.images import read_image
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.results.rendering import viewable
from segcut.pipeline.stages.working_copy import working_copy

WORKING_PIXELS = 1_400_000
LONGEST_SHOWN = 4096  # pixels; browsers on small devices draw nothing larger


class Document:
    def __init__(self, entry: Entry, defaults: Settings) -> None:
        self.entry, self._defaults = entry, defaults
        self.stored = read_image(entry.image)
        self.lifted = lift(self.stored)
        self.history = read_journal(entry.journal, self.lifted.given_shape, defaults)
        if self.history.photos is None and len(self.lifted.given_shape) == 2 and not defaults.model:
            self.history = replace(self.history, photos=photo_model())
        automatic = None if self.history.photos is None else Automatic(self.history.photos)
        self._replayer = Replayer(
            working_copy(self.lifted, WORKING_PIXELS), self.lifted.given_shape, automatic
        )
        self.plan = Plan.of((defaults, *self.history.done))
        self.outcome = self._replayer.follow(self.plan)

    def move_to(self, history: History) -> None:
        """If the new history cannot be segmented or stored, the old one stays."""
        if history == self.history:
            return
        plan = Plan.of((self._defaults, *history.done))
        outcome = self._replayer.follow(plan)
        write_journal(self.entry.journal, self.lifted.given_shape, history)
        self.history, self.plan, self.outcome = history, plan, outcome

    def state(self) -> dict[str, Any]:
        """The `State` of page/api.js."""
        depth, height, width = self.lifted.shape
        return {
            "width": width,
            "height": height,
            "depth": depth,
            "gridWidth": self.outcome.labels.shape[-1],
            "gridHeight": self.outcome.labels.shape[-2],
            "box": self.plan.box,
            "model": self.plan.settings.model,
            "smoothness": self.plan.settings.smoothness,
            "modelUsed": self.outcome.model,
            "lastLabel": int(self.outcome.seeds.max()),
            "done": len(self.history.done),
            "undone": len(self.history.undone),
        }

    def grid(self, z: int) -> bytes:
        """A byte for each pixel of a slice: its label in the low half, its mark in the high."""
        labels, seeds = (
            values.reshape(-1, *values.shape[-2:])[self._checked(z)]
            for values in (self.outcome.labels, self.outcome.seeds)
        )
        return np.asarray(labels | seeds << 4, np.uint8).tobytes()

    def picture(self, z: int) -> tuple[bytes, str]:
        """A slice for the screen, and its media type."""
        image = Image.fromarray(viewable(self.lifted, (self._checked(z),)))
        buffer = io.BytesIO()
        if image.width * image.height <= WORKING_PIXELS:
            image.save(buffer, "PNG", compress_level=1)
            return buffer.getvalue(), "image/png"
        image.thumbnail((LONGEST_SHOWN, LONGEST_SHOWN), Image.Resampling.BILINEAR)
        image.save(buffer, "JPEG", quality=92)
        return buffer.getvalue(), "image/jpeg"

    def _checked(self, z: int) -> int:
        if z >= self.lifted.shape[0]:
            raise SegcutError(f"{self.lifted} has no slice {z}.")
        return z
