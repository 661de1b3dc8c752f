"""Made-up print and handwriting, as the share of each pixel that they cover."""

import contextlib
import functools

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from segcut._runtime.arrays import FloatArray, Shape, floats
from segcut.training.synthetic.canvas import between, one_of

_LETTERS = list(
    "eeeeeetttttaaaaooooiiiinnnnsssshhhrrrddllcumwfgypbvkjxqzTAISMWEBHR0123456789.,,-:("
)
_FONTS = (  # those that are installed, beside Pillow's own
    *("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "LiberationSans-Regular"),
    *("LiberationSerif-Regular", "LiberationSerif-Italic", "LiberationSerif-Bold"),
    "LiberationMono-Regular",
)
_DRAWN_SIZE = 48  # pixels: type is set once at this size, and then scaled
_LINE_LENGTH, _LINES = 260, 3


def writing(
    rng: Generator, shape: Shape, size: float, lines: int = 1000, bold: int = 0
) -> FloatArray:
    """Lines of one style, `size` pixels high, from the top down. `bold` is in 48ths of that."""
    style = int(rng.integers(len(_fonts()) + 4))
    page, pitch = Image.new("L", (shape[1], shape[0])), size * rng.uniform(1.15, 1.9)
    scale, stretch = size / _DRAWN_SIZE, rng.uniform(0.85, 1.15)
    for top in np.arange(0, shape[0] - size / 2, pitch)[:lines]:
        line = _line(style, int(rng.integers(_LINES)), bold)
        width = shape[1] * (1 if rng.random() < 0.7 else rng.uniform(0.3, 1))
        taken = min(width / scale / stretch, line.width)
        left = rng.uniform(0, line.width - taken)
        target = max(round(taken * scale * stretch), 1), round(line.height * scale)
        part = line.resize(target, Image.Resampling.HAMMING, (left, 0, left + taken, line.height))
        page.paste(255, (0, round(top)), part)
    return floats(np.asarray(page)) / np.float32(255)


def placed(cover: FloatArray, shape: Shape, top: int, left: int) -> FloatArray:
    whole = np.zeros(shape, np.float32)
    part = whole[top : top + cover.shape[0], left : left + cover.shape[1]]
    part[:] = cover[: part.shape[0], : part.shape[1]]
    return whole


@functools.cache
def _fonts() -> list[ImageFont.FreeTypeFont | ImageFont.ImageFont]:
    fonts = [ImageFont.load_default(_DRAWN_SIZE)] * 2
    for name in _FONTS:
        with contextlib.suppress(OSError):
            fonts.append(ImageFont.truetype(f"{name}.ttf", _DRAWN_SIZE))
    return fonts


@functools.cache
def _line(style: int, number: int, bold: int) -> Image.Image:
    """The styles beyond the fonts are pens."""
    rng = np.random.default_rng([style, number])
    line = Image.new("L", (_LINE_LENGTH * _DRAWN_SIZE // 2, _DRAWN_SIZE * 5 // 4))
    draw = ImageDraw.Draw(line)
    words = ["".join(rng.choice(_LETTERS, rng.integers(1, 10))) for _ in range(_LINE_LENGTH // 5)]
    if style < len(_fonts()):
        draw.text((0, 0), " ".join(words), 255, _fonts()[style], stroke_width=bold)
        return line
    left, pen = 0.0, one_of(rng, (2, 3, 4)) + 2 * bold
    for word in words:
        count = 24 * len(word)
        loops = ndimage.gaussian_filter1d(rng.normal(size=(2, count)), 3) * between(rng, 22, 34)
        x, y = left + np.arange(count) + 0.7 * loops[0] - 0.4 * loops[1], 32 + loops[1]
        draw.line(np.stack([x, y], axis=1).ravel().tolist(), 255, pen, "curve")
        left += count + 25
    return line
