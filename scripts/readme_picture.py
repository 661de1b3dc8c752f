"""Draw docs/images/before_after.jpg from the samples in data/."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import segcut

ROOT = Path(__file__).parents[1]


def on_chequers(cutout: Image.Image) -> Image.Image:
    y, x = np.indices((cutout.height, cutout.width)) // 12
    board = Image.fromarray(np.where((y + x) % 2, 225, 255).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(board, cutout)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        out, coffee = Path(name), ROOT / "data/coffee.png"
        segcut.segment_file(coffee, out, box=(70, 10, 490, 395), cutout=out / "cutout.png")
        segcut.segment_file(ROOT / "data/coins.png", out, overlay=out / "coins.png")
        panels = [
            Image.open(coffee),
            on_chequers(Image.open(out / "cutout.png")),
            Image.open(ROOT / "data/coins.png"),
            Image.open(out / "coins.png"),
        ]
        scaled = [p.convert("RGB").resize((p.width * 240 // p.height, 240)) for p in panels]
    spaced = [np.pad(np.array(p), ((0, 0), (3, 3), (0, 0)), constant_values=255) for p in scaled]
    Image.fromarray(np.hstack(spaced)).save(ROOT / "docs/images/before_after.jpg", quality=88)


if __name__ == "__main__":
    main()
