"""Fields, stacks, pages, slides and artwork with what real ones have besides."""

import io

import numpy as np
import pytest
import stacks
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import segcut
from segcut.methods.chooser import KINDS
from tests.helpers import command, disc, iou
from tests.pipeline.scenes import assert_holds, block, field, glowing, page, picture, slide, text

quiet = pytest.mark.filterwarnings("ignore::segcut.SegcutWarning")


def mottle(shape, size, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    return noise / noise.std()


def drawn(shape, method, *arguments, **options):
    layer = Image.new("L", shape[::-1])
    getattr(ImageDraw.Draw(layer), method)(*arguments, **{"fill": 255} | options)
    return np.asarray(layer) / 255


def lettering(shape, at, words, size, bold=0):
    return drawn(shape, "text", at, words, font=ImageFont.load_default(size), stroke_width=bold)


def as_jpeg(image, quality=80):
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize("ground", ["mottled", "dusty"])
def test_few_nuclei_are_few_objects(ground):
    shape, rng = (260, 320), np.random.default_rng(0)
    nuclei = np.any([disc(shape, at, 16) for at in ((60, 70), (180, 100), (120, 250))], axis=0)
    dust = ndimage.gaussian_filter(5000.0 * (rng.random(shape) < 6e-4), 0.7)
    light = 1200 * nuclei + (dust if ground == "dusty" else 200 + 55 * mottle(shape, 5))
    assert segcut.segment(glowing(light.clip(0)), model="microscopy").objects().max() == 3


@quiet
@pytest.mark.parametrize("shape", [(20, 96, 96), (3, 200, 200), (40, 24, 24)])
def test_a_stack_of_camera_noise_is_empty(shape):
    noise = np.random.default_rng(0).poisson(100, shape).astype(np.uint16)
    assert not segcut.segment(noise, channel_axis=None).mask.any()


@pytest.mark.parametrize("model", [None, "microscopy"])
@pytest.mark.parametrize("is_dark", [False, True])
def test_a_black_tile_is_missing_data(is_dark, model):
    image, numbers = field(side=6)
    image, tile = (2000 - image if is_dark else image + 900), block(numbers.shape, 100, 0, 300, 150)
    mask = segcut.segment(image * ~tile, model=model).mask
    assert iou(mask, (numbers > 0) & ~tile) > 0.88


@pytest.mark.parametrize(("z_step", "radius", "smear"), [(1, 7, 2), (4, 9, 4)])
def test_packed_nuclei_are_parted_at_any_ratio_of_voxel_sides(z_step, radius, smear):
    image, numbers = stacks.packed_stack(9, z_step, radius, smear, 1.85, (40, 64, 64))
    found = segcut.segment(image, spacing=(z_step, 1, 1), channel_axis=None).objects()
    assert stacks.objects_score(found, numbers) > 0.85


def test_felt_pen_and_a_headline_beside_small_print():
    shape = 520, 640
    pen = drawn(
        shape, "line", [(60, 470), (200, 400), (330, 480), (560, 410)], width=26, joint="curve"
    )
    head, small = lettering(shape, (20, -20), "BIG", 200, 6), text(shape, 200, 6, 16)
    image = picture((240, 238, 230), (pen, (30, 60, 170)), (head, 25), (small, 30))
    assert_holds(segcut.segment(image, model="document").mask, pen > 0.5, head > 0.5, small > 0.5)


def test_light_print_on_a_dark_bar_is_ink():
    shape = 400, 560
    bar, heading = block(shape, 0, 20, 560, 80), lettering(shape, (30, 32), "Source and sink", 30)
    body = text(shape, 120, 9)
    image = picture((245, 245, 240), (bar, (90, 20, 30)), (heading, 250), (body, 30))
    assert_holds(segcut.segment(image, model="document").mask, heading > 0.5, body > 0.5, share=0.7)


@pytest.mark.parametrize("kind", ["wood", "cloth"])
def test_the_table_around_a_page_is_no_ink(kind):
    sheet, ink = page()
    y, x = np.indices((600, 700))
    pattern = (
        0.22 * mottle(y.shape, (18, 1.5))
        if kind == "wood"
        else -0.3 * ((x % 40 < 8) * 1.0 + (y % 40 < 8))
    )
    table = ((1 + pattern)[..., None] * (150, 110, 80)).clip(0, 255).astype(np.uint8)
    table[100:500, 110:590] = sheet
    assert_holds(
        segcut.segment(as_jpeg(table, 92), model="document").mask,
        np.pad(ink, ((100, 100), (110, 110))),
    )


def test_print_in_a_hard_shadow_is_not_taken_for_the_table():
    sheet, ink = page()
    table = np.pad(sheet, ((100, 100), (110, 110), (0, 0))) * 1.0
    table[~table.any(axis=2)] = 150, 110, 80
    table[330:] *= 0.55
    mask = segcut.segment(table.astype(np.uint8), model="document").mask
    assert_holds(mask, np.pad(ink, ((100, 100), (110, 110))))


@pytest.mark.parametrize("pen", [(20, 120, 80), (30, 60, 170), (30, 30, 35), (200, 30, 40)])
def test_pen_marks_and_black_tiles_are_no_tissue(pen):
    image, section = slide()
    mark = drawn(section.shape, "arc", (25, 5, 425, 355), 300, 60, width=12)
    image = (image + 0.9 * mark[..., None] * (np.array(pen) - image)).astype(np.uint8)
    image[:, :48] = image[:40, :100] = 0
    assert iou(segcut.segment(image, model="slide").mask, section) > 0.95


@pytest.mark.parametrize("quality", [50, 85])
def test_the_ripples_of_jpeg_are_no_objects(quality):
    item = disc((300, 340), (150, 170), 90)
    result = segcut.segment(
        as_jpeg(picture(240, (item, (20, 60, 200)), noise=1), quality), model="backdrop"
    )
    assert result.objects().max() == 1 and iou(result.mask, item) > 0.98


@pytest.fixture(params=["with the probe", "without"])
def either_chooser(request):
    if request.param == "with the probe":
        request.getfixturevalue("real_network")


def test_a_badge_keeps_its_light_lettering_and_a_name_its_counters(either_chooser):
    shape = 260, 620
    badge, name = (
        drawn(shape, "ellipse", (20, 30, 220, 230)),
        lettering(shape, (240, 60), "ODD", 130, 3),
    )
    image = picture(
        255,
        (badge, (20, 40, 110)),
        (lettering(shape, (55, 85), "Hi5", 80, 2), 255),
        (name, (200, 40, 30)),
        noise=0,
    )
    result = segcut.segment(image)
    assert result.model == "drawing" and iou(result.mask, np.maximum(badge, name) > 0.5) > 0.96


def test_light_lettering_on_a_dark_ground(either_chooser):
    name = lettering((200, 700), (40, 30), "HARBOUR", 130, 3)
    assert iou(segcut.segment(picture((15, 30, 60), (name, 250), noise=0)).mask, name > 0.5) > 0.92


def test_a_figure_on_a_clear_ground_is_all_kept_but_a_round_field_is_not():
    name = lettering((160, 600), (20, 10), "Clear", 130, 2)
    logo = np.dstack([np.full((*name.shape, 3), 255), 255 * name]).astype(np.uint8)
    assert np.array_equal(segcut.segment(Image.fromarray(logo)).mask, logo[..., 3] > 0)
    image, numbers = field()
    well = disc(numbers.shape, (125, 125), 124)
    assert iou(segcut.segment(np.where(well, image, np.nan)).mask, well & (numbers > 0)) > 0.85


def test_a_doubt_about_the_kind_is_said_in_one_line(tmp_path, monkeypatch):
    kinds = dict.fromkeys(KINDS, 0.02) | {"page": 0.55, "nuclei": 0.37}
    Image.fromarray(page()[0]).save(file := tmp_path / "a.png")
    assert "unclear" not in command("run", file).out
    monkeypatch.setattr("segcut.methods.selection.kind_probabilities", lambda _: kinds)
    assert "unclear. If the mask is wrong, try --model microscopy.\n" in command("run", file).out
    assert "unclear" not in command("run", file, "--model", "document").out
