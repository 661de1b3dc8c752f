"""What a worker does: one image at a time, with any fault turned into an outcome."""

import contextlib
import itertools
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import segcut
from segcut.batch.options import from_plain
from segcut.batch.tasks import UNDECIDED, Outcome, Task
from segcut.batch.workers.delivery import Delivery
from segcut.batch.workers.kept_mask import kept_instead
from segcut.batch.workers.thumbnails import thumbnail
from segcut.datasets import places
from segcut.datasets.coco import encode_mask, encode_polygons
from segcut.datasets.folders import mask_suffixes
from segcut.datasets.items import file_hints
from segcut.datasets.locating import relative_name
from segcut.datasets.yolo import in_pixels
from segcut.io.default_model import Automatic
from segcut.io.models import UnknownModel
from segcut.io.writers.encoding import mask_suffix
from segcut.pipeline.options import ArrayOptions
from segcut.pipeline.preparation import Prepared
from segcut.pipeline.segment_file import exporter_for, find
from segcut.pipeline.warmup import compile_kernels
from segcut.results.instances import Instances
from segcut.results.outputs import OUTPUTS, Suffixes

Admission = Callable[[Path], contextlib.AbstractContextManager[object]]

_heard = threading.local()


def prepare(options: dict[str, Any]) -> str:
    """Compile the kernels, and try the options. Returns what is wrong with them, if anything."""
    tried = {k: options[k] for k in ("model", "solver") if k in options}
    if isinstance(model := tried.get("model"), Automatic):
        tried["model"] = model.photos or "photo"  # a worker that lacks it must not take another
    image = np.zeros((16, 16))
    image[5:11, 5:11] = 1
    try:
        with _listening():
            segcut.segment(image, foreground=[(8, 8)], threads=1, **tried)
            compile_kernels()
            if options.keys() & {"labels", "classes"}:
                segcut.segment_labels(image + np.eye(16) / 2, classes=3, threads=1)
    except segcut.SegcutError as error:
        return str(error)
    return ""


def perform(task: Task, threads: int, admit: Admission = contextlib.nullcontext) -> Outcome:
    """`admit` may hold the image back until there is room for it."""
    start = time.perf_counter()
    copies: dict[str, Path] = {}
    try:
        with _listening() as heard:
            outcome = _segment(task, threads, admit, copies)
        outcome.warning = places.with_places(" ".join([*heard, outcome.warning]).strip(), copies)
    except UnknownModel as error:
        outcome = Outcome(error=str(error), needs_model=task.options.get("model") == UNDECIDED)
    except segcut.SegcutError as error:
        outcome = Outcome(error=places.with_places(str(error), copies))
    except MemoryError:
        outcome = Outcome(error="Out of memory. Give a box, or use fewer workers.")
    except Exception as error:
        outcome = Outcome(error=f"{type(error).__name__}: {error}")
    outcome.seconds = round(time.perf_counter() - start, 4)
    return outcome


def _segment(task: Task, threads: int, admit: Admission, copies: dict[str, Path]) -> Outcome:
    with contextlib.ExitStack() as stack:
        image = stack.enter_context(places.reading_image(task.image, task.slices))
        copies[task.image], plain = image, dict(task.options)
        for kind in file_hints(plain):
            copies[task.options[kind]] = plain[kind] = stack.enter_context(
                places.reading(plain[kind])
            )
        stack.enter_context(admit(image))
        options = from_plain(plain, threads=threads)
        options.refuse_with_labels(task.files)
        if plain.get("clip"):
            from segcut.batch.workers.clips import segment_clip

            return segment_clip(task, image, options)
        stored = options.read(image)
        if "yolo" in plain:
            options = replace(options, box=in_pixels(plain["yolo"], stored.shape))
        prepared, delivery = Prepared.of(stored, options), Delivery(task)
        # Only a file that may hold a volume has its mask in a format of its own.
        is_picture = not image.is_dir() and len(mask_suffixes(task.image)) == 1
        outcome = Outcome(suffix=".png" if is_picture else mask_suffix(stored))
        files = delivery.targets(outcome.suffix)
        link = relative_name(task.image, places.parent(files.get("polygons", task.image)))
        exporter = exporter_for(prepared, options, task.name, link, task.names)
        exporter = replace(exporter, class_ids=[int(row[0]) for row in plain.get("yolo", ())])
        outputs = {name: Path(Path(files[name]).name) for name in OUTPUTS if name in files}
        for name, path in outputs.items():
            exporter.check(name, path)

        if not delivery.must_keep(files["mask"]):
            result, found = find(prepared, options, ArrayOptions())
            outcome.model, outcome.doubt = getattr(result, "model", ""), result.stats["doubt"]
        if delivery.must_keep(files["mask"]):  # someone may also have saved one meanwhile
            with _listening():
                own = Suffixes(outcome.suffix)
                beside = files["mask"].removesuffix(own.ending("mask")) + own.ending("objects")
                found = kept_instead(files["mask"], beside, prepared, options)
            outcome.model, outcome.doubt = "", None
            del outputs["mask"]
        values = found.mask if isinstance(found, Instances) else found.labels
        if task.wants_rle and isinstance(found, Instances) and values.ndim == 2:
            outcome.rle = encode_mask(values)
            if plain.get("polygons") == "coco":
                pieces = itertools.chain(*found.pieces(options.tolerance))
                outcome.rle["polygons"] = encode_polygons(pieces)
        made = {name: exporter.encoded(name, path, found) for name, path in outputs.items()}
        for name, path in outputs.items():
            for ending, data in exporter.sidecars(name, path, found).items():
                if not delivery.must_keep(files[name]):
                    places.write_bytes(files[name] + ending, data)
        places.write_bytes(task.thumbnail, thumbnail(prepared.lifted, values))
        delivery.hand_over(
            made | ({"image": image.read_bytes()} if "image" in files else {}), outcome
        )
    outcome.area, outcome.shape = int(np.count_nonzero(values)), list(values.shape)
    return outcome


@contextlib.contextmanager
def _listening() -> Iterator[list[str]]:
    """Collect this thread's warnings.

    `catch_warnings` would mix up the threads of a Dask worker, so the hook stays in place.
    """
    if not isinstance(warnings.showwarning, _Listener):
        warnings.simplefilter("always", segcut.SegcutWarning)
        warnings.showwarning = _Listener(warnings.showwarning)
    outer = getattr(_heard, "messages", None)
    _heard.messages = messages = list[str]()
    try:
        yield messages
    finally:
        _heard.messages = outer


class _Listener:
    def __init__(self, show_others: Callable[..., None]) -> None:
        self._show_others = show_others

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if getattr(_heard, "messages", None) is not None:
            _heard.messages.append(str(message))
        else:
            self._show_others(message, *details, **more)
