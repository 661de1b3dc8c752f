"""Draws anti-aliased curves of varying width: hairs, wires, stems and leaves."""

import math

import numpy as np
from numba import njit
from numpy.random import Generator

from segcut._runtime.arrays import Array, FloatArray, floats


def curves(
    rng: Generator, roots: Array, angles: Array, lengths: Array, curl: float, points: int = 12
) -> Array:
    """(curve, point, x and y). Each turns by about `curl` radians along its length."""
    turns = rng.normal(0, curl, (len(roots), 1)) + rng.normal(0, 1.5 * curl, (len(roots), points))
    headings = angles[:, None] + np.cumsum(turns, axis=1) / points
    steps = np.stack([np.cos(headings), np.sin(headings)], 2) * lengths[:, None, None] / points
    return np.asarray(roots[:, None] + np.cumsum(steps, axis=1) - steps)


def draw_strands(layer: FloatArray, points: Array, radii: Array | float, colours: Array) -> None:
    """Over premultiplied RGBA. Radii are for each point, and colours for each point or curve."""
    shape = points.shape[:2]
    colours = colours if colours.ndim == 3 else colours[:, None]
    _draw(
        layer,
        floats(points).copy(),
        floats(np.broadcast_to(radii, shape)).copy(),
        floats(np.broadcast_to(np.clip(colours, 0, 1), (*shape, 3))).copy(),
    )


@njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _draw(layer: FloatArray, points: FloatArray, radii: FloatArray, colours: FloatArray) -> None:
    """A first pass finds a curve's coverage, so that its segments do not add up at joints."""
    covers, (height, width) = np.zeros(layer.shape[1:], np.float32), layer.shape[1:]
    for curve in range(len(points)):
        for is_painting in (False, True):
            for n in range(points.shape[1] - 1):
                (x0, y0), (x1, y1) = points[curve, n], points[curve, n + 1]
                r0, r1 = radii[curve, n], radii[curve, n + 1]
                reach, square = max(r0, r1) + 1, (x1 - x0) ** 2 + (y1 - y0) ** 2 + 1e-6
                top, bottom = int(min(y0, y1) - reach), int(max(y0, y1) + reach) + 1
                left, right = int(min(x0, x1) - reach), int(max(x0, x1) + reach) + 1
                for y in range(max(top, 0), min(bottom, height)):
                    for x in range(max(left, 0), min(right, width)):
                        t = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / square
                        t = min(max(t, 0), 1)
                        if not is_painting:
                            away = math.hypot(x - x0 - t * (x1 - x0), y - y0 - t * (y1 - y0))
                            radius = r0 + t * (r1 - r0)
                            own = min(max(radius, 0.5) + 0.5 - away, 1) * min(2 * radius, 1)
                            covers[y, x] = max(covers[y, x], own)
                        elif covers[y, x] > 0 and (t < 1 or n == points.shape[1] - 2):
                            for c in range(3):
                                own = (1 - t) * colours[curve, n, c] + t * colours[curve, n + 1, c]
                                layer[c, y, x] += covers[y, x] * (own - layer[c, y, x])
                            layer[3, y, x] += covers[y, x] * (1 - layer[3, y, x])
                            covers[y, x] = 0
