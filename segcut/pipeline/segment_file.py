"""`segment_file`: files in and files out, as `segcut run` does it."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut._runtime.progress import Progress
from segcut._runtime.signatures import called_with
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.io.images import StoredImage, image_stem
from segcut.io.output import STANDARD_OUTPUT, check_outputs, write_whole
from segcut.io.readers.ome_zarr import is_zarr, store_of
from segcut.io.sources import PathLike, Source, path_of
from segcut.io.strokes import read_label_strokes, read_strokes
from segcut.io.writers.encoding import mask_suffix
from segcut.pipeline.inputs.boxes import as_boxes
from segcut.pipeline.inputs.hints import as_hints, as_marks, placed_layer, with_region
from segcut.pipeline.options import ArrayOptions, FileOptions
from segcut.pipeline.preparation import Prepared, warn_of_missing_objects
from segcut.pipeline.segment_labels import label
from segcut.pipeline.several_boxes import solve
from segcut.results.instances import Instances
from segcut.results.label_segmentation import LabelSegmentation
from segcut.results.outputs import OUTPUTS, Exporter, LabelMap, OutputPaths, checked_names
from segcut.results.rendering import label_palette
from segcut.results.segmentation import Segmentation, instances_of, with_instances


@dataclass(frozen=True)
class FileRequest(OutputPaths, ArrayOptions, FileOptions):
    image: Source
    output: PathLike | None = None
    save_colours: PathLike | None = field(default=None, kw_only=True)
    progress: Progress | None = field(default=None, kw_only=True)


Found = tuple[Segmentation | LabelSegmentation, Instances | LabelMap]


@called_with(FileRequest)
def segment_file(request: FileRequest) -> Segmentation | Any:
    """Segment an image file and write the results, whole or not at all.

    Parameters
    ----------
    image : path, bytes or open file
        A file, a folder of DICOM slices, or "-" for standard input.
    output : path, optional
        The mask: 8-bit, 0 and 255, in the format of its extension; "-" is standard output. By
        default, or if this is a folder, cat.jpg gives cat_mask.png, and a volume keeps its format.
        An image without a path has no default, and one from "-" has "-" unless that is taken.
    overlay, cutout : path, optional
        The image with the object outlined and tinted (three slices of a volume), and the object
        alone, with the image's depth, colour profile, resolution and EXIF.
    backdrop, crop, edge : optional
        The `background`, `crop` and `edge` of `Segmentation.cutout`. Here `background` means marks.
    objects, measurements : path, optional
        The objects' numbers as an image or a volume, and a CSV file with a row for each.
    polygons : path, optional
        Their outlines, within `tolerance` pixels: .geojson, .svg, .json (LabelMe), .txt (YOLO)
        or .zip (ImageJ).
    surface : path, optional
        A volume's surface, as STL.
    names : str or list of str, optional
        The class of all objects, or of each box, in the polygons and the measurements.
    map_units : bool
        Give GeoJSON polygons and the measurements in a GeoTIFF's coordinate system.
    fill_holes, min_size, max_size, border, grow
        Applied in this order, as by `Segmentation`'s `fill_holes`, `filter` and `grow`, and before
        `invert`.
    seeds : path, optional
        Strokes on the object and the background. They add to `foreground` and `background`.
    seeds_as : "auto", "labels", "opencv", "trimap" or "colours"
    foreground_colour, background_colour : str, optional
        Of the strokes, if not green and red: a name, "#rrggbb" or "r,g,b".
    labels : path, optional
        Strokes for any number of labels.
    classes : int, optional
        As for `segment_labels`. With a `model` from `learn`, the number of its classes.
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
    box, foreground, background, prior, model and the other arguments of `segment`
        As there.

    Returns
    -------
    Segmentation, or with `labels` or `classes` what `segment_labels` returns
        Its ``stats`` also hold ``files``, the paths written; ``seeds``, how strokes were read; a
        volume's ``spacing``; and the ``areas`` of labels.
    """
    start, image = time.perf_counter(), request.image
    asked = {name: getattr(request, name, None) for name in OUTPUTS}
    paths = {name: Path(path) for name, path in asked.items() if path is not None}
    request.require_outputs(paths)
    others = "save_colours", "unary", "pairwise"
    request.refuse_with_labels([*paths, *(n for n in others if getattr(request, n) is not None)])

    prepared = Prepared.of(request.read(image), request)
    stored = prepared.stored
    if mask := _mask_path(image, request.output, stored, STANDARD_OUTPUT in paths.values()):
        paths = {"mask": mask, **paths}
    files = {"labels" if n == "mask" and request.has_labels else n: p for n, p in paths.items()}
    files |= {} if request.save_colours is None else {"colours": Path(request.save_colours)}
    if not files:
        raise SegcutError(f"The mask cannot be named after {stored.name}. Give an output.")
    given = image, *request.given().values()
    inputs = [Path(path) for path in given if isinstance(path, str | os.PathLike)]
    check_outputs(files.values(), [*inputs, *stored.data_files])
    link = _way_to(image, paths["polygons"]) if "polygons" in paths else None
    exporter = exporter_for(prepared, request, stored.name, link or stored.name)
    formats = {name: _format_name(path, name, stored) for name, path in paths.items()}
    for name, path in formats.items():
        exporter.check(name, path)
    read = time.perf_counter()

    result, exported = find(prepared, request, request, request.progress)
    segmented = time.perf_counter()
    contents = exporter.files(paths, exported, formats)
    if isinstance(result, Segmentation) and "colours" in files:
        if result.colours is None:
            raise SegcutError(
                f'The model {result.model} fitted no colours to save. Give `model="photo"`, or '
                "leave out `save_colours`."
            )
        contents[files["colours"]] = result.colours.to_json().encode()
    write_whole(contents)
    stats: dict[str, Any] = {"files": {name: str(path) for name, path in files.items()}}
    if len(stored.shape) == 3 and stored.geometry.spacing is not None:
        stats["spacing"] = stored.geometry.spacing
    written = {"write": time.perf_counter() - segmented}
    stats["seconds"] = {"read": read - start, **result.stats["seconds"], **written}
    return replace(result, stats=result.stats | stats)


def exporter_for(
    prepared: Prepared, options: FileOptions, name: str, link: str, names: Sequence[str] = ()
) -> Exporter:
    """`names` are a data set's own, which those in the options override."""
    backdrop, lifted = None, prepared.lifted
    if options.backdrop is not None:
        from segcut.matting.backgrounds import read_backdrop

        backdrop = read_backdrop(options.backdrop, options.max_pixels)
    boxes = [] if options.box is None or options.invert else as_boxes(options.box, lifted)
    labelled = options.has_labels
    chosen = checked_names(options.names, len(boxes)) or checked_names(names, len(boxes))
    return Exporter(prepared.stored, lifted, options, name, link, backdrop, chosen, (), labelled)


