"""The scenes to train on, each with the head's logits for it. They are made once, and kept."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image

from refiner.scenes import render
from segcut._runtime.arrays import Array
from segcut._runtime.windows import bounding_window, shape_of, whole_window
from segcut.energy.hints import Hints
from segcut.energy.logits import Logits
from segcut.io.output import write_whole
from segcut.methods.head.click_refinement import MOST_LOGIT
from segcut.methods.refiner.pyramid import as_bytes
from segcut.methods.registry import built_in
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.options import SegmentOptions
from segcut.pipeline.preparation import segmenter_for
from segcut.training.examples import Example
from segcut.training.synthetic.canvas import between

_REAL_EVERY = 2  # one scene in so many is a photo with its own labels
_LEAST_IOU = 0.7  # below it the head has found something else, which no refiner can mend


class Scene(NamedTuple):
    pixels: Array  # uint8 (y, x, 5): red, green, blue, the head's logit and alpha
    stride: float  # of the head's logits
    is_real: bool


def scene_file(folder: Path, number: int) -> Path:
    return folder / f"{number}.npz"


def read_scene(file: Path) -> Scene:
    with np.load(file) as stored:
        return Scene(stored["pixels"], float(stored["stride"]), bool(stored["is_real"]))


def write_scene(folder: Path, examples: Sequence[Example], number: int) -> None:
    """The scene depends on its number alone."""
    if not (file := scene_file(folder, number)).exists():
        rng = np.random.default_rng(number)
        while (scene := _scene(rng, examples, number % _REAL_EVERY == 0)) is None:
            pass
        np.savez(buffer := io.BytesIO(), **scene._asdict())
        write_whole({file: buffer.getvalue()})


def _scene(rng: Generator, examples: Sequence[Example], is_real: bool) -> Scene | None:
    def any_photo(rng: Generator) -> tuple[Image.Image, Array]:
        lifted, values = examples[int(rng.integers(len(examples)))].read()
        return Image.fromarray(np.ascontiguousarray(lifted.as_rgb())), values > values.max() / 2

    if is_real:  # mirrored, as the head has seen it the other way
        photo, mask = any_photo(rng)
        rgb, alpha = np.asarray(photo)[:, ::-1], mask[:, ::-1] * np.uint8(255)
    else:
        rgb, alpha = render(rng, any_photo)
    # With fewer patches than it usually has, the head is as coarse as it is on a larger photo.
    patches = int(between(rng, *((120, 520) if is_real else (200, 480))))
    if (logits := _head_logits(rng, rgb, alpha, patches)) is None:
        return None
    guide, window = as_bytes(logits.upsampled(logits.window)[0]), logits.window[1:]
    found, truth = guide > 127, alpha[window] > 127
    if (found & truth).sum() <= _LEAST_IOU * (found | truth).sum():
        return None
    return Scene(np.dstack([rgb[window], guide, alpha[window]]), logits.stride, is_real)


def _head_logits(rng: Generator, rgb: Array, alpha: Array, patches: int) -> Logits | None:
    if (tight := bounding_window(alpha[None] > 50)) is None:
        return None
    rims = (rng.uniform(0, 0.1, (3, 2)) * np.array(shape_of(tight))[:, None]).astype(int).tolist()
    box = tuple(
        slice(max(part.start - rim[0], 0), min(part.stop + rim[1], whole.stop))
        for part, rim, whole in zip(tight, rims, whole_window((1, *alpha.shape)), strict=True)
    )
    job = segmenter_for(lift(rgb), SegmentOptions(threads=1)).job
    method = replace(built_in("deep").method, patches=patches)  # type: ignore[type-var]
    encoding = method.encode(job)
    logits: Logits = encoding.logits(encoding.zoom_on(box), Hints(box=box))
    return replace(logits, values=np.clip(logits.values, -MOST_LOGIT, MOST_LOGIT))
