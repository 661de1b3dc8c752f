"""Draw before_after.jpg, cutouts.jpg and clip.webp in docs/images.

The photos are scikit-image's. The page, the field, the scan and the clip are made up.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps
from skimage import data

import segcut
from segcut.results import rendering
from segcut.training.synthetic.canvas import clouds
from segcut.training.synthetic.fields import glowing_field

ROOT = Path(__file__).parents[1]
SIZE = 290, 218
TEXT = (
    "The value of a maximum flow equals\nthe capacity of a minimum cut. So once\n"
    "no more flow can pass, the arcs that are\nfull part the source from the sink, and\n"
    "the object from its background, at\nthe least cost there is."
)


def on_board(cutout: Image.Image) -> Image.Image:
    y, x = np.indices((cutout.height, cutout.width)) // 18
    board = Image.fromarray(np.where((y + x) % 2, 225, 255).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(board, cutout)


def photo() -> tuple[Image.Image, Image.Image]:
    file = ROOT / "data/coffee.png"
    return Image.open(file), on_board(segcut.segment(file).cutout())


def page() -> tuple[Image.Image, Image.Image]:
    rng, shape, ink = np.random.default_rng(1), (436, 580), Image.new("L", (580, 436))
    ImageDraw.Draw(ink).text((24, 44), TEXT, 255, ImageFont.load_default(29), spacing=30)
    stains = np.clip(clouds(rng, shape, 110) - 0.3, 0, 1.2)[..., None] * (0.14, 0.24, 0.4)
    light = np.linspace(0.55, 1, shape[1]) * (1 - 0.62 * np.asarray(ink) / 255)
    pixels = light[..., None] * (1 - stains) * (238, 226, 196) + rng.normal(0, 4, (*shape, 1))
    image = Image.fromarray(pixels.clip(0, 255).astype(np.uint8))
    return image, Image.fromarray(~segcut.segment(image).mask)


def nuclei() -> tuple[Image.Image, Image.Image]:
    light = glowing_field(np.random.default_rng(7), (300, 400)).image[0]
    grey = np.dstack([np.uint8(255 * (light - light.min()) / np.ptp(light))] * 3)
    numbers = segcut.segment(light).objects()
    tinted = rendering.label_overlay(grey, numbers, rendering.label_palette())
    return Image.fromarray(grey), Image.fromarray(np.where(numbers[..., None], tinted, grey))


def scan() -> tuple[Image.Image, Image.Image]:
    sys.path.append(str(ROOT / "scripts/bench"))
    import phantoms

    voxels, spacing, organs = phantoms.abdomen("contrast", (4, 1.2, 1.2), 5)
    click = phantoms.hints(organs["liver"], spacing)["click"]
    mask = segcut.segment(voxels, spacing=spacing, **click).mask
    z = mask.sum(axis=(1, 2)).argmax()
    grey = np.dstack([np.uint8(np.interp(voxels[z], (-160, 240), (0, 255)))] * 3)
    return Image.fromarray(grey), Image.fromarray(rendering.overlay(grey, mask[z]))


def before_after() -> None:
    sheet = Image.new("RGB", (4 * SIZE[0] + 18, 2 * SIZE[1] + 6), "white")
    for column, make in enumerate((photo, page, nuclei, scan)):
        for row, panel in enumerate(make()):
            fitted = ImageOps.fit(panel.convert("RGB"), SIZE)
            sheet.paste(fitted, (column * (SIZE[0] + 6), row * (SIZE[1] + 6)))
    sheet.save(ROOT / "docs/images/before_after.jpg", quality=88)


def cutouts() -> None:
    sheet, (width, height) = Image.new("RGB", (3 * 300 + 12, 3 * 220 + 12), "grey"), (300, 220)
    corners = (data.astronaut(), 80, 0), (data.camera(), 170, 110), (data.coffee(), 60, 0)
    for row, (image, x, y) in enumerate(corners):
        result = segcut.segment(image)
        panels = Image.fromarray(image), result.cutout("white"), result.cutout("black")
        for column, panel in enumerate(panels):
            part = panel.crop((x, y, x + width, y + height))
            sheet.paste(part, (column * (width + 6), row * (height + 6)))
    sheet.save(ROOT / "docs/images/cutouts.jpg", quality=92)


def clip() -> None:
    cup = segcut.segment(data.coffee()).cutout(crop=0).resize((170, 150))
    frames, ground = [], Image.fromarray(data.rocket())
    for number in range(22):
        frame = ground.crop((4 * number, 130, 4 * number + 480, 400))
        turned = cup.rotate(20 * np.sin(number / 2.5), Image.Resampling.BICUBIC, expand=True)
        centre = 100 + 14 * number, 140 + round(35 * np.sin(number / 2))
        frame.paste(
            turned, tuple(np.subtract(centre, np.divide(turned.size, 2)).astype(int)), turned
        )
        frame.paste(Image.fromarray(data.brick()[:270, :50]), (290 - 4 * number, 0))
        frames.append(frame)
    shown = []
    for frame, result in zip(
        frames, segcut.segment_video(frames, box=(5, 55, 195, 225)), strict=True
    ):
        panels = frame, result.overlay(), on_board(result.cutout()).convert("RGB")
        shown.append(
            Image.fromarray(np.hstack(panels)).resize((900, 169), Image.Resampling.LANCZOS)
        )
    path = ROOT / "docs/images/clip.webp"
    shown[0].save(path, save_all=True, append_images=shown[1:], duration=130, quality=60)


if __name__ == "__main__":
    before_after()
    cutouts()
    clip()
