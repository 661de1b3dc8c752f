"""The options that say how to segment, shared by the commands that do."""

import math
import re
from typing import Annotated

import typer

Box = Annotated[
    list[str] | None,
    typer.Option(
        "--box",
        metavar="X0,Y0,X1,Y1",
        help="A box around an object, in pixels. Repeat for more. In 3-D: X0,Y0,Z0,X1,Y1,Z1.",
    ),
]
Foreground = Annotated[
    list[str] | None,
    typer.Option("--fg", metavar="X,Y[,Z]", help="A point on the object. Repeat for more."),
]
Background = Annotated[
    list[str] | None,
    typer.Option("--bg", metavar="X,Y[,Z]", help="A point on the background. Repeat for more."),
]
Invert = Annotated[bool, typer.Option("--invert", help="Exchange object and background.")]
Model = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="NAME|FILE",
        help="One of `segcut models`, or a TOML file. Default: chosen from the image.",
    ),
]
Smoothness = Annotated[
    float | None,
    typer.Option("--smoothness", min=0, help="Multiplies the cost of an outline. Default: 1."),
]
Connectivity = Annotated[
    int | None,
    typer.Option("--connectivity", metavar="N", help="Neighbours: 8 or 4; in 3-D 6, 18 or 26."),
]
Exact = Annotated[
    bool, typer.Option("--exact", help="Cut even a large image exactly, not in overlapping tiles.")
]
Solver = Annotated[str, typer.Option("--solver", metavar="NAME", help="One of `segcut solvers`.")]
Threads = Annotated[
    int | None, typer.Option("--threads", min=1, metavar="N", help="Default: all usable cores.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the workers of a Dask scheduler."),
]
Frame = Annotated[
    int | None,
    typer.Option(
        "--frame", min=0, metavar="N", help="Of an animation, series, stack or PDF, from 0."
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes", metavar="TZCYX", help="The axes of a TIFF, .npy or Zarr array, in stored order."
    ),
]
Dpi = Annotated[
    float | None,
    typer.Option("--dpi", metavar="N", help="The resolution of a PDF's page. Default: 200."),
]
Spacing = Annotated[
    str | None,
    typer.Option("--spacing", metavar="X,Y[,Z]", help="The size of a pixel. Default: the file's."),
]
Window = Annotated[
    str | None,
    typer.Option(
        "--window",
        metavar="LOW,HIGH",
        help="The values that count as black and white. Default in a scan: those around the hint.",
    ),
]
MaxPixels = Annotated[
    int | None,
    typer.Option("--max-pixels", min=1, metavar="N", help="Refuse more. Default: 500 million."),
]
SeedsAs = Annotated[
    str,
    typer.Option("--seeds-as", metavar="STYLE", help="auto, labels, opencv, trimap or colours."),
]
ForegroundColour = Annotated[
    str | None,
    typer.Option(
        "--fg-colour",
        "--fg-color",
        metavar="COLOUR",
        help="Of object strokes: a name, #rrggbb or r,g,b.",
    ),
]
BackgroundColour = Annotated[
    str | None,
    typer.Option("--bg-colour", "--bg-color", metavar="COLOUR", help="Of background strokes."),
]
Backdrop = Annotated[
    str | None,
    typer.Option(
        "--background", metavar="COLOUR|FILE", help="Put the cutout on a colour or an image."
    ),
]
Crop = Annotated[
    int | None,
    typer.Option(
        "--crop", min=0, metavar="MARGIN", help="Trim the cutout to the object and so many pixels."
    ),
]
Tolerance = Annotated[
    float,
    typer.Option(
        "--tolerance", min=0, metavar="PIXELS", help="How far polygons may stray, for fewer points."
    ),
]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", metavar="CLASS", help="Of all objects, or repeated for each box."),
]
Grow = Annotated[
    float,
    typer.Option("--grow", metavar="PIXELS", help="Move the outline outwards; negative shrinks."),
]
FillHoles = Annotated[bool, typer.Option("--fill-holes", help="Fill the holes in each object.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def parse_box(texts: list[str] | None) -> tuple[float, ...] | list[tuple[float, ...]] | None:
    boxes = [parse_numbers(text, "--box", "x0,y0,x1,y1", (4, 6)) for text in texts or []]
    if len(set(map(len, boxes))) > 1:
        raise typer.BadParameter("some boxes have 4 numbers and some 6.", param_hint="--box")
    return boxes[0] if len(boxes) == 1 else boxes or None


def parse_points(texts: list[str] | None, option: str) -> list[tuple[float, ...]]:
    return [parse_numbers(text, option, "x,y", (2, 3)) for text in texts or []]


def parse_spacing(text: str | None) -> tuple[float, ...] | None:
    """In array order."""
    return None if text is None else parse_numbers(text, "--spacing", "x,y or x,y,z", (2, 3))[::-1]


def parse_window(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else parse_numbers(text, "--window", "low,high", (2,))


def parse_size(text: str | None, option: str) -> float | None:
    """Bytes. K, M, G and T are powers of 1024, with or without B or iB."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d+\.?\d*) ?(?:([KMGT])I?)?B?", text.strip().upper())):
        raise typer.BadParameter(f"expected a size such as 2G, not {text!r}.", param_hint=option)
    return float(found[1]) * 1024.0 ** " KMGT".index(found[2] or " ")


def parse_numbers(text: str, option: str, form: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    try:
        numbers = tuple(float(word) for word in text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise typer.BadParameter(f"expected {form}, not {text!r}.", param_hint=option)
    return numbers
