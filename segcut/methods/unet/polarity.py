"""Whether the objects of a page or a field are darker than their background, or brighter."""

import numpy as np

from segcut._runtime.arrays import BoolArray
from segcut.energy.resample import blur, downsample_marks
from segcut.energy.thumbnail import Thumbnail
from segcut.methods.unet.subjects import Subject


def objects_are_dark(
    thumbnail: Thumbnail, marks: BoolArray | None, subject: Subject, setting: str
) -> bool:
    """Marks decide, then the model; failing both, the skew of the high-passed image."""
    grey = thumbnail.shares.mean(axis=0)
    detail = blur(grey, (0.6, 0.6)) - blur(grey, (subject.surroundings,) * 2)
    detail /= detail.std() + 1e-9
    if marks is not None:
        marked = detail[downsample_marks(marks[thumbnail.window][0], grey.shape)]
        if (
            marked.size and abs(marked.mean()) > 1
        ):  # less, and it may be the ground beside an object
            return bool(marked.mean() < 0)
    if setting != "auto":
        return setting == "dark"
    skew, lightness = np.mean(detail * detail * detail), np.median(grey) / max(grey.max(), 1e-9)
    if subject.is_on_paper:
        return not (skew > 0.3 and lightness < 0.6)
    # A crowded field has no tail. Then a dark ground speaks for a dye that glows.
    return bool(skew + 2 * max(0.55 - lightness, -0.15) < _is_stained(thumbnail, lightness))


def _is_stained(thumbnail: Thumbnail, lightness: float) -> bool:
    """In transmitted light the brightest part is bare glass, and a stain is darker and tinted."""
    grey, tint = thumbnail.shares.mean(axis=0), np.ptp(thumbnail.shares, axis=0)
    glass = np.median(tint[grey >= np.quantile(grey, 0.98)])
    return bool(lightness > 0.4 and np.median(tint) > max(1.5 * glass, 0.08))
