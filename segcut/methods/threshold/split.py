"""Splits a sample of the pixels into objects and background, starting from Otsu's threshold.

The background's level and the objects' contrast are both smooth fields, refitted in turn with
the split between the two, so uneven light moves the threshold with it.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from segcut._runtime.arrays import BoolArray, FloatArray, Window
from segcut._runtime.windows import relative_window, shape_of
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.measures.surface import local_mean, polynomial_surface
from segcut.energy.outline import Unary
from segcut.energy.resample import blur, downsample_marks, fitted_shape, resize_nearest, upsample

SAMPLES = 160_000
_FIELD_CELLS = 2500
_ROUNDS = 8
_SETTLED = 0.002  # the share of pixels that may still change sides
_TOLERATED_NOISE, _WIDEST_BLUR = 0.115, 2.4
_CLEAR_OF_NOISE = 6.0  # deviations
_BIMODAL, _SKEWED = 0.68, 0.4  # a separation and a skewness, which for noise are 0.64 and 0
_MOST_LOGIT = 4.0
_FAINTEST = 0.05  # of the objects' contrast
_LEAST_GROUND = 0.4  # the share of an image below which a side is no background


@dataclass(frozen=True)
class SplitSettings:
    objects: str
    level: float
    light_scale: float
    denoise: float


@dataclass(frozen=True)
class Split:
    """A sample of the image, split into objects and background."""

    window: Window
    direction: FloatArray  # in feature space, from the background towards the objects
    height: FloatArray  # each sampled pixel along it, above the background
    objects: BoolArray
    background: FloatArray  # on a coarse grid, as is `contrast`
    contrast: FloatArray
    sigmas: tuple[float, ...]  # of the blur against noise
    level: float
    rounds: int

    @property
    def is_dark(self) -> bool:
        return bool(self.direction[0] < 0)


def split_image(lifted: LiftedImage, hints: Hints, settings: SplitSettings) -> Split:
    """Split the image; again with a wider blur if it proves too noisy for the model's own."""
    split = split_once(lifted, hints, settings)
    # Noise that passes for objects inflates their contrast, so one estimate can fall short.
    for tolerated in 1.05, 1.3, 1.3:
        needed = blur_needed(lifted, split) if settings.denoise and split.objects.any() else 0
        if needed <= tolerated * settings.denoise:
            break
        settings = replace(settings, denoise=needed)
        split = split_once(lifted, hints, settings)
    return split


