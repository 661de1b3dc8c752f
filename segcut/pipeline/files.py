"""`segment_file`: files in and files out, as `segcut run` does it."""

import os
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError, SegcutWarning
from segcut.io.encoding import Content, encode, format_for
from segcut.io.images import read_image
from segcut.io.output import check_outputs, write_whole
from segcut.io.strokes import read_strokes
from segcut.pipeline import rendering
from segcut.pipeline.hint_input import as_marks
from segcut.pipeline.image_input import Subject, as_subject, size_text
from segcut.pipeline.segment import Segmentation, segment

PathLike = str | os.PathLike[str]


def segment_file(
    image: PathLike,
    output: PathLike | None = None,
    *,
    overlay: PathLike | None = None,
    cutout: PathLike | None = None,
    seeds: PathLike | None = None,
    invert: bool = False,
    **options: Any,
) -> Segmentation:
    """Segment an image file and write the results, whole or not at all.

    Parameters
    ----------
    image : path
    output : path, optional
        The mask: 8-bit, 0 and 255, in the format of its extension. By default, or if this is a
        folder, cat.jpg gives cat_mask.png.
    overlay, cutout : path, optional
        The image with the object outlined and tinted, and the object alone as RGBA.
    seeds : path, optional
        Strokes on the object and the background. They add to `foreground` and `background`.
    invert : bool
        Exchange object and background in the result.
    **options
        As for `segment`.

    Returns
    -------
    Segmentation
        Its ``stats`` also hold ``files``, the paths written, and with `seeds` how those were read.
    """
    start = time.perf_counter()
    wanted: dict[Content, PathLike | None] = {"overlay": overlay, "cutout": cutout}
    outputs: dict[Content, Path] = {"mask": _mask_path(Path(image), output)}
    outputs |= {content: Path(path) for content, path in wanted.items() if path is not None}
    inputs = image, seeds, *options.values()
    data = read_image(image)
    check_outputs(outputs.values(), [Path(p) for p in inputs if isinstance(p, str | os.PathLike)])
    formats = {content: format_for(path, content) for content, path in outputs.items()}
    if formats["mask"].name == "JPEG":
        message = f"JPEG blurs a mask, so {outputs['mask']} will not be just 0 and 255."
        warnings.warn(message, SegcutWarning, stacklevel=2)
    subject = as_subject(data, "auto", options.pop("spacing", None))
    stats: dict[str, Any] = {"files": {content: str(path) for content, path in outputs.items()}}
    if seeds is not None:
        stats["seeds"] = _add_strokes(seeds, subject, options)
    read = time.perf_counter()

    result = segment(subject, **options)  # type: ignore[arg-type]
    segmented, mask = time.perf_counter(), result.mask ^ invert
    pictures = {"mask": mask * np.uint8(255)}
    if overlay is not None:
        pictures["overlay"] = rendering.overlay(rendering.viewable(subject.picture), mask)
    if cutout is not None:
        pictures["cutout"] = rendering.cutout(rendering.viewable(subject.picture), mask)
    write_whole(
        {path: encode(pictures[content], path, content) for content, path in outputs.items()}
    )
    seconds = {
        "read": read - start,
        **result.stats["seconds"],
        "write": time.perf_counter() - segmented,
    }
    return replace(result, mask=mask, stats=result.stats | stats | {"seconds": seconds})


def _mask_path(image: Path, output: PathLike | None) -> Path:
    if output is not None and not os.path.isdir(output):  # noqa: PTH112  (never raises)
        return Path(output)
    return Path(image.parent if output is None else output, f"{image.stem}_mask.png")


def _add_strokes(seeds: PathLike, subject: Subject, options: dict[str, Any]) -> str:
    strokes = read_strokes(seeds)
    if strokes.foreground.shape != subject.shape:
        size = size_text(strokes.foreground.shape)
        raise SegcutError(f"{os.fspath(seeds)} is {size}, but must match {subject}.")
    for side, painted in ("foreground", strokes.foreground), ("background", strokes.background):
        given = as_marks(options.get(side), side, subject)
        options[side] = painted if given is None else painted | given.reshape(subject.shape)
    return strokes.reading
