"""`segment_video_file`: a clip in, and masks, videos and a table out, as `segcut run` does it."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import segcut
from segcut._errors import SegcutError
from segcut._runtime.progress import Progress, portion, report
from segcut._runtime.signatures import called_with
from segcut.flow.solvers.registry import DEFAULT_SOLVER
from segcut.io.clips.clip import Clip
from segcut.io.clips.opening import open_clip
from segcut.io.clips.stills import numbered_images
from segcut.io.output import check_outputs
from segcut.io.sources import PathLike
from segcut.matting.backgrounds import Backdrop, read_backdrop
from segcut.pipeline.options import FileOptions, SegmentOptions
from segcut.results.checks import require_flat
from segcut.results.instances import Instances
from segcut.results.outputs import checked_names
from segcut.tiled.scratch import Scratch
from segcut.video import checkpoint
from segcut.video.following import Decided
from segcut.video.masks import MaskFolder, usual_folder
from segcut.video.rendering import Renderer, check_output
from segcut.video.starting import Start, decided_as, start_of

PARTIAL = ".segcut-partial"  # within the folder of masks, for as long as a run is unfinished
_CHECKPOINT_SECONDS = 1.5
_OUTPUTS = "cutout", "overlay", "measurements"


@dataclass(frozen=True, kw_only=True)
class VideoFileRequest(SegmentOptions):
    source: PathLike = field(kw_only=False)
    output: PathLike | None = field(default=None, kw_only=False)
    cutout: PathLike | None = None
    overlay: PathLike | None = None
    measurements: PathLike | None = None
    backdrop: Backdrop | None = None
    edge: str = "auto"
    names: str | Sequence[str] | None = None
    fill_holes: bool = False
    min_size: float | None = None
    max_size: float | None = None
    border: bool = True
    grow: float = 0
    invert: bool = False
    seeds: PathLike | None = None
    seeds_as: str = "auto"
    foreground_colour: str | None = None
    background_colour: str | None = None
    frame: int = 0
    axes: str | None = None
    max_pixels: int | None = None
    progress: Progress | None = None

    def as_file_options(self) -> FileOptions:
        shared = {own.name for own in fields(FileOptions)} & {own.name for own in fields(self)}
        return FileOptions(**{name: getattr(self, name) for name in shared})


@called_with(VideoFileRequest)
def segment_video_file(request: VideoFileRequest) -> dict[str, Any]:
    """Follow objects through a clip, and write a mask for each frame, and videos if asked.

    The same call resumes a run that was killed. Videos and the table get their names only once
    they are whole.

    Parameters
    ----------
    source : path
        As for `segment_video`.
    output : path, optional
        The folder for 00000_mask.png and so on. By default clip.mp4 gives clip_masks. One object is
        255, and several have their numbers.
    cutout, overlay : path, optional
        Videos with the timing and the sound of the source: .mp4, .webm, .mov, .mkv or .gif.
        Without a `backdrop` a cutout is transparent, which .mp4 cannot be.
    measurements : path, optional
        A CSV file with a row for each object and frame.
    box, frame, model and the other arguments
        As for `segment_video` and `segment_file`.

    Returns
    -------
    dict
        ``model``, ``shape`` of a frame, the number of ``frames``, of those ``resumed`` from an
        earlier run and of those ``empty``, the number of ``objects``, the mean ``area``,
        and ``files``.
    """
    options, source = request.as_file_options(), Path(request.source)
    paths = {name: Path(own) for name in _OUTPUTS if (own := getattr(request, name)) is not None}
    options.require_outputs(paths)
    for name, path in paths.items():
        check_output(name, path, request.backdrop is not None)
    backdrop = (
        None if request.backdrop is None else read_backdrop(request.backdrop, request.max_pixels)
    )
    clip = open_clip(source, request.axes, request.max_pixels)
    folder = usual_folder(source) if request.output is None else Path(request.output)
    if folder.exists() and not folder.is_dir():
        raise SegcutError(f"The masks of a clip go in a folder, and {folder} is a file.")
    start = start_of(clip, options)
    image = start.decided.prepared.stored
    if "cutout" in paths:
        require_flat(image.shape, "Each frame", "cutout")
    names = checked_names(request.names, len(start.hints.boxes or ()))
    masks = MaskFolder(folder, clip, ".png" if len(image.shape) == 2 else ".tif")
    inputs = [
        Path(own)
        for own in (source, *options.given().values())
        if isinstance(own, str | os.PathLike)
    ]
    check_outputs(
        (own for own in paths.values() if own.parent != folder or folder.exists()), inputs
    )
    if not folder.parent.is_dir():
        raise SegcutError(f"Cannot write {folder}: there is no folder {folder.parent}.")
    with Scratch(folder).until_done(PARTIAL, str(folder)) as scratch:
        share = 1 / (1 + 0.8 * ("cutout" in paths) + 0.1 * len(paths))
        resumed = _write_masks(masks, start, options, scratch, portion(request.progress, 0, share))
        files = masks.files()
        if paths:
            renderer = Renderer(masks, start, backdrop, request.edge, names)
            renderer.write(paths, len(files), portion(request.progress, share, 1))
        facts = scratch.recall("facts")
    report(request.progress, 1.0)
    areas = [facts["areas"][file.name] for file in files]
    return {
        "model": start.follower.model.name,
        "shape": image.shape,
        "frames": len(files),
        "resumed": resumed,
        "empty": areas.count(0),
        "objects": facts["count"],
        "area": round(float(np.mean(areas))),
        "files": {"masks": str(folder)} | {name: str(path) for name, path in paths.items()},
    }


def _write_masks(
    masks: MaskFolder,
    start: Start,
    options: FileOptions,
    scratch: Scratch,
    progress: Progress | None,
) -> int:
    """Backwards from the hinted frame, and then forwards. Returns how many were there already."""
    clip, follower, key = masks.clip, start.follower, start.decided
    digest, first = _digest(clip, start, options), key.frame.number
    known, facts = checkpoint.load(scratch, digest), scratch.recall("facts")
    if (
        known is None
        or facts is None
        or not all((masks.folder / name).exists() for name in facts["areas"])
    ):
        known, facts = None, {"areas": {}, "count": key.highest}
        _discard(masks.files(), masks)
    resumed, noted = len(facts["areas"]), time.monotonic()

    def write(own: Decided) -> None:
        nonlocal noted
        image, numbers = own.prepared.stored, own.numbers.reshape(own.prepared.stored.shape)
        found = options.applied(Instances(numbers > 0, image, own.highest, numbers))
        masks.write(
            own.frame.number, found.objects(), start.is_numbered and not options.invert, image
        )
        facts["areas"][masks.path(own.frame.number).name] = int(np.count_nonzero(found.mask))
        facts["count"] = own.highest
        if time.monotonic() - noted >= _CHECKPOINT_SECONDS:
            note(own)
            noted = time.monotonic()
        report(progress, min(len(facts["areas"]) / (clip.count or np.inf), 1))

    def note(own: Decided) -> None:
        scratch.note("facts", facts)
        checkpoint.save(
            scratch,
            digest,
            checkpoint.Checkpoint(own.frame.number, own.highest, own.numbers, own.state),
        )

    last = key
    if known is None:
        write(key)
    else:
        last = decided_as(follower, clip.frame(known.frame), known.numbers, known.highest)
        last = last._replace(state=known.state)
    if last.frame.number <= first:
        for last in follower.after(last, clip.backwards(last.frame.number - 1)):  # noqa: B020
            write(last)
        last = key._replace(highest=last.highest)
    for last in follower.after(last, clip.frames(last.frame.number + 1)):  # noqa: B020
        write(last)
    note(last)
    return resumed


def _discard(files: Sequence[Path], masks: MaskFolder) -> None:
    """Or an unfinished run would look whole."""
    try:
        for file in files:
            file.unlink()
    except OSError as error:
        raise SegcutError(
            f"Cannot replace the masks in {masks.folder}: {error.strerror}."
        ) from None


def _digest(clip: Clip, start: Start, options: FileOptions) -> str:
    """Covers all that decides the masks. The hints count by what they gave."""
    assert clip.path is not None
    files = numbered_images(clip.path) if clip.path.is_dir() else [clip.path]
    versions = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    plain = replace(start.follower.options, threads=None, solver=DEFAULT_SOLVER)
    applied = [
        getattr(options, n)
        for n in ("fill_holes", "min_size", "max_size", "border", "grow", "invert", "axes")
    ]
    facts = (
        segcut.__version__,
        versions,
        plain,
        applied,
        start.follower.model.name,
        start.decided.frame.number,
    )
    return hashlib.sha256(repr(facts).encode() + start.decided.numbers.tobytes()).hexdigest()
