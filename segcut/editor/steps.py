"""What a person does to an image, as the page sends it and as it is stored.

Coordinates are the full image's, in pixels, whatever the size of the copy that is worked on.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from segcut._errors import SegcutError
from segcut._runtime.arrays import IntArray

ERASER, OBJECT, BACKGROUND, LAST_LABEL = 0, 1, 2, 9
MOST_POINTS = 20_000


@dataclass(frozen=True)
class Stroke:
    label: int
    radius: float
    z: int
    points: tuple[tuple[float, float], ...]

    def pixels(self, full_shape: tuple[int, ...], shape: tuple[int, ...]) -> IntArray:
        """The flat places that it covers in a copy of `shape`."""
        size = np.array(shape[:-3:-1])
        scale = size / full_shape[:-3:-1]
        points, radius = np.floor(self.points * scale), max(self.radius * scale[0] - 0.5, 0)
        low = np.clip(points.min(axis=0) - radius - 1, 0, size).astype(int)
        high = np.clip(points.max(axis=0) + radius + 2, 0, size).astype(int)
        patch = Image.new("1", tuple((high - low).tolist()))
        draw, path = ImageDraw.Draw(patch), [(x, y) for x, y in (points - low).tolist()]
        draw.line(path, fill=1, width=2 * round(radius) + 1)
        for x, y in path:
            draw.circle((x, y), round(radius), fill=1)
        draw.point(path, fill=1)
        ys, xs = np.nonzero(np.asarray(patch).reshape(patch.height, patch.width))
        places: IntArray = (self.z * shape[-2] + ys + low[1]) * shape[-1] + xs + low[0]
        return places


@dataclass(frozen=True)
class Box:
    corners: tuple[float, ...] | None  # x0, y0, x1, y1, through all slices; None removes the box


@dataclass(frozen=True)
class Settings:
    model: str | None = None
    smoothness: float = 1.0


@dataclass(frozen=True)
class Clear:
    """Drops the box and all strokes so far."""


Step = Stroke | Box | Settings | Clear


def as_json(step: Step) -> dict[str, Any]:
    return {"kind": type(step).__name__.lower(), **asdict(step)}


def parse_step(given: Any, shape: tuple[int, ...]) -> Step:
    """`shape` is the image's. A point may lie outside it, as a hand may leave it."""
    far = 2 * max(shape) + 1000
    match given:
        case {"kind": "stroke", "label": label, "radius": radius, "z": z, "points": [*points]}:
            if not 0 < len(points) <= MOST_POINTS:
                raise SegcutError(f"A stroke needs 1 to {MOST_POINTS} points, not {len(points)}.")
            pairs = (_numbers(point, 2, "A point", far) for point in points)
            return Stroke(
                int(_number(label, "The label", ERASER, LAST_LABEL)),
                _number(radius, "The radius", 0, far),
                int(_number(z, "The slice", 0, math.prod(shape[:-2]) - 1)),
                tuple((x, y) for x, y in pairs),
            )
        case {"kind": "box", "corners": corners}:
            return Box(None if corners is None else _numbers(corners, 4, "A box", far))
        case {"kind": "settings", "model": str() | None as model, "smoothness": smoothness}:
            return Settings(model, _number(smoothness, "Smoothness", 0, 1e9))
        case {"kind": "clear"}:
            return Clear()
    raise SegcutError("A step must be a stroke, a box, settings or clear, with all its fields.")


def _numbers(given: Any, count: int, name: str, far: float) -> tuple[float, ...]:
    if not isinstance(given, list) or len(given) != count:
        raise SegcutError(f"{name} must be a list of {count} numbers.")
    return tuple(_number(value, "A coordinate", -far, far) for value in given)


def _number(given: Any, name: str, low: float, high: float) -> float:
    if type(given) not in (int, float) or not low <= given <= high:
        raise SegcutError(f"{name} must be a number from {low:g} to {high:g}, not {given!r:.40}.")
    return float(given)
