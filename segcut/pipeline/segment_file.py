"""`segment_file`: files in and files out, as `segcut run` does it."""

import functools
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.arrays import Array
from segcut.energy.given.lifted_image import LiftedImage
from segcut.io.images import StoredImage, image_stem, read_image
from segcut.io.output import STANDARD_OUTPUT, check_outputs, write_whole
from segcut.io.strokes import Strokes, read_label_strokes, read_strokes
from segcut.io.writers.encoding import Content, encode, format_for, mask_suffix
from segcut.pipeline.inputs.hints import as_marks
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.results import rendering
from segcut.pipeline.results.segmentation import Segmentation
from segcut.pipeline.segment import segment
from segcut.pipeline.segment_labels import LabelSegmentation, segment_labels

PathLike = str | os.PathLike[str]
Pictures = dict[Content, Array]

_FOR_LABELS_TOO = ("smoothness", "connectivity", "solver", "threads", "progress", "exact")
_FLAGS = {"foreground": "fg", "background": "bg"}


@overload
def segment_file(
    image: PathLike,
    output: PathLike | None = None,
    *,
    labels: None = None,
    classes: None = None,
    **options: Any,
) -> Segmentation: ...
@overload
def segment_file(
    image: PathLike,
    output: PathLike | None = None,
    *,
    labels: PathLike | None = None,
    classes: int | None = None,
    **options: Any,
) -> Segmentation | LabelSegmentation: ...
def segment_file(
    image: PathLike,
    output: PathLike | None = None,
    *,
    overlay: PathLike | None = None,
    cutout: PathLike | None = None,
    seeds: PathLike | None = None,
    seeds_as: str = "auto",
    foreground_colour: str | None = None,
    background_colour: str | None = None,
    labels: PathLike | None = None,
    classes: int | None = None,
    invert: bool = False,
    save_colours: PathLike | None = None,
    frame: int | None = None,
    axes: str | None = None,
    dpi: float | None = None,
    max_pixels: int | None = None,
    **options: Any,
) -> Segmentation | LabelSegmentation:
    """Segment an image file and write the results, whole or not at all.

    Parameters
    ----------
    image : path
        A file, a folder of DICOM slices, or "-" for standard input.
    output : path, optional
        The mask: 8-bit, 0 and 255, in the format of its extension; "-" is standard output. By
        default, or if this is a folder, cat.jpg gives cat_mask.png, and a volume keeps its format.
    overlay, cutout : path, optional
        The image with the object outlined and tinted (three slices of a volume), and the object
        alone as RGBA.
    seeds : path, optional
        Strokes on the object and the background. They add to `foreground` and `background`.
    seeds_as : "auto", "labels", "opencv", "trimap" or "colours"
    foreground_colour, background_colour : str, optional
        Of the strokes, if not green and red: a name, "#rrggbb" or "r,g,b".
    labels : path, optional
        Strokes for any number of labels.
    classes : int, optional
        As for `segment_labels`.
    invert : bool
        Exchange object and background in the result.
    save_colours : path, optional
        Where to write the result's colour models, as JSON.
    frame : int, optional
        Of an animation, a time series or a stack, or the page of a PDF, counted from 0.
    axes : str, optional
        Of a TIFF or .npy file, in stored order, such as "ZCYX".
    dpi : float, optional
        The resolution at which a PDF's page is drawn, in pixels to an inch. By default 200.
    max_pixels : int, optional
        Refuse larger files. By default SEGCUT_MAX_PIXELS, or 500 million.
    **options
        As for `segment`.

    Returns
    -------
    Segmentation, or with `labels` or `classes` what `segment_labels` returns
        Its ``stats`` also hold ``files``, the paths written; ``seeds``, how strokes were read; a
        volume's ``spacing``; and the ``areas`` of labels.
    """
    start = time.perf_counter()
    inputs = [
        p for p in (image, seeds, labels, *options.values()) if isinstance(p, str | os.PathLike)
    ]
    spacing = options.pop("spacing", None)
    several = labels is not None or classes is not None
    stroke_options = {
        "foreground_colour": foreground_colour,
        "background_colour": background_colour,
    }
    if seeds is None and (seeds_as != "auto" or any(stroke_options.values())):
        raise SegcutError(
            "--seeds-as, --fg-colour and --bg-colour describe --seeds. Give that too."
        )
    if several:
        own = {"seeds": seeds, "cutout": cutout, "invert": invert, "save_colours": save_colours}
        options = _for_labels(own | options, labels, classes)

    stored = read_image(image, frame=frame, axes=axes, dpi=dpi, max_pixels=max_pixels)
    main: Content = "labels" if several else "mask"
    wanted: dict[Content, PathLike | None] = {"overlay": overlay, "cutout": cutout}
    outputs = {main: _mask_path(Path(image), output, stored)}
    outputs |= {content: Path(path) for content, path in wanted.items() if path is not None}
    files: dict[str, Path] = {content: path for content, path in outputs.items()}  # noqa: C416
    if save_colours is not None:
        files["colours"] = Path(save_colours)
    check_outputs(files.values(), [*map(Path, inputs), *stored.data_files])
    names = {content: _checked_name(path, content, stored) for content, path in outputs.items()}
    lifted, geometry = lift(stored, "auto", spacing), stored.geometry
    if spacing is not None:
        geometry = geometry.with_spacing(tuple(map(float, spacing)))
    stats: dict[str, Any] = {"files": {content: str(path) for content, path in files.items()}}
    if len(stored.shape) == 3 and geometry.spacing is not None:
        stats["spacing"] = geometry.spacing
    if isinstance(options.get("prior"), str | os.PathLike):
        options["prior"] = read_image(options["prior"], like=stored, max_pixels=max_pixels)
    palette = rendering.label_palette() if several else None
    if labels is not None:
        painted = read_label_strokes(labels, image=stored, max_pixels=max_pixels)
        options["seeds"], stats["seeds"] = painted.seeds, painted.reading
        palette = rendering.label_palette(painted.colours)
    elif seeds is not None:
        strokes = read_strokes(
            seeds, image=stored, style=seeds_as, max_pixels=max_pixels, **stroke_options
        )
        options, stats["seeds"] = (
            options | _with_strokes(strokes, lifted, options),
            strokes.reading,
        )
    read = time.perf_counter()

    result: Segmentation | LabelSegmentation
    if palette is not None:
        result = segment_labels(lifted, classes=classes, **options)
        segmented = time.perf_counter()
        values, areas = np.unique(result.labels, return_counts=True)
        stats["areas"] = dict(zip(values.tolist(), areas.tolist(), strict=True))
        pictures = _label_pictures(lifted, result.labels, palette, outputs)
    else:
        result = segment(lifted, **options)
        segmented, result = time.perf_counter(), replace(result, mask=result.mask ^ invert)
        pictures = _mask_pictures(lifted, result.mask, outputs)
    contents = {
        path: encode(
            pictures[content],
            names[content],
            content,
            geometry=geometry,
            palette=palette if content == "labels" else None,
        )
        for content, path in outputs.items()
    }
    if save_colours is not None:
        contents[files["colours"]] = _colours_text(result).encode()
    write_whole(contents)
    seconds = {
        "read": read - start,
        **result.stats["seconds"],
        "write": time.perf_counter() - segmented,
    }
    return replace(result, stats=result.stats | stats | {"seconds": seconds})


