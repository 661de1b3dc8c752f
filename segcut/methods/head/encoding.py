"""An image's embeddings, cached by window, and the encoding of hints as prompts for the head."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window, floats
from segcut._runtime.windows import around, shape_of, size_of, whole_window, widened
from segcut.energy.coarse.coarse_image import CoarseImage
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.logits import Logits
from segcut.energy.resample import downsample, downsample_marks, resampled, resize_nearest, upsample
from segcut.methods.base import Job
from segcut.methods.familiarity import descriptor_of
from segcut.methods.refiner.pyramid import HIDDEN
from segcut.network.backbone import Backbone
from segcut.network.head import Embedding, Head
from segcut.network.image_encoder import PIXELS, encode_image, grid_for
from segcut.network.prompt_encoder import CELLS, Prompt

_CONTEXT = 0.25  # around the object in a zoom-in, against the object's size
_NEARLY_WHOLE = 0.8
_LEAST_SIDE = 64  # pixels of a zoom-in
_PATCH_AREA = 32**2  # pixels. A window with more for each patch gets more patches
_SAMPLES = 3  # of a large image, along each side of a pixel that the network sees
_CACHED_WINDOWS = 4


class EncodedWindow(NamedTuple):
    embedding: Embedding
    coarse: CoarseImage
    pixels: Array  # (RGB, y, x), as the head saw them
    descriptor: FloatArray  # of the whole window
    matched: FloatArray  # the last blocks' features, for `describe`

    @property
    def cells(self) -> Shape:
        """The resolution of a prompt."""
        return 1, *np.multiply(self.embedding.grid, CELLS).tolist()

    def marks(self, hints: Hints) -> list[BoolArray]:
        """Foreground and background. In a tiny image a pixel covers several cells."""
        cells, both = self.cells, []
        for marks in hints.foreground, hints.background:
            part = np.zeros(cells, bool) if marks is None else marks[self.coarse.window]
            fewest = tuple(map(min, part.shape, cells))
            both.append(resize_nearest(downsample_marks(part, fewest), cells)[0])
        return both

    def prompt(self, hints: Hints) -> Prompt:
        window, cells, (foreground, background) = self.coarse.window, self.cells, self.marks(hints)
        box = prior = None
        if hints.box is not None:
            (y0, y1), (x0, x1) = (
                (np.array([own.start, own.stop]) - seen.start) / (seen.stop - seen.start)
                for own, seen in zip(hints.box[1:], window[1:], strict=True)
            )
            box = x0, y0, x1, y1
        if hints.prior is not None:
            part = hints.prior[window]
            part = floats(resize_nearest(part, tuple(map(min, part.shape, (4 * n for n in cells)))))
            prior = upsample(downsample(part, tuple(map(min, part.shape, cells))), cells)[0]
        return Prompt(foreground, background, box, prior)


class Embeddings:
    """The backbone runs once on each window, whatever the hints."""

    def __init__(
        self, job: Job, backbone: Backbone, head: Head, patches: int, most_patches: int
    ) -> None:
        self._job, self._backbone, self._head = job, backbone, head
        self._patches = patches, most_patches
        self.whole = whole_window(job.lifted.shape)
        self._cache: dict[str, EncodedWindow] = {}  # the most recently used comes last

    def logits(self, window: Window, hints: Hints, is_overview: bool = False) -> Logits:
        encoded, threads = self.of(window, is_overview), self._job.cutter.threads
        values = self._head.logits(encoded.embedding, encoded.prompt(hints), threads)
        return Logits(window, values[None])

    def logits_from(self, window: Window, prior: FloatArray) -> Logits:
        """With no other prompt than probabilities on a coarse grid over the window."""
        encoded = self.of(window)
        prompt = replace(encoded.prompt(Hints()), prior=resampled(prior, encoded.cells)[0])
        values = self._head.logits(encoded.embedding, prompt, self._job.cutter.threads)
        return Logits(window, values[None])

    def is_large(self, window: Window) -> bool:
        """Whether it gets more patches than an overview does."""
        return self._patches_for(window) > self._patches[0]

    def of(self, window: Window, is_overview: bool = False) -> EncodedWindow:
        patches = self._patches[0] if is_overview else self._patches_for(window)
        key = repr((window, patches))
        self._cache[key] = encoded = self._cache.pop(key, None) or self._encode(window, patches)
        if len(self._cache) > _CACHED_WINDOWS:
            del self._cache[next(iter(self._cache))]
        return encoded

    def zoom_on(self, *parts: Window | None) -> Window:
        """The parts with some context, or the whole image if that is hardly larger."""
        tight = around(*filter(None, parts))
        sizes = np.array(shape_of(tight)[1:])
        rims = np.maximum(_CONTEXT * math.sqrt(sizes.prod()), (_LEAST_SIDE - sizes) / 2).astype(int)
        window = widened(tight, [0, *rims.tolist()], self.whole)
        return window if size_of(window) < _NEARLY_WHOLE * size_of(self.whole) else self.whole

    def _patches_for(self, window: Window) -> int:
        return int(np.clip(size_of(window) / _PATCH_AREA, *self._patches))

    def _encode(self, window: Window, patches: int) -> EncodedWindow:
        lifted, threads = self._job.lifted, self._job.cutter.threads
        height, width = np.multiply(shape_of(window)[1:], lifted.spacing[1:])
        grid = grid_for(width / height, patches)
        photo = as_photo(lifted, window, (grid[0] * PIXELS, grid[1] * PIXELS))
        features = encode_image(self._backbone, photo, grid, threads)
        coarse = CoarseImage(lifted, window, self._job.connectivity)
        pixels = np.moveaxis(features.pixels, 2, 0)
        return EncodedWindow(
            self._head.embed(features, threads),
            coarse,
            pixels,
            descriptor_of(features.features),
            features.features[len(features.features) // 2 :].copy(),
        )


def as_photo(lifted: LiftedImage, window: Window, size: tuple[int, int]) -> Image.Image:
    """A window in 8-bit RGB, with no more of its pixels than resizing to `size` (y, x) needs."""
    pixels = lifted.pixels[window]
    shape = 1, *np.minimum(pixels.shape[1:3], np.multiply(size, _SAMPLES)).tolist()
    rgb = replace(lifted, pixels=resize_nearest(pixels, shape), fixed_levels=lifted.levels).as_rgb()
    if lifted.hidden is not None:
        rgb[resize_nearest(lifted.hidden[window], shape)[0]] = HIDDEN
    return Image.fromarray(np.ascontiguousarray(rgb))
