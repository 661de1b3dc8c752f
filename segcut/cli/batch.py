"""`segcut batch`."""

import contextlib
import dataclasses
import datetime
import json
import logging
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

import segcut
from segcut.cli import options
from segcut.cli.console import say

if TYPE_CHECKING:
    from segcut.batch.run import BatchSummary

GROUPS = {
    "Input": "source images frame axes dpi spacing window max_pixels",
    "Where the object is": (
        "box foreground background seeds seeds_as foreground_colour background_colour prior colours"
    ),
    "Several labels instead": "labels classes",
    "The masks": "output fill_holes grow invert overlay coco overwrite",
    "Cutouts": "cutout cutout_format backdrop crop",
    "Objects": "objects polygons tolerance measurements names",
    "Model and solver": "model smoothness connectivity exact solver",
    "Workers": "workers threads scheduler time_limit",
    "Other options": "as_json",
}


def _folder(text: str) -> Any:
    return typer.Option(metavar="FOLDER", help=text)


def batch(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A folder, a quoted glob, a CSV or JSON Lines manifest, COCO or YOLO.",
        ),
    ],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FOLDER", help="For the masks and the report.")
    ],
    images: Annotated[
        str | None, _folder("The images that a manifest or COCO file names. Default: beside it.")
    ] = None,
    box: options.Box = None,
    foreground: options.Foreground = None,
    background: options.Background = None,
    seeds: Annotated[str | None, _folder("Strokes named after the images, or one file.")] = None,
    seeds_as: options.SeedsAs = "auto",
    foreground_colour: options.ForegroundColour = None,
    background_colour: options.BackgroundColour = None,
    prior: Annotated[str | None, _folder("Rough masks, likewise.")] = None,
    labels: Annotated[str | None, _folder("Strokes for several labels, likewise.")] = None,
    classes: Annotated[
        int | None, typer.Option(min=2, metavar="K", help="Find K classes of colour in each.")
    ] = None,
    colours: Annotated[
        str | None, typer.Option(metavar="FILE", help="What `segcut run --save-colours` wrote.")
    ] = None,
    frame: options.Frame = None,
    axes: options.Axes = None,
    dpi: options.Dpi = None,
    spacing: options.Spacing = None,
    window: options.Window = None,
    max_pixels: options.MaxPixels = None,
    invert: options.Invert = False,
    overlay: Annotated[
        bool, typer.Option("--overlay", help="Also write each image with the object outlined.")
    ] = False,
    cutout: Annotated[
        bool, typer.Option("--cutout", help="Also write each object alone, with transparency.")
    ] = False,
    cutout_format: Annotated[
        str, typer.Option(metavar="FORMAT", help="png, tif, webp, or with --background jpg.")
    ] = "png",
    backdrop: options.Backdrop = None,
    crop: options.Crop = None,
    objects: Annotated[
        bool, typer.Option("--objects", help="Also write each object's number as an image.")
    ] = False,
    polygons: Annotated[
        str | None,
        typer.Option(
            metavar="FORMAT", help="Also write outlines: geojson, svg, labelme, yolo, coco."
        ),
    ] = None,
    tolerance: options.Tolerance = 0,
    measurements: Annotated[
        bool, typer.Option("--measurements", help="Also write tables with a row for each object.")
    ] = False,
    names: options.Names = None,
    grow: options.Grow = 0,
    fill_holes: options.FillHoles = False,
    coco: Annotated[
        bool, typer.Option("--coco", help="Also write all masks to masks.coco.json.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace files that others wrote or changed.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop an image that takes longer.")
    ] = None,
    model: options.Model = None,
    smoothness: options.Smoothness = None,
    connectivity: options.Connectivity = None,
    exact: options.Exact = False,
    solver: options.Solver = "pseudoflow",
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="In each worker. Default: what is left.")
    ] = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Segment many images. The same command resumes an interrupted run.

    \b
    Examples:
      segcut batch photos -o masks
      segcut batch "photos/**/*.jpg" -o masks --seeds strokes --cutout
      segcut batch boxes.csv -o masks            columns: image,x0,y0,x1,y1
      segcut batch instances.json --images val -o masks
      segcut batch data.yaml -o polygons         YOLO boxes to YOLO polygons
      segcut batch photos -o masks --scheduler tcp://127.0.0.1:8786
    """
    if workers is not None and scheduler is not None:
        raise typer.BadParameter("a scheduler brings its own workers.", param_hint="--workers")
    if time_limit is not None and not time_limit > 0:
        raise typer.BadParameter("it must be above 0.", param_hint="--time-limit")
    hints: dict[str, Any] = {
        "box": options.parse_box(box),
        "foreground": options.parse_points(foreground, "--fg"),
        "background": options.parse_points(background, "--bg"),
        "spacing": options.parse_spacing(spacing),
        "window": options.parse_window(window),
    }
    try:
        with _saying_failures(), contextlib.closing(Meter()) as meter:
            summary = segcut.segment_batch(
                source,
                output,
                images=images,
                seeds=seeds,
                seeds_as=seeds_as,
                foreground_colour=foreground_colour,
                background_colour=background_colour,
                prior=prior,
                labels=labels,
                classes=classes,
                colours=colours,
                frame=frame,
                axes=axes,
                max_pixels=max_pixels,
                overlay=overlay,
                cutout=cutout,
                cutout_format=cutout_format,
                backdrop=backdrop,
                crop=crop,
                objects=objects,
                polygons=polygons,
                tolerance=tolerance,
                measurements=measurements,
                names=names,
                grow=grow,
                fill_holes=fill_holes,
                dpi=dpi,
                coco=coco,
                overwrite=overwrite,
                time_limit=time_limit,
                workers=workers,
                threads=threads,
                scheduler=scheduler,
                progress=meter.show,
                invert=invert,
                model=model,
                smoothness=smoothness,
                connectivity=connectivity,
                exact=exact,
                solver=solver,
                **hints,
            )
    except KeyboardInterrupt:
        say("segcut: interrupted. The same command will do what is missing.")
        raise typer.Exit(130) from None
    print(json.dumps(dataclasses.asdict(summary), indent=2) if as_json else _lines(summary))
    if summary.failed:
        raise typer.Exit(1)


def _lines(summary: "BatchSummary") -> str:
    counts = {
        "done before": summary.skipped,
        "failed": summary.failed,
        "empty": summary.empty,
        "with a file kept that --overwrite would replace": summary.kept,
        "with a warning in the report": summary.warned,
    }
    others = "".join(f", {count:,} {kind}" for kind, count in counts.items() if count)
    titles = {"report": "Report", "sheet": "Contact sheet", "coco": "COCO"}
    titles |= {"measurements": "Measurements", "yolo": "YOLO data set"}
    done = f"Segmented {summary.segmented:,} of {summary.total:,} in {summary.seconds:.1f} s"
    files = (f"{titles[content]}: {path}" for content, path in summary.files.items())
    return "\n".join([f"{done}{others}.", *files])


class Meter:
    """A bar with the recent rate and the time left; in a log, a line every half minute."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._marks: deque[tuple[float, int]] = deque(maxlen=200)  # time, images finished

    def show(self, finished: int, total: int) -> None:
        now = time.monotonic()
        if finished <= 1:  # the rate is taken from the first result on, so without the start-up
            self._marks.clear()
        elif now - self._marks[-1][0] < (0.2 if self._is_terminal else 30):
            return
        self._marks.append((now, finished))
        line = f"{finished:,}/{total:,}"
        if finished > 1:
            then, before = self._marks[0]
            rate = (finished - before) / (now - then)
            left = datetime.timedelta(seconds=round((total - finished) / rate))
            line += f"  {rate:.{1 if rate >= 1 else 3}f} images/s  {left} left"
        if self._is_terminal:
            width = min(max(shutil.get_terminal_size().columns - 55, 5), 30)
            bar = ("#" * (width * finished // total)).ljust(width, "-")
            print(f"\r\033[K[{bar}] {line}", end="", file=sys.stderr, flush=True)
        elif finished > 1:
            say(line)

    def close(self) -> None:
        if self._is_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _saying_failures() -> Iterator[None]:
    log, handler = logging.getLogger("segcut.batch"), _Sayer()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


class _Sayer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        line = "".join(c if c.isprintable() else " " for c in record.getMessage())
        say(f"segcut: {record.levelname.lower()}: {line}")
