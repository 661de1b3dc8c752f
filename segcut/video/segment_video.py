"""`segment_video`: a result for each frame of a clip, in order."""

from __future__ import annotations

import itertools
import os
import pickle
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.progress import Progress, report
from segcut._runtime.signatures import called_with
from segcut.energy.hints import Hints
from segcut.io.clips.clip import Clip
from segcut.io.clips.opening import open_clip
from segcut.io.clips.stills import Indexed, Streamed
from segcut.io.sources import PathLike
from segcut.io.stored_image import StoredImage
from segcut.pipeline.inputs.arrays import ChannelAxis, axis_of_channels
from segcut.pipeline.inputs.image import AnyImage, as_stored, copied
from segcut.pipeline.options import FileOptions, SegmentOptions
from segcut.results.instances import Instances
from segcut.results.segmentation import Segmentation, instances_of, with_instances
from segcut.video.following import Decided
from segcut.video.starting import Start, checked_frame, start_of


@dataclass(frozen=True)
class VideoRequest(SegmentOptions):
    source: PathLike | Iterable[AnyImage]
    frame: int = field(default=0, kw_only=True)
    channel_axis: ChannelAxis = field(default="auto", kw_only=True)
    axes: str | None = field(default=None, kw_only=True)
    max_pixels: int | None = field(default=None, kw_only=True)
    progress: Progress | None = field(default=None, kw_only=True)


@called_with(VideoRequest)
def segment_video(request: VideoRequest) -> Iterator[Segmentation]:
    """Mark objects in one frame, and follow them through a clip, forwards and backwards.

    It streams: memory does not grow with the length of the clip. A frame in which an object is
    hidden has an empty mask. A model that finds all objects of a kind, such as `microscopy`, finds
    them in each frame, and numbers them alike where they overlap.

    Parameters
    ----------
    source : path, or a sequence or iterator of images
        A video, an animated GIF, WebP or PNG, a time-lapse stack, or a folder of numbered images.
    box, foreground, background, prior : optional
        As for `segment`, in the frame `frame`. With none, it follows the main object. Several
        boxes are several objects, which keep their numbers in `Segmentation.objects`.
    frame : int
        The one that the hints are for, counted from 0. Results come only once all frames before it
        are done.
    axes, max_pixels
        As for `segment_file`.
    progress : callable, optional
        Called after each frame with the share done, if the length of the clip is known.
    model and the other arguments of `segment`
        As there.

    Yields
    ------
    Segmentation
        Its ``stats`` also hold its ``frame``, and its ``time`` in seconds if the clip has times.

    Examples
    --------
    >>> import numpy as np, segcut
    >>> frames = np.zeros((3, 40, 60))
    >>> for n in range(3):
    ...     frames[n, 10:30, 10 + 4 * n : 30 + 4 * n] = 1
    >>> results = segcut.segment_video(frames, box=(5, 5, 35, 35), model="photo")
    >>> [int(result.mask.argmax() % 60) for result in results]
    [10, 14, 18]
    """
    own = {own.name: getattr(request, own.name) for own in fields(SegmentOptions)}
    clip = _clip_of(request)
    return _results(clip, start_of(clip, FileOptions(**own, frame=request.frame)), request.progress)


def _clip_of(request: VideoRequest) -> Clip:
    source: Any = request.source
    if isinstance(source, str | os.PathLike):
        return open_clip(Path(source), request.axes, request.max_pixels)
    if (
        not isinstance(source, Iterable)
        or isinstance(source, bytes | bytearray)
        or hasattr(source, "read")
    ):
        raise SegcutError(
            f"source must be a path or a sequence of images, not {type(source).__name__}."
        )

    def stored(number: int, image: AnyImage) -> StoredImage:
        axis = request.channel_axis
        axis = axis_of_channels(image) if axis == "auto" and request.channel is not None else axis
        own = copied(as_stored(image, axis))  # a camera's loop fills one array again and again
        return replace(own, name=f"frame {number}") if own.name == "the image" else own

    if isinstance(source, Sequence | np.ndarray):
        return Indexed("The clip", len(source), lambda number: stored(number, source[number]))
    frames = itertools.starmap(stored, enumerate(source))
    return Streamed("The clip", frames, checked_frame(request.frame) + 1)


def _results(clip: Clip, start: Start, progress: Progress | None) -> Iterator[Segmentation]:
    key, follower, done = start.decided, start.follower, itertools.count(1)

    def tick() -> None:
        if clip.count:
            report(progress, min(next(done) / clip.count, 1))

    if number := key.frame.number:
        with tempfile.TemporaryFile() as spool:  # of the frames before, which come out reversed
            places = []
            for own in follower.after(key, clip.backwards(number - 1)):
                places.append(spool.tell())
                packed = pickle.dumps((replace(own.solution, model=None), own.highest))  # type: ignore[arg-type]
                pickle.dump(zlib.compress(packed, 1), spool)
                key = key._replace(highest=own.highest)
                tick()
            for place, frame in zip(reversed(places), clip.frames(), strict=False):
                spool.seek(place)
                solution, count = pickle.loads(zlib.decompress(pickle.load(spool)))
                solution = replace(solution, model=follower.model)
                yield _result(
                    Decided(frame, follower.prepared(frame), solution, count, None), start
                )
    tick()
    yield _result(key, start)
    for own in follower.after(key, clip.frames(number + 1)):
        tick()
        yield _result(own, start)
    report(progress, 1.0)


def _result(own: Decided, start: Start) -> Segmentation:
    is_key = own.frame.number == start.decided.frame.number
    result = own.prepared.result(own.solution, start.hints if is_key else Hints())
    found = numbered(instances_of(result), own.highest, start.follows_objects)
    time = {} if own.frame.time is None else {"time": float(own.frame.time)}
    return replace(
        with_instances(result, found), stats=result.stats | {"frame": own.frame.number} | time
    )


def numbered(found: Instances, count: int, are_followed: bool) -> Instances:
    """Objects that are followed have a row even while they are hidden. Others only while seen."""
    assert found.numbers is not None
    absent = (
        set() if are_followed else set(range(1, count + 1)) - set(np.unique(found.numbers).tolist())
    )
    return replace(found, numbers=found.numbers.copy(), boxes=count, dropped=frozenset(absent))
