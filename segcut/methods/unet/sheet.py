"""Page detection: finds the table around a photographed sheet, which a tile of it cannot show."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage, spatial

from segcut._runtime.arrays import BoolArray, FloatArray, floats
from segcut.energy.lifted_image import LiftedImage
from segcut.energy.resample import blur, fitted_shape, resize_nearest
from segcut.methods.threshold.split import otsu_threshold

_CELLS = 40_000
_LEAST_SHEET, _SOLID = 0.15, 0.8  # shares of the image, and of the sheet's convex hull
_MOST_ON_FRAME = 0.3
_STEP = 0.1  # of the paper's lightness, across its edge
_OTHER_HUE, _DEEPEST_SHADOW = 0.2, 0.35  # a log ratio of channels; a share of the paper's light


def table_around(lifted: LiftedImage) -> BoolArray | None:
    """On a coarse grid: what lies outside the sheet, and is not paper in shadow."""
    cells = fitted_shape(lifted.shape, (1, 1, 1), _CELLS)
    colours = lifted.shares_of_white(resize_nearest(lifted.pixels, cells)[0])
    if min(cells[1:]) < 32:
        return None
    whiteness = ndimage.median_filter(ndimage.grey_closing(colours.min(axis=0), 2), 3)
    if (sheet := _sheet(floats(whiteness))) is None:
        return None
    paper = np.quantile(colours[:, sheet], 0.7, axis=1)[:, None, None]
    weights = floats(~sheet)
    around = (blur(colours * weights, (5, 5)) + 1e-4) / (blur(weights, (5, 5)) + 1e-4)
    ratios = np.log((around + 0.02) / (paper + 0.02))
    is_other = (np.ptp(ratios, axis=0) > _OTHER_HUE) | (
        ratios.max(axis=0) < np.log(_DEEPEST_SHADOW)
    )
    return np.asarray(is_other & ~sheet)


def _sheet(whiteness: FloatArray) -> BoolArray | None:
    """The convex hull of the broad, light parts, if it has a sharp edge and the frame is clear."""
    light = ndimage.binary_fill_holes(whiteness > otsu_threshold(whiteness))
    light = ndimage.grey_opening(light, max(light.shape) // 12 | 1, mode="nearest")
    if light.mean() < _LEAST_SHEET:
        return None
    points = np.argwhere(light & ~ndimage.binary_erosion(light))[:, ::-1]
    hull = Image.new("1", light.shape[::-1])
    ImageDraw.Draw(hull).polygon(points[spatial.ConvexHull(points).vertices].ravel().tolist(), 1)
    sheet = np.asarray(hull)
    on_frame = np.concatenate([sheet[0], sheet[-1], sheet[:, 0], sheet[:, -1]]).mean()
    if on_frame > _MOST_ON_FRAME or light.sum() < _SOLID * sheet.sum():
        return None
    inner = sheet & ~ndimage.minimum_filter(sheet, 7)
    outer = ndimage.maximum_filter(sheet, 7) & ~sheet
    is_sharp = np.median(whiteness[outer]) < (1 - _STEP) * np.median(whiteness[inner])
    return np.asarray(ndimage.maximum_filter(sheet, 3)) if is_sharp else None
