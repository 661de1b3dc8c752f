import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import data, filters

import segcut
from segcut import SegcutWarning, segment
from tests.helpers import DATA, disc, iou, painted

TRUTH = disc()
IMAGE = painted(TRUTH)
STROKE = np.zeros_like(TRUTH)
STROKE[44:47, 45:75] = True
HINTS = {
    "none": {},
    "box": {"box": (30, 15, 92, 76)},
    "box of slices": {"box": np.s_[15:76, 30:-28]},
    "box that is the image": {"box": (0, 0, 120, 90)},
    "box over the edge": {"box": (-40, -9, 92, 500)},
    "one pixel": {"foreground": [(60, 45)]},
    "one background pixel": {"background": [(10, 80)]},
    "points": {"foreground": [(60, 45), (50, 40)], "background": [(5, 5)]},
    "object strokes only": {"foreground": STROKE},
    "strokes": {"foreground": STROKE, "background": np.roll(STROKE, 38, axis=0)},
    "all at once": {"box": (30, 15, 92, 76), "foreground": STROKE, "background": [(32, 17)]},
    "prior": {"prior": np.roll(TRUTH, 2, axis=1)},
}


@pytest.mark.parametrize("hints", HINTS.values(), ids=HINTS)
def test_every_kind_of_hint_finds_a_clear_object(hints):
    assert iou(segment(IMAGE, **hints).mask, TRUTH) > 0.99


@pytest.mark.parametrize("hints", HINTS.values(), ids=HINTS)
@pytest.mark.parametrize("model", [None, "photo"])
def test_two_flat_colours_come_out_exactly(hints, model):
    for image in painted(TRUTH, noise=0), TRUTH, 3 - TRUTH * 1e-6:
        np.testing.assert_array_equal(segment(image, model=model, **hints).mask, TRUTH)


RING = disc((200, 300), (100, 150), 70) & ~disc((200, 300), (100, 150), 35)
AWKWARD = {
    "in a corner": disc((200, 300), (40, 250), 25),
    "tiny": disc((200, 300), (120, 100), 6),
    "nearly all": disc((200, 210), (100, 105), 95),
    "cut by the edge": disc((200, 300), (100, 20), 60),
    "ring": RING,
    "crescent": disc((200, 300), (100, 150), 80) & ~disc((200, 300), (100, 185), 70),
    "two": disc((200, 300), (90, 80), 45) | disc((200, 300), (110, 220), 35),
}


@pytest.mark.parametrize("truth", AWKWARD.values(), ids=AWKWARD)
def test_any_shape_anywhere_on_a_plain_background(truth):
    assert iou(segment(painted(truth)).mask, truth) > 0.98


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.uint16) * 257,
        lambda a: a.astype(np.int32) * 16 - 3000,
        lambda a: a / 255,
        lambda a: (a * 1e-9).astype(np.float32),
        lambda a: a + 1e9,
        lambda a: a.astype(">u2"),
        np.asfortranarray,
        Image.fromarray,
    ],
)
def test_type_and_scale_do_not_matter(convert):
    coffee, box = data.coffee(), (70, 10, 490, 395)
    assert iou(segment(convert(coffee), box=box).mask, segment(coffee, box=box).mask) > 0.98


@pytest.mark.parametrize("channels", [1, 2, 4, 7])
def test_any_number_of_channels(channels):
    image = painted(TRUTH, [90] * (channels - 1) + [170], [90] * channels)
    assert iou(segment(np.moveaxis(image, 2, 0), channel_axis=0).mask, TRUTH) > 0.98


@pytest.mark.parametrize("colours", [([200, 30, 30], [30, 30, 200]), ([40], [200])])
def test_two_halves_are_told_apart(colours):
    left = np.indices((60, 80))[1] < 40
    for half in left, left.T:
        mask = segment(painted(half, *colours, noise=0)).mask
        assert (mask == half).all() or (mask == ~half).all()


def test_hot_and_missing_pixels_do_no_harm():
    image = IMAGE.astype(np.float32)
    image[3, 3], image[45, 60], image[50, 50, 1], image[75:, :20] = 1e30, np.nan, np.inf, np.nan
    mask = segment(image).mask
    assert iou(mask, TRUTH) > 0.99
    assert mask[45, 60]


def test_coins_despite_the_uneven_light():
    result = segment(data.coins())
    areas = np.bincount(ndimage.label(result.mask)[0].ravel())[1:]
    assert result.model == "microscopy"
    assert len(areas) == 24
    assert 1000 < areas.min() < areas.max() < 3300


def test_ink_on_a_shaded_page():
    page = data.page()
    result = segment(page)
    assert result.model == "document"
    sauvola = page < filters.threshold_sauvola(page, 25)
    assert ndimage.binary_dilation(result.mask)[sauvola].mean() > 0.95
    assert ndimage.binary_dilation(sauvola)[result.mask].mean() > 0.97


def test_the_cell():
    assert iou(segment(data.cell()).mask, disc((660, 550), (375, 428), 63)) > 0.92


def test_the_main_object_of_a_photo():
    result = segment(DATA / "rocket.jpg")
    assert result.model == "photo"
    assert result.mask[165:400, 321].all()
    assert result.mask.mean() < 0.06


