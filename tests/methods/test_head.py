"""The default model for photos, on the real network."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import segcut
from segcut.io import hub
from segcut.network.backbone import Backbone
from tests.helpers import DATA, disc, iou, painted

COINS_BOX, COIN = (300, 10, 370, 78), disc((303, 384), (43.5, 334.5), 28.5)


@pytest.fixture
def passes(real_network, monkeypatch):
    """The forward passes of the frozen network."""
    seen, run = [], Backbone.run
    monkeypatch.setattr(Backbone, "run", lambda *given: seen.append(1) or run(*given))
    return seen


@pytest.fixture(scope="module")
def astronaut(real_weights):
    return segcut.segment(data.astronaut(), model="deep").mask


def test_it_knows_what_belongs_together(astronaut):
    assert astronaut[130, 225] and astronaut[380, 120] and astronaut[40, 220]  # face, suit, hair
    assert not astronaut[150, 420] and not astronaut[200, 20]  # the model shuttle, and the flag


@pytest.mark.parametrize(
    ("convert", "least"),
    [
        (lambda rgb: rgb.astype(np.uint16) * 257, 0.98),
        (lambda rgb: rgb / 255, 0.98),
        (lambda rgb: rgb.mean(axis=2).astype(np.uint16) * 16, 0.9),
    ],
    ids=["16 bits", "floats", "grey in 12 bits"],
)
def test_any_depth_is_a_photo(real_network, astronaut, convert, least):
    result = segcut.segment(convert(data.astronaut()))
    assert result.model == "deep" and iou(result.mask, astronaut) > least


def test_a_large_photo_gives_the_mask_of_its_small_copy(real_network, astronaut):
    result = segcut.segment(Image.fromarray(data.astronaut()).resize((1536, 1536)))
    assert not result.exact and iou(result.mask[1::3, 1::3], astronaut) > 0.97


@pytest.mark.parametrize(
    "hint",
    [{"box": COINS_BOX}, {"foreground": [(335, 45)]}, {"prior": np.roll(COIN, 4, axis=1)}],
    ids=["box", "click", "prior"],
)
def test_a_hint_picks_one_among_its_kind(real_network, hint):
    result = segcut.segment(data.coins(), **hint)
    assert result.model == "deep" and iou(result.mask, COIN) > 0.88


def test_the_cut_obeys_marks_that_the_network_would_not(real_network):
    foreground, background = np.random.default_rng(0).random((2, 303, 384)) < 0.001
    background &= ~foreground
    mask = segcut.segment(
        data.coins(), box=COINS_BOX, foreground=foreground, background=background
    ).mask
    assert mask[foreground].all() and not mask[background].any()


def test_own_terms_reach_beyond_the_object(real_network):
    unary = 100.0 * disc((303, 384), (280, 20), 9)
    assert segcut.segment(data.coins(), foreground=[(335, 45)], unary=unary).mask[unary > 0].all()


def test_threads_and_solvers_change_nothing(real_network):
    one = segcut.segment(data.coins(), box=COINS_BOX, threads=1)
    other = segcut.segment(data.coins(), box=COINS_BOX, threads=3, solver="push-relabel")
    assert np.array_equal(one.mask, other.mask) and one.energy == other.energy


def test_a_clean_drawing_is_cut_to_the_pixel(real_network):
    assert np.array_equal(segcut.segment(painted(disc()), box=(30, 15, 90, 75)).mask, disc())


def test_strokes_cost_no_further_pass_and_change_only_their_surroundings(passes, astronaut):
    session = segcut.Session(data.astronaut())
    assert session.result.model == "deep" and np.array_equal(session.result.mask, astronaut)
    stroke = np.zeros_like(astronaut)
    stroke[30:250, 413:418] = True  # the model shuttle
    session.add(foreground=[(225, 130)])
    after = session.add(foreground=stroke).mask
    assert after[astronaut].all() and after.sum() > astronaut.sum() + 3 * stroke.sum()
    assert ndimage.label(after & ~astronaut, np.ones((3, 3)))[1] == 1
    assert np.array_equal(session.undo().mask, astronaut)
    assert np.array_equal(session.add(foreground=stroke).mask, after)
    assert len(passes) == 1


def test_clicks_add_and_remove_whole_objects(real_network):
    session = segcut.Session(data.coins(), foreground=[(335, 45)])
    first, far = session.result.mask, disc((303, 384), (260, 46), 27)
    assert iou(session.add(foreground=[(46, 260)]).mask, first | far) > 0.85
    pair = segcut.Session(data.coins(), prior=COIN | disc((303, 384), (124, 336), 19))
    assert iou(pair.add(background=[(336, 124)]).mask, COIN) > 0.88


@pytest.mark.parametrize(
    "image",
    [
        painted(disc())[::4, ::4],
        disc() * 1.0,
        np.dstack([painted(disc())] * 2)[..., :4],
        painted(disc())[..., 0].astype(np.int16) - 1000,
        np.stack([painted(disc())[..., 0]] * 5),
    ],
    ids=["icon", "two tones", "four bands", "CT", "volume"],
)
def test_what_is_no_photo_needs_no_network(image, monkeypatch):
    monkeypatch.delenv("SEGCUT_PHOTO_MODEL")
    monkeypatch.setenv(hub.FOLDER_VARIABLE, "nowhere")
    shape = image.shape[:2] if image.shape[-1] <= 4 else image.shape
    middle = tuple(length // 2 for length in reversed(shape))
    assert segcut.segment(image, foreground=[middle]).model in ("photo", "scan")


def test_the_environment_chooses_the_model_for_photos(monkeypatch):
    monkeypatch.setenv(hub.FOLDER_VARIABLE, "nowhere")
    monkeypatch.setenv("SEGCUT_PHOTO_MODEL", "photo")
    assert segcut.segment(DATA / "rocket.jpg").model == "photo"
    monkeypatch.setenv("SEGCUT_PHOTO_MODEL", "foto")
    with pytest.raises(segcut.SegcutError, match="SEGCUT_PHOTO_MODEL: There is no model called"):
        segcut.segment(DATA / "rocket.jpg")


def test_a_volume_is_refused():
    with pytest.raises(segcut.SegcutError, match="flat images only"):
        segcut.segment(np.arange(9.0**3).reshape(9, 9, 9), model="deep", channel_axis=None)


@pytest.mark.slow
def test_a_run_imports_no_framework_and_no_http_client(real_network, tmp_path):
    segcut.warmup()
    words = ["-X", "importtime", "-m", "segcut", "run", DATA / "coffee.png", "-o", tmp_path]
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    assert "Model: deep" in done.stdout and "Compiling" not in done.stderr
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"torch", "transformers", "onnxruntime", "huggingface_hub.file_download"}
    assert not imported & {"scipy.linalg", "scipy.ndimage"}  # each takes a quarter of a second