def unless_noise(split: Split, settings: SplitSettings) -> Split:
    """A stack whose blurred heights are as Gaussian noise would make them has no objects."""
    if split.height.shape[0] == 1 or not settings.denoise:
        return split
    inner = split.height[tuple(slice(n // 8, n - n // 8) for n in split.height.shape)]
    inner = inner - np.median(inner)
    spread = float(np.median(np.abs(inner))) / 0.675
    has_tail = np.abs(inner).max() > _CLEAR_OF_NOISE * spread
    if has_tail or not spread:
        return split
    # The blur leaves few independent values in a small stack, whose statistics then vary more.
    averaged = math.prod(max(2 * math.sqrt(math.pi) * sigma, 1) for sigma in split.sigmas)
    error, scaled = math.sqrt(averaged / inner.size), (inner - inner.mean()) / inner.std()
    if (
        _separation(inner.ravel()) > _BIMODAL + error / 5
        or abs((scaled**3).mean()) > _SKEWED + 2 * error
    ):
        return split
    contrast = np.full_like(split.contrast, 3 * _CLEAR_OF_NOISE * spread)
    return replace(split, objects=np.zeros_like(split.objects), contrast=contrast)


def noise_share(lifted: LiftedImage, split: Split) -> float:
    """The deviation of the noise, against the objects' contrast."""
    middle = tuple(slice(max(n // 2 - 32, 0), n // 2 + 32) for n in lifted.shape)
    values = _along(split.direction, lifted.features(middle))
    axis = int(np.argmax(values.shape))
    # For Gaussian noise, the median difference of two pixels is 0.95 deviations.
    return float(np.median(np.abs(np.diff(values, axis=axis))) / 0.95 / split.contrast.mean())


def blur_needed(lifted: LiftedImage, split: Split) -> float:
    """The blur that leaves noise of `_TOLERATED_NOISE` times the objects' contrast."""
    excess = noise_share(lifted, split) / _TOLERATED_NOISE
    axes = sum(length > 1 for length in lifted.shape)
    # Along each axis, a Gaussian averages over 2 sqrt(pi) sigma pixels.
    return min(math.pow(excess, 2 / axes) / (2 * math.sqrt(math.pi)), _WIDEST_BLUR)


def split_once(lifted: LiftedImage, hints: Hints, settings: SplitSettings) -> Split:
    window = hints.open_window(lifted.shape, margin=0.25)
    full_shape = lifted.pixels[window].shape[:3]
    shape = fitted_shape(full_shape, lifted.spacing, SAMPLES)
    sigmas = tuple(settings.denoise / length for length in lifted.spacing)
    if settings.denoise:  # the mean over a cell of the sample does part of that blur
        remaining = np.multiply(sigmas, shape) / full_shape
        features = blur(lifted.reduced_features(window, shape), remaining.tolist())
    else:
        features = lifted.features(window, shape)
    visible = (
        np.ones(shape, bool)
        if lifted.hidden is None
        else ~resize_nearest(lifted.hidden[window], shape)
    )
    visible |= not visible.any()
    direction = _main_direction(features[:, visible])
    values = _along(direction, features)

    # A slope may be the light's, or the objects' own if they lie to one side.
    levelled = values - polynomial_surface(values, visible, degree=1)
    height = max(levelled, values, key=lambda option: _separation(option[visible]))
    marks = [
        np.zeros(shape, bool) if given is None else downsample_marks(given[window], shape)
        for given in (hints.foreground, hints.background)
    ]
    if _objects_are_dark(height, visible, marks, settings.objects):
        direction, values, height = -direction, -values, -height
    objects = height > otsu_threshold(height[visible])
    for degree in 1, 2:  # too stiff to bend into an object that the first split missed
        levelled = values - polynomial_surface(values, visible & ~objects, degree)
        height = max(levelled, height, key=lambda option: _separation(option[visible]))
        objects = height > otsu_threshold(height[visible])

    pitch = np.multiply(lifted.spacing, full_shape) / shape
    cells = fitted_shape(shape, pitch.tolist(), _FIELD_CELLS)
    extents = np.multiply(pitch, shape)
    size = np.exp(np.log(extents[extents >= extents.max() / 50]).mean())
    reach = (settings.light_scale * size * np.divide(cells, extents)).tolist()
    for rounds in itertools.count(1):
        background = local_mean(values, visible & ~objects, cells, reach)
        height = values - upsample(background, shape)
        contrast = local_mean(height, visible & objects, cells, [2 * sigma for sigma in reach])
        contrast = np.maximum(contrast, _least_contrast(height[visible], objects[visible]))
        before, objects = objects, visible & (height > settings.level * upsample(contrast, shape))
        if rounds == _ROUNDS or np.mean(before != objects) <= _SETTLED:
            break
    return Split(
        window, direction, height, objects, background, contrast, sigmas, settings.level, rounds
    )


def _least_contrast(height: FloatArray, objects: BoolArray) -> np.float32:
    """Far from any object, the local contrast would otherwise sink until noise passed for one."""
    below = height[height < 0][::5]
    if not (below.size and objects.any()):
        return np.float32(1e-3)
    noise = -np.median(below) / 0.675  # a deviation, if it is Gaussian
    return np.float32(max(min(_CLEAR_OF_NOISE * noise, height[objects].mean()), 1e-3))


def threshold_unary(split: Split) -> Unary:
    full_shape = shape_of(split.window)

    def unary(window: Window, features: FloatArray) -> FloatArray:
        part = relative_window(window, split.window)
        height = blur(_along(split.direction, features), split.sigmas)
        height -= upsample(split.background, full_shape, part)
        height /= upsample(split.contrast, full_shape, part)
        return np.clip((height - split.level) * (2 * _MOST_LOGIT), -_MOST_LOGIT, _MOST_LOGIT)

    return unary


def otsu_threshold(values: FloatArray) -> float:
    """The split with the most variance between its two sides (Otsu, 1979)."""
    low, high = float(values.min()), float(values.max())
    if high - low < 1e-4:
        return high
    counts, edges = np.histogram(values, 256, (low, high))
    below, moment = np.cumsum(counts)[:-1], np.cumsum(counts * edges[:-1].astype(float))
    between = (moment[-1] * below / values.size - moment[:-1]) ** 2 / (
        below * (values.size - below)
    )
    best = np.flatnonzero(between >= between.max() * (1 - 1e-9))
    return float(edges[1 + best[len(best) // 2]])


def _separation(values: FloatArray) -> float:
    """The share of the variance that the best split explains."""
    upper = values > otsu_threshold(values)
    if not upper.any():
        return 0.0
    gap = values[upper].mean() - values[~upper].mean()
    return float(upper.mean() * (1 - upper.mean()) * gap**2 / values.var())


def _main_direction(features: FloatArray) -> FloatArray:
    """The first principal component, pointing towards light."""
    covariance = np.atleast_2d(np.cov(features[:, :: max(features.shape[1] // 5000, 1)], bias=True))
    covariance[0, 0] += 1e-9  # with nothing to go by, lightness
    direction = np.linalg.eigh(covariance)[1][:, -1].astype(np.float32)
    lightness = direction[0] if len(direction) == 3 else direction.sum()
    return -direction if lightness < 0 else direction


def _along(direction: FloatArray, features: FloatArray) -> FloatArray:
    projected: FloatArray = np.einsum("c,c...->...", direction, features)
    return projected


def _objects_are_dark(
    height: FloatArray, visible: BoolArray, marks: list[BoolArray], setting: str
) -> bool:
    """Marks decide, unless they look like corrections: of a faint object, or of a false one."""
    bright = height > otsu_threshold(height[visible])
    usual = _usually_dark(bright, visible, setting)
    objects = (bright != usual) & visible
    if marks[0].any():
        ground = height[~objects & visible]
        if ground.size and objects.any():
            level = np.median(ground)
            lift = (np.median(height[marks[0]]) - level) / (height[objects].mean() - level)
            noise = np.median(np.abs(ground - level)) / abs(height[objects].mean() - level)
            if lift > max(3 * noise, _FAINTEST):
                return usual
        return bool(bright[marks[0]].mean() < (bright[marks[1]].mean() if marks[1].any() else 0.5))
    if marks[1].any() and objects.mean() > _LEAST_GROUND:
        return bool(bright[marks[1]].mean() > 0.5)
    return usual


def _usually_dark(bright: BoolArray, visible: BoolArray, setting: str) -> bool:
    """The model decides; failing that, the background is what fills the image's rim."""
    if setting != "auto":
        return setting == "dark"
    rim = np.ones_like(bright)
    rim[tuple(slice(1, -1) if length > 2 else slice(None) for length in rim.shape)] = False
    rim = rim & visible if (rim & visible).any() else visible
    return bool(2 * bright[rim].mean() + bright[visible].mean() > 1.5)
