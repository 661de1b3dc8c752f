"""The one form that every image is lifted to, whatever its source, axes and type.

Its features depend on neither the type nor the scale of its pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Shape, Window, floats
from segcut._runtime.forks import cached_property
from segcut.energy.resample import downsample, fitted_shape, resize_nearest

WHOLE: Window = (slice(None),) * 3
_LEVEL_SAMPLES = 60_000
_OUTLIERS = 2e-4  # the share of pixels at either end that may be dead or hot
_HIDDEN = -0.5  # darker than any visible pixel
_SAMPLES_PER_CELL = 4  # along each axis: more would barely change a cell's mean


@dataclass(frozen=True)
class LiftedImage:
    """An image with three spatial axes, and what is needed to answer in the caller's terms."""

    pixels: Array  # (z, y, x, channel), of any real type
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)  # the shortest that matters is 1
    hidden: BoolArray | None = None  # transparent or missing: background, whatever they hold
    fixed_levels: tuple[float, float] | None = None
    name: str = "the image"  # for messages
    given_axes: int = 3  # 2 if the z axis was added
    is_windowed: bool = False  # the levels are the user's
    is_oriented: bool = False  # its file says where a patient's sides are

    def __str__(self) -> str:
        return f"{self.name} ({size_text(self.given_shape)})"

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[:3]

    @property
    def given_shape(self) -> Shape:
        """As the caller sees it: that of hints as they come in, and of masks as they go out."""
        return self.shape[-self.given_axes :]

    @property
    def given_spacing(self) -> tuple[float, ...]:
        return self.spacing[-self.given_axes :]

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The values that count as black and white: the range, less a few extreme pixels."""
        if self.fixed_levels is not None:
            return self.fixed_levels
        shape, channels = fitted_shape(self.shape, (1, 1, 1), _LEVEL_SAMPLES), self.pixels.shape[3]
        sample = resize_nearest(self.pixels, shape)
        if self.hidden is not None:
            sample = sample[~resize_nearest(self.hidden, shape)]
        values = np.sort(sample.astype(np.float64), axis=None)
        count = values.size // channels
        skipped = (int(count * _OUTLIERS) + 1) * channels if count >= 64 else 0
        if count and values[skipped] < values[-1 - skipped]:
            return float(values[skipped]), float(values[-1 - skipped])
        # Nearly constant, so the few other pixels are all there is to see.
        visible = self.pixels if self.hidden is None else self.pixels[~self.hidden]
        return (float(visible.min()), float(visible.max())) if visible.size else (0.0, 0.0)

    @cached_property
    def is_constant(self) -> bool:
        first = self.pixels[0, 0, 0]
        rows = (row for plane in self.pixels for row in np.array_split(plane, 8))
        return self.hidden is None and all((row == first).all() for row in rows)

    def cropped(self, window: Window) -> "LiftedImage":
        """A part as an image of its own, with its own levels."""
        if (pixels := self.pixels[window]).shape == self.pixels.shape:
            return self
        hidden = None if self.hidden is None else self.hidden[window]
        return replace(self, pixels=pixels, hidden=hidden)

    def features(self, window: Window = WHOLE, shape: Shape | None = None) -> FloatArray:
        """The features in `window`; with `shape`, of just so many evenly spread pixels.

        Three channels become lightness and two of colour. Any other number stay as they are.
        """
        pixels = self.pixels[window]
        shape = shape or pixels.shape[:3]
        values = self._scaled(resize_nearest(pixels, shape), self.levels[0], -0.25, 1.25)
        if self.hidden is not None:
            values[:, resize_nearest(self.hidden[window], shape)] = _HIDDEN
        return _lightness_and_colour(values) if len(values) == 3 else values

    def reduced_features(self, window: Window, shape: Shape) -> FloatArray:
        """The mean features in each cell of a grid of `shape` over `window`."""
        sampled = np.minimum(self.pixels[window].shape[:3], np.multiply(shape, _SAMPLES_PER_CELL))
        return downsample(self.features(window, tuple(sampled.tolist())), shape)

    def shares_of_white(self, pixels: Array) -> FloatArray:
        """Some of the pixels, channels first. Unlike in features, no light at all stays 0."""
        return self._scaled(pixels, min(self.levels[0], 0.0), -1, 4)

    def as_rgb(self, index: tuple[int | slice, ...] = (0,)) -> Array:
        """One slice as 8-bit RGB. Deeper data is stretched from its black to its white."""
        pixels = self.pixels[index]
        pixels = pixels[..., :3] if pixels.shape[2] >= 3 else pixels
        if pixels.dtype != np.uint8 or self.levels[1] <= 1:
            black, white = self.levels
            scaled = np.subtract(pixels, black, dtype=np.float64) / ((white - black) or 1)
            pixels = (np.clip(scaled, 0, 1) * 255 + 0.5).astype(np.uint8)
        return pixels[..., {1: [0, 0, 0], 2: [1, 0, 1], 3: [0, 1, 2]}[pixels.shape[2]]]

    def _scaled(self, pixels: Array, black: float, low: float, high: float) -> FloatArray:
        exact = np.float32 if pixels.itemsize <= 2 else np.float64
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.subtract(np.moveaxis(pixels, -1, 0), black, dtype=exact, order="C")
            values /= (self.levels[1] - black) or 1.0
        return floats(np.clip(values, low, high, out=values))


def size_text(shape: Sequence[int]) -> str:
    """Width x height, as viewers give it."""
    return " x ".join(map(str, reversed(shape)))


def _lightness_and_colour(values: FloatArray) -> FloatArray:
    red, green, blue = values
    lightness = (red + green + blue) / 3
    # Colour is relative to lightness, so that a surface keeps much of it in shadow.
    gain = 2 / (np.abs(lightness) + 0.5)
    return np.stack([lightness, (red - green) * gain, (0.4 * (red + green) - 0.8 * blue) * gain])
