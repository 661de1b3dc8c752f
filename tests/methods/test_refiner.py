"""The refiner: what it does for the mask, and the three kinds of edge."""

import cutouts as bench
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import segcut
from segcut.methods.refiner import cascade, pyramid
from tests.helpers import DATA, command, disc, iou, painted, result_with
from tests.methods.test_hard_cases import as_jpeg, drawn
from tests.pipeline.scenes import picture


def test_a_window_beyond_the_image_repeats_its_edge():
    values = np.arange(12).reshape(3, 4)
    padded = np.pad(values, 6, "edge")
    for rows, columns in [((-2, 2), (1, 7)), ((-5, -1), (5, 8)), ((0, 3), (-1, 5))]:
        found = pyramid.cropped(values, (slice(*rows), slice(*columns)))
        assert np.array_equal(
            found, padded[rows[0] + 6 : rows[1] + 6, columns[0] + 6 : columns[1] + 6]
        )


def test_it_moves_a_coarse_outline_to_the_edge_and_looks_nowhere_else(monkeypatch):
    truth = disc((801, 1003), (400, 500), 300)
    rough = ndimage.gaussian_filter(np.roll(truth, 4, axis=1) * 1.0, 5)
    pixels, seen = np.dstack([painted(truth, noise=3), pyramid.as_bytes(18 * rough - 9)]), []
    refine = cascade._refine
    monkeypatch.setattr(cascade, "_refine", lambda *own: (seen.append(own), refine(*own)))
    estimates = [cascade.refined(pixels, 4, threads, is_mask=False) for threads in (1, 2)]
    assert np.array_equal(*estimates)
    assert ((estimates[0][pyramid.LOGIT] > 127) != truth).sum() < 0.1 * (
        (rough > 0.5) != truth
    ).sum()
    finest = [own[-1] for own in seen if own[2].pixels.shape == pixels.shape]
    assert sum(truth[core].size for core in finest) / 2 < 0.3 * truth.size


def test_auto_tells_hair_from_a_hard_edge_place_by_place():
    hairy, hard = (bench.composite(edge, "gradient", "dark") for edge in ("hair", "sharp"))
    image, truth = (
        np.hstack([a[:, :200], b[:, 200:]]) for a, b in zip(hairy[:2], hard[:2], strict=True)
    )
    result = result_with(image, ndimage.gaussian_filter(truth, 2) > 0.5)
    auto, clean, soft = (result.alpha(edge) for edge in ("auto", "hard", "soft"))

    def partial(alpha, half):
        return np.count_nonzero(((alpha > 0.05) & (alpha < 0.95))[:, half])

    left, right = np.s_[:190], np.s_[210:]
    assert partial(auto, left) > 4 * partial(auto, right) and partial(auto, right) < 900
    assert 150 < partial(clean, right) < 600 and partial(clean, left) < partial(auto, left) / 2
    assert (soft >= auto).all() and soft[:, left].sum() > auto[:, left].sum() + 100
    assert ndimage.label(auto > 0.1, np.ones((3, 3)))[1] == 1


@pytest.mark.parametrize("screen", [(40, 190, 70), (30, 70, 210)])
def test_no_screen_stays_between_hairs(screen):
    scene = bench.composite("hair", "plain", "fair")
    result = segcut.segment(as_jpeg(picture(screen, (scene.alpha, scene.colours)), 92))
    cutout, channel = np.asarray(result.cutout("white")).astype(int), np.argmax(screen)
    tint = cutout[..., channel] - np.delete(cutout, channel, axis=2).max(axis=2)
    assert (tint > 20).sum() < 0.05 * ((scene.alpha > 0.02) & (scene.alpha < 0.98)).sum()


def necklace(shape=(700, 800)):
    turns = np.linspace(0, 2 * np.pi, 260)
    links = np.zeros(shape)
    for x, y in zip(400 + 250 * np.sin(turns), 310 - 240 * np.cos(turns), strict=True):
        links[int(y) - 3 : int(y) + 4, int(x) - 3 : int(x) + 4] += disc((7, 7), (3, 3), 2.6)
    chain, pendant = links > 0, drawn(shape, "ellipse", (365, 545, 435, 640))
    silver = (
        175
        + 30
        * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.5)[..., None]
        * 5
    )
    return (
        as_jpeg(picture(244, (chain, silver), (pendant, (30, 90, 150))), 92),
        chain,
        pendant > 0.5,
    )


@pytest.mark.parametrize("box", [None, (135, 55, 665, 655)])
def test_a_thin_silver_chain_is_kept_all_round(real_network, box):
    image, chain, pendant = necklace()
    result = segcut.segment(image, box=box)
    assert result.mask[chain].mean() > 0.8 and result.alpha()[chain].mean() > 0.7
    assert iou(result.mask, chain | pendant) > 0.65


def test_the_edge_is_chosen_in_run_and_batch(tmp_path, no_processes):
    (tmp_path / "in").mkdir()
    Image.fromarray(bench.composite("fur", "plain", "dark").image).save(
        image := tmp_path / "in/a.png"
    )
    expected = np.asarray(segcut.segment(image).cutout(edge="hard"))
    assert not np.array_equal(expected, segcut.segment(image).cutout())
    command("run", image, "-o", tmp_path, "--cutout", tmp_path / "b.png", "--edge", "hard")
    command("batch", image.parent, "-o", tmp_path / "out", "--cutout", "--edge", "hard")
    for name in "b.png", "out/a_cutout.png":
        assert np.array_equal(Image.open(tmp_path / name), expected)
    assert "--edge must be one of auto" in command("run", image, "--edge", "fuzzy").err


def test_highlights_make_no_pinholes(real_network):
    result = segcut.segment(DATA / "coffee.png")
    saucer = np.s_[135:255, 100:160]
    assert result.mask[saucer].all() and result.alpha()[saucer].min() > 0.9
