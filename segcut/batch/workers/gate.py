"""Keeps the images that are being worked on from outgrowing the memory."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

from segcut._errors import SegcutError
from segcut.io.images import pixel_count

_BYTES_PER_PIXEL = 100  # an 8-connected graph with its terms; a cut in tiles takes less
_SHARE_OF_MEMORY = 0.5
_HUGE = 100_000_000  # pixels; so many go alone, however much memory there is


class Gate:
    """Lets images in by turns, while they fit together. One that fits with none goes alone."""

    def __init__(self, memory: float) -> None:
        self._room = max(int(min(memory * _SHARE_OF_MEMORY / _BYTES_PER_PIXEL, _HUGE)), 1)
        self._free = self._room
        self._turn, self._change = threading.Lock(), threading.Condition()

    @contextlib.contextmanager
    def admit(self, image: Path) -> Iterator[bool]:
        """Wait for room. Gives True if the image has all of it."""
        try:
            # Reading a pipe here would use it up, or wait beyond any time limit.
            pixels = min(pixel_count(image), self._room) if not image.is_fifo() else 1
        except (SegcutError, OSError):  # the worker will say what is wrong with it
            pixels = 1
        with self._turn, self._change:
            self._change.wait_for(lambda: self._free >= pixels)
            self._free -= pixels
        try:
            yield pixels == self._room
        finally:
            with self._change:
                self._free += pixels
                self._change.notify_all()
