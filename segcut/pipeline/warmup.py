"""`warmup`: compile ahead of time."""

import numpy as np

from segcut.flow.solvers.pseudoflow.grid import compile_for
from segcut.pipeline.segment import segment


def warmup() -> None:
    """Compile and cache all that `segment` needs with the default solver, 2-D and 3-D."""
    y, x = np.indices((48, 64))
    noise = np.random.default_rng(0).normal(0, 0.2, x.shape)
    image = (np.hypot(x - 32, y - 24) < 14) + noise
    segment(image, foreground=[(32, 24)], model="photo")
    segment(image, model="microscopy")
    for neighbours in 4, 8, 6, 18, 26:
        compile_for(neighbours)
