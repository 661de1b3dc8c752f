"""The options that say how to segment, shared by the commands that do."""

import math
from typing import Annotated

import typer

Box = Annotated[
    str | None,
    typer.Option("--box", metavar="X0,Y0,X1,Y1", help="A box around the object, in pixels."),
]
Foreground = Annotated[
    list[str] | None,
    typer.Option("--fg", metavar="X,Y", help="A point on the object. Repeat for more."),
]
Background = Annotated[
    list[str] | None,
    typer.Option("--bg", metavar="X,Y", help="A point on the background. Repeat for more."),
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
    bool, typer.Option("--exact", help="Cut even a large image as one graph, not in tiles.")
]
Solver = Annotated[str, typer.Option("--solver", metavar="NAME", help="One of `segcut solvers`.")]
Threads = Annotated[
    int | None, typer.Option("--threads", min=1, metavar="N", help="Default: all usable cores.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def parse_box(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else parse_numbers(text, "--box", "x0,y0,x1,y1", (4, 6))


def parse_points(texts: list[str] | None, option: str) -> list[tuple[float, ...]]:
    return [parse_numbers(text, option, "x,y", (2, 3)) for text in texts or []]


def parse_numbers(text: str, option: str, form: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    try:
        numbers = tuple(float(word) for word in text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise typer.BadParameter(f"expected {form}, not {text!r}.", param_hint=option)
    return numbers
