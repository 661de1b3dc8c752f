"""The small pictures of the contact sheet."""

import io

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array
from segcut.batch.tasks import THUMBNAIL_SIDE
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import resize_nearest
from segcut.results import rendering


def thumbnail(lifted: LiftedImage, found: Array, side: int = THUMBNAIL_SIDE) -> bytes:
    """The image under its mask or labels, as JPEG. Of a volume, the slice that shows the most."""
    planes = found.reshape(-1, *found.shape[-2:])
    depth = int(np.count_nonzero(planes, axis=(1, 2)).argmax()) if len(planes) > 1 else 0
    height, width = planes[depth].shape
    scale = min(side / max(height, width), 1)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    every = slice(None, None, max(int(0.25 / scale), 1))
    picture = Image.fromarray(lifted.as_rgb((depth, every, every)))
    small = np.asarray(picture.resize(size, Image.Resampling.BOX))
    marked = resize_nearest(planes[depth], size[::-1])
    if found.dtype == bool:
        shown = rendering.overlay(small, marked)
    else:
        shown = rendering.label_overlay(small, marked, rendering.label_palette())
    buffer = io.BytesIO()
    Image.fromarray(shown).save(buffer, "JPEG", quality=80)
    return buffer.getvalue()