@pytest.mark.parametrize("model", [None, "photo", "document", "microscopy"])
@pytest.mark.parametrize("hints", [{}, {"box": (0, 0, 1, 1)}])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (30, 40, 3)])
def test_a_constant_image_is_empty_and_says_so(shape, hints, model):
    with pytest.warns(SegcutWarning, match="No object was found.*point on it"):
        assert not segment(np.full(shape, 7), model=model, **hints).mask.any()


@pytest.mark.parametrize("model", [None, "photo", "microscopy"])
@pytest.mark.parametrize("length", [30, 5000])
def test_a_single_row_or_column(length, model):
    truth = (np.abs(np.arange(length) - length / 2) < length / 6)[None]
    for line in truth, truth.T:
        np.testing.assert_array_equal(segment(line * 200, model=model).mask, line)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::segcut.SegcutWarning")
@given(st.data())
@settings(max_examples=150)
def test_marks_and_boxes_are_obeyed_on_any_small_image(data):
    shape = data.draw(st.lists(st.sampled_from([1, 2, 3, 9, 20]), min_size=2, max_size=3))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    image = rng.integers(0, data.draw(st.sampled_from([1, 2, 256])), (*shape, 3))
    marks = rng.integers(1, 3, shape) * (
        rng.random(shape) < data.draw(st.sampled_from([0, 0.1, 1]))
    )
    starts = rng.integers(0, shape)
    box = tuple(slice(a, rng.integers(a, n) + 1) for a, n in zip(starts, shape, strict=True))
    box = data.draw(st.sampled_from([box, None]))
    prior = data.draw(st.sampled_from([None, None, rng.random(shape), np.zeros(shape)]))
    model = data.draw(st.sampled_from([None, "photo", "document", "microscopy"]))
    hints = {"foreground": marks == 1, "background": marks == 2, "box": box, "prior": prior}
    mask = segment(image, model=model, **hints).mask
    allowed = marks == 1
    allowed[box or ()] = True
    assert mask[marks == 1].all()
    assert not mask[(marks == 2) | ~allowed].any()


def test_a_mark_picks_one_of_two_alike():
    left, right = disc(centre=(45, 30), radius=18), disc(centre=(45, 90), radius=18)
    assert iou(segment(painted(left | right), foreground=[(90, 45)]).mask, right) > 0.99


def test_same_mask_for_any_threads_and_inputs_unchanged():
    coffee = data.coffee()
    coffee.flags.writeable = False
    one, three = (segment(coffee, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.mask, three.mask)
    assert one.energy == three.energy > 0


def test_smoothness_shortens_the_outline():
    noisy = painted(TRUTH, [150], [100], noise=15)
    masks = (segment(noisy, model="document-1", smoothness=s).mask for s in (0, 2, 30))
    rough, middle, smooth = (np.diff(mask).sum() for mask in masks)
    assert rough > middle > smooth > 0


def test_own_unary_and_pairwise_terms():
    unary = np.zeros(TRUTH.shape)
    unary[:10, :10], unary[40:50, 55:65] = np.inf, -100
    np.testing.assert_array_equal(
        segment(IMAGE, unary=unary).mask[unary != 0], unary[unary != 0] > 0
    )
    wall = disc(radius=27) & ~disc(radius=23)
    mask = segment(IMAGE, foreground=[(60, 45)], pairwise=wall * 1000).mask
    assert len(np.unique(mask[wall])) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"box": (700, 10, 900, 200)}, r"700,10,900,200 lies outside the image \(120 x 90\)"),
        ({"box": (50, 10, 20, 20)}, "is empty.*two corners"),
        ({"box": (1, 2, 3)}, "must be 4 numbers"),
        ({"box": (0, 0, np.nan, 4)}, "must be 4 numbers"),
        ({"foreground": [(7, 3)], "background": [(7, 3)]}, "7,3 is marked as both"),
        ({"foreground": [(10, 100)]}, "point 10,100 lies outside"),
        ({"foreground": [(-1, 5)]}, "lies outside"),
        ({"foreground": (10, 20)}, r"list of \(x, y\) points"),
        ({"foreground": np.argwhere(STROKE)}, "argwhere"),
        ({"background": STROKE.T}, r"90 x 120, but must match the image \(120 x 90\)"),
        ({"prior": TRUTH * 7.5}, "probabilities from 0 to 1"),
        ({"unary": TRUTH * np.nan}, "no NaN"),
        ({"pairwise": TRUTH - 1.0}, "nothing negative"),
        ({"model": "foto"}, "no model called 'foto'.*photo"),
        ({"smoothness": -1}, "at least 0"),
        ({"connectivity": 6}, "4 or 8"),
        ({"spacing": (1, 0)}, "2 positive lengths"),
        ({"solver": "magic"}, "no solver called"),
        ({"channel_axis": 5}, "channel_axis must be"),
        ({"image": np.zeros((9, 9, 7))}, "volume or an image with 7 bands"),
        ({"image": np.zeros(9)}, "2 or 3 spatial axes"),
        ({"image": np.zeros((0, 9))}, "no pixels"),
        ({"image": None}, "real numbers, not NoneType"),
        ({"image": "missing.png"}, "missing.png"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(segcut.SegcutError, match=message):
        segment(**{"image": IMAGE} | arguments)
