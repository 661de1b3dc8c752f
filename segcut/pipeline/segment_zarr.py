"""`segment_zarr`: from an OME-Zarr image of any size to an OME-Zarr mask."""

import contextlib
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError, SegcutWarning
from segcut._runtime.progress import Progress, portion, report
from segcut.flow.answers.attempts import never_falling
from segcut.io.images import image_stem, open_zarr
from segcut.io.metadata.channels import Channel, channel_index
from segcut.io.readers.ome_zarr import store_of
from segcut.io.sources import PathLike
from segcut.io.writers.ome_zarr import check_destination, labelled_image, written_whole
from segcut.pipeline.inputs.boxes import Boxes
from segcut.pipeline.inputs.hints import Marks
from segcut.pipeline.inputs.image import relative_spacing
from segcut.pipeline.large.cutting import LargeMask, cut_large, energy_grid, write_levels
from segcut.pipeline.large.fitting import Source, predict_large
from segcut.pipeline.large.hints import LargeHints
from segcut.pipeline.large.image import LargeImage
from segcut.pipeline.options import SegmentOptions, checked_window
from segcut.pipeline.preparation import nothing_found, segmenter_for
from segcut.tiled.scratch import Scratch
from segcut.tiled.workers import worker_pool


def segment_zarr(
    image: PathLike,
    output: PathLike | None = None,
    *,
    box: Boxes | None = None,
    foreground: Marks | None = None,
    background: Marks | None = None,
    seeds: PathLike | None = None,
    model: PathLike | None = None,
    smoothness: float | None = None,
    connectivity: int | None = None,
    spacing: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    channel: Channel | None = None,
    invert: bool = False,
    frame: int | None = None,
    axes: str | None = None,
    memory: float | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Segment a volume or a slide that need not fit in memory, with one exact cut.

    The mask does not depend on `memory`, `scheduler` or `threads`. It gets its name only once it
    is whole, and the same call resumes a run that was killed.

    Parameters
    ----------
    image : path
        An OME-Zarr image, or a Zarr array.
    output : path, optional
        The mask, 0 and 255, as OME-Zarr with the image's scales. By default, or if this is a
        folder whose name does not end in .zarr, big.ome.zarr gives big_mask.ome.zarr.
        big.ome.zarr/labels/NAME adds it to the image's own labels.
    foreground, background : list of (x, y[, z]), optional
    seeds : path, optional
        Zarr of the image's shape, or placed by its own scale and translation: 1 on the
        object, 2 on the background, 0 elsewhere.
    box, model, smoothness, connectivity, spacing, window, channel
        As for `segment`.
    invert, frame, axes
        As for `segment_file`.
    memory, scheduler, threads, progress
        As for `tiled_min_cut`. A cluster's workers must see the image and the output's folder.

    Returns
    -------
    dict
        ``model`` and the ``method`` that ran, ``shape``, the object's ``area`` in pixels, the cut's
        ``energy``, and ``files``.
    """
    pyramid = open_zarr(image, frame=frame, axes=axes)
    if channel is not None:
        index = channel_index(channel, pyramid.channels, pyramid.channel_names, pyramid.name)
        pyramid = replace(pyramid, channel=index)
    given_shape, progress = pyramid.shape[-pyramid.given_axes :], never_falling(progress)
    options = SegmentOptions(
        model=model,
        smoothness=smoothness,
        connectivity=connectivity,
        window=window,
        threads=threads,
    )
    lengths = relative_spacing(pyramid.spacing if spacing is None else spacing, given_shape)
    large = LargeImage(pyramid, lengths, checked_window(window))
    segmenter = segmenter_for(large.stand_in(), options)
    hints = LargeHints.checked(large.stand_in(), box, foreground, background)
    strokes = None if seeds is None else open_zarr(seeds, axes=axes, like=pyramid)
    target = _mask_path(Path(image), output)
    check_destination(target, [Path(path) for path in (image, seeds) if path is not None], pyramid)

    with worker_pool(memory, threads, scheduler) as workers, _scratch_for(target) as scratch:
        hints = hints if strokes is None else hints.with_seeds(strokes, large, workers)
        source = Source(large, hints, workers, portion(progress, 0, 0.1))
        name, fit = predict_large(segmenter, source)
        mask = LargeMask(None, large.whole, 0.0)
        if fit.window is not None:
            grid = energy_grid(large, hints, fit, segmenter.job)
            mask = cut_large(grid, workers, scratch, portion(progress, 0.1, 0.95))
        facts = {"model": name, "method": fit.method, "energy": mask.energy}
        with written_whole(target, scratch.folder, pyramid, facts, spacing) as levels:
            area = write_levels(mask, levels, invert, workers, portion(progress, 0.95, 1))
    if area == math.prod(given_shape) * invert:
        warnings.warn(nothing_found(pyramid.name, bool(hints.boxes)), SegcutWarning, stacklevel=2)
    report(progress, 1.0)
    return facts | {"shape": given_shape, "area": area, "files": {"mask": str(target)}}


def _scratch_for(target: Path) -> contextlib.AbstractContextManager[Scratch]:
    """Beside the mask, or beside its image's store."""
    place = Path(os.path.realpath(target))
    if labelled_image(place) is not None:
        store, within = store_of(place.parent)
        place = store.with_name("-".join([store.name, *within, place.name]))
    return Scratch(place.parent).until_done(f"{place.name}.segcut-partial", str(target))


def _mask_path(image: Path, output: PathLike | None) -> Path:
    if output is not None and (
        Path(output).suffix.lower() == ".zarr" or labelled_image(Path(output))
    ):
        return Path(output)
    if output is not None and not Path(output).is_dir():
        raise SegcutError(f"The mask is OME-Zarr, so its name must end in .zarr, unlike {output}.")
    store, within = store_of(image)  # the mask of an image within a store goes beside that
    name = "_".join([image_stem(store), *within, "mask.ome.zarr"])
    return Path(
        (store if within or image.name in ("", "..") else image).parent
        if output is None
        else output,
        name,
    )
