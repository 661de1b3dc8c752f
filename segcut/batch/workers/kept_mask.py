"""A mask that is kept stands for its image: the report and all other output follow it."""

import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.batch import places
from segcut.io.images import StoredImage, read_image
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.results import rendering


def read_kept_mask(place: str, image: StoredImage, has_labels: bool) -> Array:
    way_out = "Move it away, or replace it with --overwrite."
    try:
        with places.reading(place) as file:
            mask = read_image(file, like=image, max_pixels=int(np.prod(image.shape)))
    except SegcutError:
        mask = None
    if mask is None or mask.shape != image.shape:
        raise SegcutError(f"Kept {place}, which is not a mask of this image's size. {way_out}")
    if has_labels:
        if mask.indices is None and np.ptp(mask.pixels, axis=-1).any():
            raise SegcutError(f"Kept {place}, which holds colours and no labels. {way_out}")
        return (mask.pixels[..., 0] if mask.indices is None else mask.indices).astype(np.int32)
    # A paint program may have added colour, transparency and soft edges.
    values = mask.pixels.max(axis=-1)
    if mask.transparent is not None:
        values = np.where(mask.transparent, 0, values)
    return np.asarray(values > max(values.max(), 0) / 2)


def draw_pictures(image: StoredImage, found: Array, files: Mapping[str, Path]) -> None:
    """Write whichever of the overlay and the cutout `files` names."""
    for content, file in files.items():
        lifted = lift(image)
        if content == "cutout" and found.ndim == 3:
            raise SegcutError(f"{image.name} is a volume, which has no cutout. Use --overlay.")
        draw = rendering.cutout if content == "cutout" else rendering.overlay
        if found.dtype != bool:
            draw = functools.partial(rendering.label_overlay, palette=rendering.label_palette())
        if found.ndim == 3:
            picture = rendering.three_slices(lifted, found, draw)
        else:
            picture = draw(rendering.viewable(lifted), found)
        Image.fromarray(picture).save(file)
