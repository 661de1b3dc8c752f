"""The videos and the table of a clip, made from its frames and their masks."""

import contextlib
import csv
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut._runtime.progress import Progress, report
from segcut.io.clips.clip import Frame
from segcut.io.stored_image import StoredImage
from segcut.io.writers import tables
from segcut.io.writers.video import container_for, video_writer
from segcut.pipeline.inputs.image import lift, with_spacing
from segcut.results.instances import Instances
from segcut.results.outputs import UNNAMED, LabelMap, overlay_of
from segcut.results.rendering import label_palette
from segcut.video.masks import MaskFolder, read_numbers
from segcut.video.segment_video import numbered
from segcut.video.starting import Start

Sink = Callable[[Frame, Instances], None]


def check_output(name: str, path: Path, has_backdrop: bool) -> None:
    if name != "measurements":
        container_for(path, name == "cutout" and not has_backdrop)
    elif path.suffix.lower() != ".csv":
        raise SegcutError(f"Cannot write the measurements as {path}. End it in .csv.")


@dataclass(frozen=True)
class Renderer:
    masks: MaskFolder
    start: Start
    backdrop: StoredImage | None
    edge: str
    names: list[str]

    def write(self, paths: Mapping[str, Path], count: int, progress: Progress | None) -> None:
        """Of the first `count` frames. No file gets its name until all are whole."""
        targets = {name: Path(os.path.realpath(path)) for name, path in paths.items()}
        partials = {
            name: own.with_name(f".{own.name}.segcut-part") for name, own in targets.items()
        }
        try:
            with contextlib.ExitStack() as stack:
                sinks = [stack.enter_context(self._sink(n, paths[n], partials[n])) for n in paths]
                for _, frame in zip(range(count), self.masks.clip.frames(), strict=False):
                    found = self._instances(frame)
                    for sink in sinks:
                        sink(frame, found)
                    report(progress, (frame.number + 1) / count)
            for name, partial in partials.items():
                partial.replace(targets[name])
        except OSError as error:
            raise SegcutError(
                f"Cannot write {', '.join(map(str, paths.values()))}: {error.strerror}."
            ) from None
        finally:
            for partial in partials.values():
                partial.unlink(missing_ok=True)

    def _instances(self, frame: Frame) -> Instances:
        start, options = self.start, self.start.follower.options
        image = with_spacing(frame.image, options.spacing)
        numbers = read_numbers(self.masks.path(frame.number), image)
        is_diagram = not start.follower.model.method.is_for_photos
        found = Instances(
            numbers > 0, image, numbers=numbers, is_diagram=is_diagram, threads=options.threads
        )
        count = start.decided.highest if start.follows_objects else int(numbers.max())
        return numbered(found, count, start.follows_objects)

    @contextlib.contextmanager
    def _sink(self, name: str, path: Path, file: Path) -> Iterator[Sink]:
        if name == "measurements":
            with self._table(file) as sink:
                yield sink
            return
        draw = self._cutout if name == "cutout" else self._overlay
        is_transparent = name == "cutout" and self.backdrop is None
        with video_writer(path, file, self.masks.clip, is_transparent) as write:
            yield lambda frame, found: write(frame, draw(found))

    def _cutout(self, found: Instances) -> Array:
        from segcut.matting.compositing import cut_out

        return cut_out(found.for_matting(self.edge), self.backdrop).at_depth(np.uint8)

    def _overlay(self, found: Instances) -> Array:
        lifted = lift(found.source())
        if not self.start.is_numbered or found.numbers is None:
            return overlay_of(lifted, found)
        colours = np.where(found.mask, (found.numbers.astype(np.int64) - 1) % 255 + 1, 0)
        picture = overlay_of(lifted, LabelMap(colours, label_palette()))
        return (
            np.where(found.mask[..., None], picture, lifted.as_rgb())
            if found.mask.ndim == 2
            else picture
        )

    @contextlib.contextmanager
    def _table(self, file: Path) -> Iterator[Sink]:
        clip = tables.as_path(self.masks.clip.name)
        encoding = (
            "utf-8"
            if "".join([clip, *self.names]).isascii() and not self._has_units
            else "utf-8-sig"
        )
        with file.open("w", encoding=encoding, errors="backslashreplace", newline="") as text:
            writer, columns = csv.writer(text), list[str]()

            def add(frame: Frame, found: Instances) -> None:
                (of_place, of_shape), rows = found.measured()
                if not columns:
                    columns.extend(["frame", "time", *of_place, "name", "image", *of_shape])
                    writer.writerow(columns)
                time = None if frame.time is None else float(frame.time)
                for row in rows:
                    name = (
                        self.names[row["object"] - 1]
                        if len(self.names) > 1
                        else [*self.names, UNNAMED][0]
                    )
                    row |= {"frame": frame.number, "time": time, "name": name, "image": clip}
                    writer.writerow([tables.cell(row.get(column)) for column in columns])

            yield add

    @property
    def _has_units(self) -> bool:
        return not (self.start.decided.prepared.stored.unit or "").isascii()
