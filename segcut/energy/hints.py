"""The hints (prompts): what the user knows about the object."""

from dataclasses import dataclass, replace

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, Shape, Window
from segcut._runtime.windows import (
    around,
    bounding_window,
    overlap,
    relative_window,
    shape_of,
    whole_window,
    widened,
)

_MOST_CLICKED_PIXELS = 40


@dataclass(frozen=True)
class Hints:
    """Arrays have the image's shape. A hint that was not given, or marks nothing, is None."""

    box: Window | None = None  # within the image
    foreground: BoolArray | None = None
    background: BoolArray | None = None
    prior: FloatArray | None = None  # probabilities
    unary: FloatArray | None = None  # the user's own logits
    pairwise: FloatArray | None = None  # and cost of an outline beside each pixel
    boxes: tuple[Window, ...] | None = None  # all that were given. They number the objects
    context: Window | None = None  # around all hints, while `box` is one of several
    region: BoolArray | None = None  # to count in. Without `boxes`, `box` is only its bounds

    @property
    def counts_in_region(self) -> bool:
        return self.region is not None and self.boxes is None

    @property
    def kind(self) -> str:
        """Which of a model's sets of weights suits these hints."""
        if self.prior is not None:
            return "prior"
        if self.box is not None:
            return "box" if self.foreground is None else "marked_box"
        if self.foreground is None:
            return "auto"
        return "clicks" if np.count_nonzero(self.foreground) <= _MOST_CLICKED_PIXELS else "strokes"

    @property
    def marks_are_clicks(self) -> bool:
        """Whether there are marks, and no more of them than a user would click one by one."""
        sides = [marks for marks in (self.foreground, self.background) if marks is not None]
        return 0 < int(max(map(np.count_nonzero, sides), default=0)) <= _MOST_CLICKED_PIXELS

    @property
    def unmarked(self) -> "Hints":
        return replace(self, foreground=None, background=None)

    def marked(self, window: Window) -> BoolArray:
        """For the pixels of `window`, whether they carry an object mark."""
        return (
            np.zeros(shape_of(window), bool) if self.foreground is None else self.foreground[window]
        )

    def open_window(self, shape: Shape, margin: float = 0.0) -> Window:
        """Where the object can be, with a rim of one pixel or `margin` times its size."""
        if self.box is None:
            return whole_window(shape)
        window = around(self.box, bounding_window(self.foreground) or self.box)
        return with_context(window, shape, margin)

    def outside_box(self, window: Window) -> BoolArray:
        """For the pixels of `window`, whether a box or a region rules them out."""
        outside = np.full([part.stop - part.start for part in window], self.box is not None)
        if self.box is not None:
            outside[relative_window(overlap(self.box, window), window)] = False
        return outside if self.region is None else outside | ~self.region[window]


def with_context(window: Window, shape: Shape, margin: float) -> Window:
    """`window`, widened by `margin` times its mean side, and by at least one pixel."""
    sizes = np.array(shape_of(window))[np.greater(shape, 1)]
    rim = max(int(margin * sizes.prod(dtype=float) ** (1 / max(len(sizes), 1))), 1)
    return widened(window, rim, whole_window(shape))