def _for_labels(
    options: dict[str, Any], labels: PathLike | None, classes: int | None
) -> dict[str, Any]:
    """The options that `segment_labels` takes. It always cuts one graph, so `exact` is met."""
    if labels is not None and classes is not None:
        raise SegcutError("Give --labels or --classes, not both.")
    for name, value in options.items():
        is_unset = value is None or value is False or (isinstance(value, list) and not value)
        if name not in _FOR_LABELS_TOO and not is_unset:
            flag = _FLAGS.get(name, name).replace("_", "-")
            raise SegcutError(
                f"--{flag} is for one object. Leave it out with --labels and --classes."
            )
    return {n: value for n, value in options.items() if n in _FOR_LABELS_TOO and n != "exact"}


def _mask_path(image: Path, output: PathLike | None, stored: StoredImage) -> Path:
    if output is not None and not os.path.isdir(output):  # noqa: PTH112  (never raises)
        return Path(output)
    if image == Path("-"):
        return (
            STANDARD_OUTPUT if output is None else Path(output, f"stdin_mask{mask_suffix(stored)}")
        )
    if image.name in ("", ".."):
        image = image.resolve()
    stem = image.name if image.is_dir() else image_stem(image)
    return Path(image.parent if output is None else output, f"{stem}_mask{mask_suffix(stored)}")


def _checked_name(path: Path, content: Content, stored: StoredImage) -> Path:
    """The name that picks the output's format. Raises now if that cannot be written."""
    is_map, is_volume = content in ("mask", "labels"), len(stored.shape) == 3
    if content == "cutout" and is_volume:
        raise SegcutError(
            f"{stored.name} is a volume, which has no cutout. Use --overlay or --frame."
        )
    if path == STANDARD_OUTPUT:
        path = Path(f"output{mask_suffix(stored) if is_map else '.png'}")
    if format_for(path, content, is_map and is_volume).name == "JPEG" and is_map:
        message = f"JPEG blurs a mask, so {path} will not be just 0 and 255."
        warnings.warn(message, SegcutWarning, stacklevel=4)
    return path


def _with_strokes(
    strokes: Strokes, lifted: LiftedImage, options: dict[str, Any]
) -> dict[str, Array]:
    marks = {"foreground": strokes.foreground, "background": strokes.background}
    for side, painted in marks.items():
        if (given := as_marks(options.get(side), side, lifted)) is not None:
            marks[side] = painted | given.reshape(lifted.given_shape)
    return marks


def _mask_pictures(lifted: LiftedImage, mask: Array, wanted: dict[Content, Path]) -> Pictures:
    pictures: Pictures = {"mask": mask * np.uint8(255)}
    if "overlay" in wanted:
        pictures["overlay"] = _drawn(lifted, mask, rendering.overlay)
    if "cutout" in wanted:
        pictures["cutout"] = rendering.cutout(rendering.viewable(lifted), mask)
    return pictures


def _label_pictures(
    lifted: LiftedImage, labels: Array, palette: Array, wanted: dict[Content, Path]
) -> Pictures:
    smallest = np.min_scalar_type(labels.max()) if labels.min() >= 0 else np.dtype(np.int32)
    pictures: Pictures = {"labels": labels.astype(smallest)}
    if "overlay" in wanted:
        draw = functools.partial(rendering.label_overlay, palette=palette)
        pictures["overlay"] = _drawn(lifted, labels, draw)
    return pictures


def _drawn(lifted: LiftedImage, found: Array, draw: Callable[[Array, Array], Array]) -> Array:
    if found.ndim == 3:
        return rendering.three_slices(lifted, found, draw)
    return draw(rendering.viewable(lifted), found)


def _colours_text(result: Any) -> str:
    if result.colours is None:
        raise SegcutError(
            f"The model {result.model} fitted no colours to save. Give --model photo, or leave "
            "out --save-colours."
        )
    return str(result.colours.to_json())
