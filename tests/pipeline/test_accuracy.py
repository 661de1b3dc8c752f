"""Floors on real data, a little below the figures in docs/accuracy.md."""

import numpy as np
import pytest
from labelled_photos import box_around, read_photos, rough_prior
from scipy import ndimage
from skimage import data, filters

import segcut


@pytest.fixture(scope="module")
def photos(shared_data):
    folder = shared_data / "grabcut"
    strokes = [folder / "scribbles-sparse", folder / "scribbles-dense"]
    return read_photos(folder / "images", folder / "truth", strokes)


@pytest.fixture(scope="module")
def everyday_photos(shared_data):
    folder = shared_data / "check/ecssd"
    return read_photos(folder / "images", folder / "masks", [])[::19]


def strokes_of(photo, name):
    return {"foreground": photo.strokes[name] == 1, "background": photo.strokes[name] == 2}


HINTS = {
    "auto": lambda photo: {},
    "box": lambda photo: {"box": box_around(photo, np.full(4, 10))},
    "sparse": lambda photo: strokes_of(photo, "scribbles-sparse"),
    "dense": lambda photo: strokes_of(photo, "scribbles-dense"),
}


def mean_iou(photos, kind, model):
    results = [segcut.segment(photo.image, **HINTS[kind](photo)) for photo in photos]
    assert {result.model for result in results} == {model}
    return np.mean([p.iou(result.mask) for p, result in zip(photos, results, strict=True)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "floor"), [("auto", 0.87), ("box", 0.96), ("sparse", 0.94), ("dense", 0.955)]
)
def test_the_default_model(real_network, photos, kind, floor):
    assert mean_iou(photos, kind, "deep") > floor


@pytest.mark.parametrize(("kind", "floor"), [("auto", 0.88), ("box", 0.94)])
def test_the_default_model_on_a_few_everyday_photos(real_network, everyday_photos, kind, floor):
    assert mean_iou(everyday_photos, kind, "deep") > floor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "floor"), [("auto", 0.74), ("box", 0.88), ("sparse", 0.84), ("dense", 0.93)]
)
def test_the_model_without_a_download(photos, kind, floor):
    assert mean_iou(photos, kind, "photo") > floor


@pytest.mark.slow
def test_a_rough_prior_is_sharpened_and_a_right_one_is_not_harmed(photos):
    gains = []
    for photo in photos[::3]:
        rough = rough_prior(photo, 16, (3, -3))
        snapped = segcut.segment(photo.image, prior=rough).mask
        after, before = (segcut.score(mask, photo.truth).boundary_f for mask in (snapped, rough))
        gains.append(after - before)
        assert photo.iou(segcut.segment(photo.image, prior=photo.truth).mask) > 0.99
    assert np.mean(gains) > 0.25


@pytest.mark.parametrize("slices", [[5, 27, 49], [10, 30, 45], [15, 40]])
def test_strokes_on_a_few_slices_find_the_spinal_cord(shared_data, slices):
    nibabel = pytest.importorskip("nibabel")
    files = "t2.nii.gz", "t2_seg-manual.nii.gz"
    volume, truth = (np.asarray(nibabel.load(shared_data / "volumes" / f).dataobj) for f in files)
    drawn = np.isin(np.arange(truth.shape[1]), slices)[:, None]
    inside = ndimage.binary_erosion(truth, iterations=2) & drawn
    outside = ~ndimage.binary_dilation(truth, iterations=2) & drawn
    mask = segcut.segment(volume, foreground=inside, background=outside).mask
    assert segcut.score(mask, truth).dice > 0.92


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0.2, 0.6, 1.5])
def test_nuclei_in_a_volume_at_least_as_well_as_smoothed_otsu(noise, sign):
    truth = data.binary_blobs(56, 0.18, n_dim=3, volume_fraction=0.2, rng=3)
    volume = ndimage.gaussian_filter(truth * 1.0, 0.7)
    volume += np.random.default_rng(0).normal(0, noise, truth.shape)
    smoothed = [ndimage.gaussian_filter(volume, sigma) for sigma in (1, 2)]
    otsu = max(segcut.score(s > filters.threshold_otsu(s), truth).dice for s in smoothed)
    assert segcut.score(segcut.segment(sign * volume).mask, truth).dice >= otsu - 0.015


@pytest.mark.parametrize("noise", [1.2, 1.4, 1.6, 1.8])
def test_noise_far_from_a_few_nuclei_is_not_taken_for_more(noise):
    rng, (z, y, x) = np.random.default_rng(0), np.ogrid[:64, :64, :64]
    truth = np.zeros((64, 64, 64), bool)
    for a, b, c in rng.uniform(8, 40, (12, 3)):
        truth |= (z - a) ** 2 + (y - b) ** 2 + (x - c) ** 2 < 7**2
    mask = segcut.segment(truth + rng.normal(0, noise, truth.shape)).mask
    assert segcut.score(mask, truth).dice > 0.8
