"""`segment_batch`: plan, hand out the tasks, record each result, report."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

from segcut._errors import SegcutError, with_flags
from segcut._runtime.signatures import called_with
from segcut.batch.options import BatchRequest
from segcut.batch.reports.coco import write_masks
from segcut.batch.reports.measurements import join_tables
from segcut.batch.reports.report import write_report
from segcut.batch.reports.sheet import write_sheet
from segcut.batch.reports.summaries import Summaries, check_summaries
from segcut.batch.state.ledger import Entry, Ledger
from segcut.batch.state.plan import Layout, Planner
from segcut.batch.state.record import Record, sole_use
from segcut.batch.tasks import Outcome, Task
from segcut.batch.workers.pool import run_here, share_cores
from segcut.datasets import places, yolo
from segcut.datasets.items import STATE_FOLDER
from segcut.datasets.sources import Source, open_source, with_hint_files
from segcut.results.outputs import POLYGON_SUFFIXES, Suffixes

Tasks = Iterator[tuple[Entry, Task]]
Outcomes = Generator[tuple[Entry, Outcome], None, None]
Runner = Callable[[dict[str, Any], Tasks, int], Outcomes]

_log = logging.getLogger("segcut.batch")


@dataclass(frozen=True)
class BatchSummary:
    """What `segment_batch` did. The report has the details of each image.

    Attributes
    ----------
    total : int
        The images, or rows: `segmented` + `skipped` + `failed`.
    segmented, skipped, failed : int
        Those done by this run, those whose mask was there already, and those without a result.
    empty, warned : int
        Those whose mask is empty, and those with a warning in the report.
    seconds : float
    files : dict
        The paths of the ``report``, the ``sheet`` and, if written, the ``coco`` file, the joined
        ``measurements`` and the ``yolo`` data set's description.
    kept : int
        Those with a file that was left alone, because someone else wrote or changed it.
    """

    __module__ = "segcut"

    total: int
    segmented: int
    skipped: int
    failed: int
    empty: int
    warned: int
    seconds: float
    files: dict[str, str]
    kept: int = 0


@called_with(BatchRequest)
def segment_batch(request: BatchRequest) -> BatchSummary:
    """Segment many images. Called again, it does only what is missing or has changed.

    An image that fails raises nothing: it is counted, logged to "segcut.batch" and reported.

    Parameters
    ----------
    source : path or fsspec URL
        A folder, a glob, a manifest (CSV or JSON Lines), a COCO file (.json) with boxes, or a
        YOLO data set of boxes: its .yaml file, or with ``polygons="yolo"`` its folder.
    output : path or fsspec URL
        The folder for the masks, the report and the contact sheet.
    images : path or URL, optional
        The folder of the images that a manifest or COCO file names. By default, its own.
    seeds, prior, labels, within : path or URL, optional
        As for `segment_file`: one file for all images, or a folder of files named after them.
    overlay, cutout, objects, measurements, surface : bool
        Also write these for each image.
    cutout_format : "png", "tif", "webp", or with a `backdrop` "jpg"
    polygons : "geojson", "svg", "labelme", "yolo", "imagej" or "coco", optional
        Also write the objects' outlines. A YOLO input implies "yolo", and gives a data set.
    coco : bool
        Also write all masks as COCO run lengths. A COCO input implies it.
    videos : bool
        Also take video files, and take animations for clips, as `segment_video_file` does.
    overwrite : bool
        Also replace the files that someone else wrote or changed. They are kept by default.
    time_limit : float, optional
        Seconds after which an image is stopped, and fails.
    workers, threads : int, optional
        Processes, and solver threads in each. By default, a process for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    progress : callable, optional
        Called with the number of images finished, and the number that this run has to do.
    box, model and the other options of `segment_file`
        They apply to every image whose row does not say otherwise. Marks are lists of points, and
        `backdrop` and `colours` are names or files. No arrays are taken.
    """
    start, options, overwrite = time.perf_counter(), request.plain_options(), request.overwrite
    hint_files, hint_folders = request.hint_places()
    source, output = places.place_of(request.source), places.place_of(request.output)
    root = None if request.images is None else places.place_of(request.images)
    if root is not None and not places.is_folder(root):
        raise SegcutError(f"There is no folder {root} to take the images from.")
    state = places.join(output, STATE_FOLDER)
    check_summaries(output, source, overwrite)
    polygons, coco, data_set = _formats(request, source, output)
    options |= hint_files | ({"polygons": polygons} if polygons else {})
    contents = request.outputs(polygons) + ("image",) * bool(data_set)
    suffixes = Suffixes(
        ".png", f".{request.cutout_format}", POLYGON_SUFFIXES.get(polygons or "", "")
    )
    layout = Layout(output, contents, coco, overwrite, suffixes, bool(data_set))

    with contextlib.ExitStack() as stack:
        ledger = stack.enter_context(contextlib.closing(Ledger()))
        planner = Planner(ledger, layout, options)
        with (
            contextlib.nullcontext(Source(yolo.read_items(data_set, output)))
            if data_set
            else open_source(
                source, root, hint_folders, planner.is_no_input, planner.is_recorded, request.videos
            )
        ) as opened:
            places.make_folder(state)
            stack.enter_context(sole_use(state))
            summaries = Summaries(output, source, overwrite)
            record = stack.enter_context(contextlib.closing(Record(state)))
            for line in record.read():
                planner.recall(line)
            planner.plan(with_hint_files(opened.items, hint_folders), request.videos)
        total, waiting = ledger.count(), ledger.count("waiting")
        if not total:
            raise SegcutError(f"There are no images in {source}.")
        skipped = total - waiting - ledger.count("failed")
        for entry in ledger.entries("failed"):
            _name_failure(entry)
        if waiting:
            run = functools.partial(
                _outcomes, ledger, planner, _runner(request), options | hint_folders
            )
            skipped += _work_through(
                ledger, planner, record, run, request.seconds, request.progress
            )
        record.compact(ledger.records())

        with summaries.writing("report") as path:
            write_report(path, ledger.entries(), layout)
        write_sheet(ledger, layout, summaries)
        if coco:
            with summaries.writing("coco") as path:
                write_masks(path, ledger, opened.coco)
        if request.measurements:
            with summaries.writing("measurements") as path:
                join_tables(path, lambda: _tables(ledger, layout))
        if data_set:
            rows = (row for entry in ledger.entries() for row in entry.item.hints.get("yolo", ()))
            text = yolo.description_of(data_set, int(max((row[0] for row in rows), default=0)) + 1)
            with summaries.writing("yolo") as path:
                path.write_text(text, encoding="utf-8")
        for folder in output, state:
            places.remove_partial_files(folder)
        failed, empty = ledger.count("failed"), ledger.count("empty")
        warned = sum(bool(entry.warning) for entry in ledger.entries("ok"))
        kept = sum(bool(entry.outcome and entry.outcome.kept) for entry in ledger.entries())
    segmented, seconds = total - skipped - failed, time.perf_counter() - start
    return BatchSummary(
        total, segmented, skipped, failed, empty, warned, seconds, summaries.files, kept
    )


def _formats(
    request: BatchRequest, source: str, output: str
) -> tuple[str | None, bool, yolo.DataSet | None]:
    """The format of polygons, whether COCO is written, and a YOLO input. Data sets imply theirs."""
    is_coco = source.lower().endswith(".json") and places.is_file(source)
    is_yolo = yolo.is_description(source)
    polygons = request.polygons or ("yolo" if is_yolo else None)
    if (is_coco and polygons == "yolo") or (is_yolo and polygons != "yolo"):
        own = "coco" if is_coco else "yolo"
        raise SegcutError(f'A data set keeps its format. Give `polygons="{own}"`, not {polygons}.')
    coco = request.coco or is_coco or polygons == "coco"
    request.refuse_with_labels(["coco"] * coco)
    data_set = yolo.find_data_set(source) if polygons == "yolo" else None
    if data_set and (coco or request.images or request.given().keys() & {"box", "invert", "names"}):
        raise SegcutError(
            f"{source} is a YOLO data set, which has its own images, boxes and names. Leave out "
            "`images`, `box`, `names`, `invert` and `coco`."
        )
    if data_set and places.is_same(data_set.root, output):
        raise SegcutError(
            f"The polygons would replace the boxes in {output}. Choose another folder."
        )
    return polygons, coco, data_set


def _work_through(
    ledger: Ledger,
    planner: Planner,
    record: Record,
    run: Callable[[Callable[[], Tasks]], Outcomes],
    time_limit: float | None,
    progress: Callable[[int, int], None] | None,
) -> int:
    """Returns how many images turned out to have a mask that must be kept."""
    folders: set[str] = set()

    def note(entry: Entry, at_once: bool = False) -> None:
        line = planner.record_of(entry)
        record.add(line, at_once=at_once)
        ledger.remember(line)

    def tasks() -> Tasks:
        for entry in ledger.entries("waiting"):
            # From here on its files may be replaced, so what was recorded of them no longer holds.
            note(entry, at_once=bool(ledger.record(entry.key).get("digest")))
            task = planner.task(entry, time_limit)
            folders.update(map(places.parent, task.files.values()))
            yield entry, task

    waiting, kept, progress = ledger.count("waiting"), 0, progress or (lambda *_: None)
    progress(0, waiting)
    with contextlib.closing(run(tasks)) as outcomes:
        for finished, (entry, outcome) in enumerate(outcomes, 1):
            outcome.error, outcome.warning = with_flags(outcome.error), with_flags(outcome.warning)
            entry = entry._replace(outcome=outcome)
            ledger.update(entry)
            if outcome.error:
                _name_failure(entry)
            else:
                note(entry)
            kept += "mask" in outcome.kept
            progress(finished, waiting)
    for folder in folders:
        places.remove_partial_files(folder)
    return kept


def _outcomes(
    ledger: Ledger,
    planner: Planner,
    runner: Runner,
    options: dict[str, Any],
    tasks: Callable[[], Tasks],
) -> Outcomes:
    """If the default model is undecided, the first photo has it decided and the rest run anew."""
    for has_met_photo in False, True:
        shared = options | planner.default_model(has_met_photo)
        with contextlib.closing(runner(shared, tasks(), ledger.count("waiting"))) as outcomes:
            for entry, outcome in outcomes:
                if outcome.needs_model:
                    break
                yield entry, outcome
            else:
                return


def _runner(request: BatchRequest) -> Runner:
    workers, threads, scheduler = request.workers, request.threads, request.scheduler
    if scheduler is None:
        return lambda options, tasks, count: run_here(
            tasks, options, *share_cores(workers, threads, count)
        )
    from segcut.batch.workers.cluster import run_on_cluster

    return lambda options, tasks, _: run_on_cluster(tasks, options, scheduler, threads or 1)


def _tables(ledger: Ledger, layout: Layout) -> Iterator[str]:
    for entry in ledger.entries():
        if entry.outcome and not entry.outcome.error:
            yield layout.files(entry.stem)["measurements"]


def _name_failure(entry: Entry) -> None:
    assert entry.outcome is not None
    _log.error("%s failed: %s", entry.item.name, entry.outcome.error)
