"""Training samples. An episode follows one place down the pyramid, as the cascade does.

So at each level the network meets the errors that it has just made at the one before.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from refiner.views import View, interest_of
from segcut._runtime.arrays import Array, FloatArray, Window, floats
from segcut.methods.refiner.planes import input_planes
from segcut.methods.refiner.pyramid import ALPHA, cropped, doubled, first_estimate, stored_estimate

SIDE, RIM = 96, 8  # of a crop, and of its border, which no loss counts


def _place(rng: Generator, interest: Array, width: int) -> Array:
    return np.array(divmod(int(np.searchsorted(interest, rng.random() * interest[-1])), width))


@dataclass(frozen=True)
class Episode:
    view: View
    depth: int
    window: Window
    coarser: FloatArray

    @classmethod
    def start(cls, rng: Generator, view: View) -> "Episode":
        middle = _place(rng, view.interest, view.alphas[0].shape[1]) + rng.integers(-20, 21, 2)
        window = tuple(slice(at - SIDE // 2, at + SIDE // 2) for at in middle.tolist())
        guide = cropped(view.levels[0].pixels[..., 3], window)
        return cls(view, 0, window, floats(first_estimate(guide)))

    def planes(self) -> FloatArray:
        view, level = self.view, self.view.levels[self.depth]
        return input_planes(level, self.window, self.coarser, view.models)

    def alpha(self) -> Array:
        return cropped(self.view.alphas[self.depth], self.window)

    def finer(self, rng: Generator, outputs: FloatArray) -> "Episode | None":
        if self.depth + 1 == len(self.view.levels):
            return None
        estimate, inner = stored_estimate(outputs), (slice(RIM, -RIM),) * 2
        interest = interest_of(estimate[ALPHA][inner], self.alpha()[inner])
        corner = _place(rng, interest, SIDE - 2 * RIM) + RIM - SIDE // 4 + rng.integers(-8, 9, 2)
        starts = (2 * np.clip(corner, RIM, SIDE // 2 - RIM)).tolist()
        own = tuple(slice(start, start + SIDE) for start in starts)
        window = tuple(
            slice(2 * outer.start + part.start, 2 * outer.start + part.stop)
            for outer, part in zip(self.window, own, strict=True)
        )
        return Episode(self.view, self.depth + 1, window, doubled(estimate, own))