def find(
    prepared: Prepared, options: FileOptions, terms: ArrayOptions, progress: Progress | None = None
) -> Found:
    """Read the files of hints, and segment or label the image."""
    colours = options.foreground_colour or options.background_colour
    if options.seeds is None and (options.seeds_as != "auto" or colours):
        named = "`seeds_as`, `foreground_colour` and `background_colour`"
        raise SegcutError(f"{named} describe `seeds`. Give that too.")
    if options.has_labels:
        return _find_labels(prepared, options, progress)
    hints, reading = hints_from(prepared, options, terms)
    solution = solve(prepared.segmenter, hints, progress)
    warn_of_missing_objects(solution, hints, prepared.lifted.name, stacklevel=4)
    result = prepared.result(solution, hints)
    result.stats.update({} if reading is None else {"seeds": reading})
    instances = options.applied(instances_of(result))
    return with_instances(result, instances), instances


def hints_from(
    prepared: Prepared, options: FileOptions, terms: ArrayOptions | None = None
) -> tuple[Hints, str | None]:
    """With their files read, and how the strokes were."""
    terms = terms or ArrayOptions()
    prior = placed_layer(options.prior, prepared.stored, "prior", options.max_pixels)
    marks, reading = read_marks(prepared.stored, prepared.lifted, options)
    hints = as_hints(prepared.lifted, options.box, *marks, prior, terms.unary, terms.pairwise)
    return with_region(hints, options.within, prepared.stored, prepared.lifted), reading


def read_marks(
    stored: StoredImage, lifted: LiftedImage, options: FileOptions
) -> tuple[tuple[Array | None, Array | None], str | None]:
    """Foreground and background from points and strokes, and how the strokes were read."""
    given = options.foreground, options.background
    points = map(as_marks, given, ("foreground", "background"), [lifted] * 2)
    on, off = (marks if marks is None else marks.reshape(stored.shape) for marks in points)
    if options.seeds is None:
        return (on, off), None
    strokes = read_strokes(
        options.seeds,
        image=stored,
        style=options.seeds_as,
        max_pixels=options.max_pixels,
        foreground_colour=options.foreground_colour,
        background_colour=options.background_colour,
    )
    on = strokes.foreground if on is None else strokes.foreground | on
    return (on, strokes.background if off is None else strokes.background | off), strokes.reading


def _find_labels(prepared: Prepared, options: FileOptions, progress: Progress | None) -> Found:
    seeds, colours, stats = None, None, dict[str, Any]()
    if options.labels is not None:
        image, limit = prepared.stored, options.max_pixels
        painted = read_label_strokes(options.labels, image=image, max_pixels=limit)
        seeds, colours, stats["seeds"] = painted.seeds, painted.colours, painted.reading
    result = label(
        prepared.segmenter.job,
        seeds,
        options.classes,
        None,
        progress,
        prepared.stored,
        prepared.segmenter.named_model,
    )
    values, areas = np.unique(result.labels, return_counts=True)
    result.stats.update(stats, areas=dict(zip(values.tolist(), areas.tolist(), strict=True)))
    return result, LabelMap(result.labels, label_palette(colours))


def _way_to(image: Source, file: Path) -> str | None:
    """LabelMe looks for the image from the folder of its file."""
    if (path := path_of(image)) is None:
        return None
    try:
        way = os.path.relpath(path.parent.resolve(), file.resolve().parent)
        return Path(way, path.name).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _mask_path(
    source: Source, output: PathLike | None, stored: StoredImage, is_pipe_taken: bool
) -> Path | None:
    if output is not None and not os.path.isdir(output):  # noqa: PTH112  (never raises)
        return Path(output)
    if (image := path_of(source)) is None:
        is_piped = isinstance(source, str | os.PathLike)
        if output is None:
            return STANDARD_OUTPUT if is_piped and not is_pipe_taken else None
        return Path(output, f"{'stdin' if is_piped else 'image'}_mask{mask_suffix(stored)}")
    if image.name in ("", ".."):
        image = image.resolve()
    stem = image.name if image.is_dir() and image.suffix != ".zarr" else image_stem(image)
    if output is not None and is_zarr(image) and len(within := store_of(image)[1]) > 1:
        stem = "_".join([image_stem(store_of(image)[0]), *within])  # each well has a field 0
    return Path(image.parent if output is None else output, f"{stem}_mask{mask_suffix(stored)}")


def _format_name(path: Path, output: str, stored: StoredImage) -> Path:
    """The name that picks the format. Standard output has no extension of its own."""
    if path != STANDARD_OUTPUT:
        return path
    return Path(f"output{OUTPUTS[output].piped or mask_suffix(stored)}")
