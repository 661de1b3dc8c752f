"""Reads a file of strokes on the object and the background."""

import os
from dataclasses import dataclass

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import BoolArray
from segcut.io.images import open_image


@dataclass(frozen=True)
class Strokes:
    foreground: BoolArray
    background: BoolArray
    reading: str  # how the file was understood, to tell the user


def read_strokes(path: str | os.PathLike[str]) -> Strokes:
    image = open_image(path)
    values = np.asarray(image)
    if values.ndim == 2 and values.max() <= 2:
        strokes = Strokes(values == 1, values == 2, "labels (1 object, 2 background)")
    else:
        red, green, blue, alpha = np.moveaxis(np.asarray(image.convert("RGBA")), 2, 0)
        painted = (alpha > 127) & (blue < 100)
        greens, reds = painted & (green > 127) & (red < 100), painted & (red > 127) & (green < 100)
        strokes = Strokes(greens, reds, "colours (green object, red background)")
    if not (strokes.foreground.any() or strokes.background.any()):
        raise SegcutError(
            f"{os.fspath(path)} holds no strokes. Paint the object green and the background red, "
            "or use the values 1 and 2."
        )
    return strokes
