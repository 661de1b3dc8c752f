"""What every kind of clip offers."""

import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from segcut._errors import SegcutError, SegcutWarning
from segcut.io.stored_image import StoredImage

USUAL_STEP = Fraction(1, 25)  # seconds, where a clip has no times
_HELD_BYTES, _HELD_FRAMES = 2**27, 48  # to go backwards through a clip that only decodes forwards


class Frame(NamedTuple):
    number: int
    image: StoredImage
    time: Fraction | None = None  # seconds
    duration: Fraction | None = None


class Clip(ABC):
    name: str  # for messages
    count: int | None  # of frames, as far as is known before they are read
    path: Path | None = None
    has_sound: bool = False
    aspect: Fraction = Fraction(1)  # of a pixel
    _has_warned = False

    @abstractmethod
    def frames(self, start: int = 0) -> Iterator[Frame]:
        """To the end, or as far as the file can be read."""

    def frame(self, number: int) -> Frame:
        if (found := next(self.frames(number), None)) is not None:
            return found
        if not number:
            raise SegcutError(f"{self.name} has no frames.")
        known = (
            f": `frame` runs from 0 to {self.count - 1}"
            if self.count and self.count <= number
            else ""
        )
        raise SegcutError(f"{self.name} has no frame {number}{known}.")

    def backwards(self, start: int) -> Iterator[Frame]:
        """From that frame to the first."""
        stop, length = start + 1, 1
        while stop > 0:
            first = max(stop - length, 0)
            block = list(itertools.islice(self.frames(first), stop - first))
            size = max((own.image.pixels.nbytes for own in block), default=1)
            stop, length = first, min(max(_HELD_BYTES // size, 1), _HELD_FRAMES)
            while block:
                yield block.pop()

    def stem_of(self, number: int) -> str:
        """For the files that are written of a frame."""
        return f"{number:0{max(len(str(self.count or 0)), 5)}}"

    def _cut_short(self, count: int) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = (
                f"{self.name} is cut short or damaged. Only its first {count:,} frames were read."
            )
            warnings.warn(message, SegcutWarning, stacklevel=2)
