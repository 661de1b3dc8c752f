"""The last cut's unary term, from a network's coarse logits and the refiner."""

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array, FloatArray, Window
from segcut._runtime.tiling import Tiling
from segcut._runtime.windows import relative_window, shape_of, shifted
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.logits import Logits
from segcut.energy.measures.components import connected_to
from segcut.energy.outline import Unary
from segcut.methods.refiner.cascade import SURE, refined
from segcut.methods.refiner.pyramid import HIDDEN, LOGIT, as_bytes, as_logits, halved

_STRIP = 256  # rows that are converted at once
_MOST_STRIDE = 5.0  # it was trained on no finer level. The cut and matting see every pixel


def refined_unary(lifted: LiftedImage, logits: Logits, threads: int) -> Unary:
    """For the window of `logits`, in a flat image."""
    seen, (height, width) = logits.window, shape_of(logits.window[1:])
    pixels = np.empty((height, width, 4), np.uint8)
    for strip, _, _ in Tiling.of((height, width), (_STRIP, width)).tiles():
        part = shifted(strip, [own.start for own in seen[1:]])
        pixels[*strip, :3] = lifted.as_rgb((0, *part))
    if lifted.hidden is not None:
        pixels[lifted.hidden[seen][0]] = HIDDEN
    stride = logits.stride
    while stride > _MOST_STRIDE:
        pixels, stride = halved(pixels), stride / 2
    guide = Image.fromarray(as_bytes(logits.values[0]))
    pixels[..., 3] = np.asarray(guide.resize(pixels.shape[1::-1], Image.Resampling.BILINEAR))
    stored = refined(pixels, stride, threads, is_mask=False)[LOGIT]
    stored = _without_pinholes(stored, pixels[..., 3])
    if (step := round(logits.stride / stride)) > 1:
        area = 0, 0, width / step, height / step
        stored = np.asarray(
            Image.fromarray(stored).resize((width, height), Image.Resampling.BILINEAR, area)
        )

    def unary(window: Window, features: FloatArray) -> FloatArray:
        return as_logits(stored[None][relative_window(window, seen)])

    return unary


def _without_pinholes(logits: Array, guide: Array) -> Array:
    """A gap that lies wholly where the head is sure is a highlight or a print."""
    gaps = logits <= as_bytes(0.0)
    is_real = connected_to(gaps[None], (gaps & (guide < as_bytes(SURE)))[None])[0]
    return np.where(gaps & ~is_real, guide, logits)
