"""What a worker does: one image at a time, with any fault turned into an outcome."""

import contextlib
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import segcut
from segcut.batch import places
from segcut.batch.inputs.coco import encode_mask
from segcut.batch.inputs.folders import mask_suffixes, split_suffix
from segcut.batch.items import FILE_HINTS, Outcome, Task
from segcut.batch.workers.thumbnails import thumbnail
from segcut.io.default_model import Automatic
from segcut.pipeline.warmup import compile_kernels

Admission = Callable[[Path], contextlib.AbstractContextManager[object]]

_heard = threading.local()


def prepare(options: dict[str, Any]) -> str:
    """Compile the kernels, and try the options. Returns what is wrong with them, if anything."""
    tried = {key: options[key] for key in ("model", "solver", "smoothness") if key in options}
    if isinstance(model := tried.get("model"), Automatic):
        tried["model"] = model.photos  # a worker that cannot load it must not take another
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
        outcome.warning = places.with_places(" ".join(heard), copies)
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

        def local(opener: Callable[[str], Any], place: str) -> Path:
            copies[place] = stack.enter_context(opener(place))
            return copies[place]

        image, options = local(places.reading, task.image), dict(task.options)
        options |= {k: local(places.reading, options[k]) for k in FILE_HINTS if k in options}
        files = dict(task.files)
        # A volume's mask takes the format that `segment_file` chooses, when it is given a folder.
        is_staged = len(mask_suffixes(task.image)) > 1
        if is_staged:
            del files["mask"]
            options["mask"] = stack.enter_context(tempfile.TemporaryDirectory(prefix="segcut-"))
        options |= {content: local(places.receiving, place) for content, place in files.items()}
        stack.enter_context(admit(image))
        result: Any = segcut.segment_file(image, options.pop("mask"), threads=threads, **options)
        found = result.labels if hasattr(result, "labels") else result.mask
        outcome = Outcome(area=int(np.count_nonzero(found)), shape=list(found.shape))
        if is_staged:
            written = Path(result.stats["files"]["mask" if found.dtype == bool else "labels"])
            outcome.suffix = split_suffix(written.name)[1]
            place = task.files["mask"].removesuffix(".png") + outcome.suffix
            places.write_bytes(place, written.read_bytes())
        with _listening():  # the reader has said it all once
            places.write_bytes(task.thumbnail, thumbnail(image, found, options))
    if found.dtype == bool:
        outcome.model = result.model
        outcome.rle = encode_mask(found) if task.wants_rle and found.ndim == 2 else None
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
