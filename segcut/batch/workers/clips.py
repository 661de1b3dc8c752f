"""A worker's task for a clip. Its masks go in a folder, whose last file stands for them all."""

import posixpath
from dataclasses import fields
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut.batch.tasks import Outcome, Task
from segcut.batch.workers.receipts import Receipt
from segcut.batch.workers.thumbnails import thumbnail
from segcut.datasets import places
from segcut.io.clips.opening import open_clip
from segcut.pipeline.inputs.image import lift
from segcut.pipeline.options import FileOptions
from segcut.results.outputs import OUTPUTS, Suffixes
from segcut.video.masks import MaskFolder, read_numbers
from segcut.video.segment_video_file import PARTIAL, VideoFileRequest, segment_video_file


def segment_clip(task: Task, source: Path, options: FileOptions) -> Outcome:
    if places.is_url(task.files["mask"]):
        raise SegcutError(
            "A clip's files are written a frame at a time, so only to a local folder."
        )
    stem = task.files["mask"].removesuffix(Suffixes().ending("mask"))
    clip, folder = open_clip(source, options.axes, options.max_pixels), Path(f"{stem}_masks")
    masks, receipt = MaskFolder(folder, clip), Receipt(task.receipt)
    suffixes = Suffixes("s/", posixpath.splitext(task.files.get("cutout", ""))[1])
    given: dict[str, Any] = options.given() | {
        name: stem + suffixes.ending(name)
        for name in task.files
        if name in OUTPUTS and name != "mask"
    }
    for name in sorted(given.keys() - {own.name for own in fields(VideoFileRequest)}):
        raise SegcutError(
            f"`{name}` is for images, and this is a clip. Give clips their own batch."
        )
    others = [given[name] for name in task.files if name in given]
    existing = [] if (folder / PARTIAL).is_dir() else list(map(places.place_of, masks.files()))
    if not task.overwrite and (
        kept := next(filter(receipt.is_foreign, [*existing, *others]), None)
    ):
        raise SegcutError(
            f"Kept {kept}: nothing shows that it is an unchanged output of the batch. `overwrite` "
            "replaces all of this clip's files."
        )
    places.make_folder(places.parent(stem))
    found = segment_video_file(source, folder, **given)
    files = masks.files()
    fingerprints = {own: places.fingerprint(own) for own in (*map(places.place_of, files), *others)}
    receipt.announce(fingerprints)
    shown = clip.frame(options.frame or 0)
    numbers = read_numbers(masks.path(shown.number), shown.image)
    places.write_bytes(task.thumbnail, thumbnail(lift(shown.image), numbers > 0))
    outcome = Outcome(area=found["area"], shape=list(found["shape"]), model=found["model"])
    outcome.suffix = f"s/{files[-1].name}"
    written = given | {"mask": places.place_of(files[-1])}
    outcome.stamps = {n: [places.version(written[n]), fingerprints[written[n]]] for n in task.files}
    return outcome
