"""Clips whose right masks are known, and ways to write and read them."""

import functools
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from tests.helpers import DATA, disc

SHAPE = 144, 256


@functools.cache
def photo(name, size):
    return np.asarray(Image.open(DATA / name).convert("RGB").resize(size, Image.Resampling.LANCZOS))


def ball(x, y=72, radius=24, tone=(225, 60, 40)):
    """A shaded, striped ball: its mask and its colours."""
    rows, columns = np.indices(SHAPE)
    shade = 1.05 - 0.45 * np.hypot(columns - x + 8, rows - y + 8) / radius / 1.5
    stripes = 1 - 0.25 * (np.sin((columns - x + rows - y) / 2.5) > 0.4)
    return disc(SHAPE, (y, x), radius), (shade * stripes)[..., None] * tone


def frame_of(*things, ground="rocket.jpg", seed=0, noise=2.0):
    image = photo(ground, SHAPE[::-1]).astype(float)
    for mask, colours in things:
        image = np.where(mask[..., None], colours, image)
    image = ndimage.gaussian_filter(image, (0.5, 0.5, 0))
    noisy = image + np.random.default_rng(seed).normal(0, noise, image.shape)
    return noisy.round().clip(0, 255).astype(np.uint8)


def rolling(count=6, step=12):
    """Frames and masks of a ball that starts in BOX."""
    balls = [ball(50 + step * n) for n in range(count)]
    return [frame_of(own, seed=n) for n, own in enumerate(balls)], [own[0] for own in balls]


def box_of(mask, margin=5):
    y, x = np.nonzero(mask)
    return tuple(map(int, (x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin)))


def write_video(path, frames, times=None, rotation=0, sound=None, **options):
    """`times` are in milliseconds, and `sound` is a codec."""
    av = pytest.importorskip("av")
    times = times or [40 * n for n in range(len(frames))]
    with av.open(str(path), "w", options=options) as file:
        codec = "libvpx-vp9" if str(path).endswith(".webm") else "libx264"
        video = file.add_stream(codec, 25, {"crf": "14", "g": "4"})
        video.height, video.width = frames[0].shape[:2]
        video.codec_context.time_base = video.time_base = Fraction(1, 1000)
        if rotation:
            video.set_display_rotation(rotation)
        track = sound and file.add_stream(sound, 48_000, layout="mono")
        for pixels, time in zip(frames, times, strict=True):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            file.mux(video.encode(frame))
        file.mux(video.encode(None))
        if track:
            tone = 0.4 * np.sin(np.arange(48 * (times[-1] + 40)) * 2 * np.pi * 440 / 48_000)
            samples = av.AudioFrame.from_ndarray(np.float32(tone)[None], "fltp", "mono")
            samples.sample_rate, samples.pts = 48_000, 0
            file.mux([*track.encode(samples), *track.encode(None)])
    return path


def pitch_and_length(path):
    """Of its sound, in hertz and seconds."""
    with pytest.importorskip("av").open(str(path)) as file:
        frames = list(file.decode(audio=0))
    samples = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float)
    seconds = len(samples) / frames[0].sample_rate
    return np.abs(np.fft.rfft(samples)).argmax() / seconds, seconds
