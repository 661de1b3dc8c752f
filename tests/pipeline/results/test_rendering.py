import numpy as np
from scipy import ndimage

from segcut.pipeline.results import rendering
from tests.helpers import disc, painted


def test_overlay_tints_the_object_outlines_it_and_leaves_the_rest():
    mask = disc()
    image = painted(mask, noise=0)
    shown, rim = rendering.overlay(image, mask), ndimage.binary_dilation(mask) & ~mask
    assert (shown[rim] == rendering.OUTLINE).all()
    assert (shown[mask] == (140, 102, 104)).all()
    np.testing.assert_array_equal(shown[~mask & ~rim], image[~mask & ~rim])


def test_cutout_recovers_a_soft_edge_without_the_background_colour():
    coverage = ndimage.gaussian_filter(disc((300, 300), (140, 150), 90).astype(float), 0.7)
    red, green = np.array([220, 30, 30]), np.array([20, 230, 40])
    image = np.rint(coverage[..., None] * red + (1 - coverage[..., None]) * green).astype(np.uint8)
    shown = rendering.cutout(image, coverage > 0.5)
    alpha = shown[..., 3]
    assert np.abs(alpha / 255 - coverage).max() < 0.08
    assert np.abs(shown[alpha > 0, :3] - red).max() < 12
    np.testing.assert_array_equal(alpha > 127, coverage > 0.5)
