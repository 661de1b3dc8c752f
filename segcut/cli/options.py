"""The flags of `run` and `batch`, by heading. Each has the name of the library's argument."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from segcut.cli import parsing

_MODEL = "One of `segcut models`, or a TOML file. Default: chosen from the image."
Model = Annotated[str | None, typer.Option(metavar="NAME|FILE", help=_MODEL)]
Smoothness = Annotated[
    float | None, typer.Option(min=0, help="Multiplies the cost of an outline. Default: 1.")
]
Solver = Annotated[str, typer.Option(metavar="NAME", help="One of `segcut solvers`.")]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all usable cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


class Flag(NamedTuple):
    name: str
    annotation: Any
    default: Any = None
    only: str | None = None  # the command that has it, if not both
    parse: Callable[[Any], Any] = lambda value: value


def flag(
    name: str, kind: Any, metavar: str | None, text: str, *spellings: str, **more: Any
) -> Flag:
    """`more` are the other fields of a `Flag`, and `least`, the lowest value allowed."""
    spellings = spellings or (f"--{name.replace('_', '-')}",)
    option = typer.Option(*spellings, metavar=metavar, help=text, min=more.pop("least", None))
    default = more.pop("default", False if kind is bool else None)
    return Flag(name, Annotated[kind | None if default is None else kind, option], default, **more)


def output(name: str, text: str) -> tuple[Flag, Flag]:
    """`run` takes a file's name, and `batch` names the files itself."""
    text = f"Also write {text}."
    return flag(name, Path, None, text, only="run"), flag(name, bool, None, text, only="batch")


def hint_file(name: str, text: str) -> tuple[Flag, Flag]:
    each = f"{text} A folder of files named after the images, or one file."
    return flag(name, Path, None, text, only="run"), flag(name, str, "FOLDER", each, only="batch")


_POINT, _POLYGONS = "X,Y[,Z]", "Also write outlines:"
# fmt: off
HEADINGS = {
    "Input": [
        flag("images", str, "FOLDER",
             "The images that a manifest or COCO file names. Default: beside it.", only="batch"),
        flag("frame", int, "N", "Of a stack or a PDF, from 0; of a clip, the hinted one.", least=0),
        flag("video", bool, None, "Take an animation or a stack for a clip.", only="run"),
        flag("videos", bool, None, "Also take videos, and animations as clips.", only="batch"),
        flag("axes", str, "TZCYX", "The axes of a TIFF, .npy or Zarr array, in stored order."),
        flag("dpi", float, "N", "The resolution of a PDF's page. Default: 200."),
        flag("spacing", str, _POINT, "The size of a pixel. Default: the file's.",
             parse=parsing.parse_spacing),
        flag("window", str, "LOW,HIGH",
             "The values that count as black and white. Default in a scan: those around the hint.",
             parse=parsing.parse_window),
        flag("channel", str, "N|NAME", "The one channel to segment, from 0 or by the file's name."),
        flag("max_pixels", int, "N", "Refuse more. Default: 500 million.", least=1),
    ],
    "Where the object is": [
        flag("box", list[str], "X0,Y0,X1,Y1",
             "A box around an object, in pixels. Repeat for more. In 3-D: X0,Y0,Z0,X1,Y1,Z1.",
             parse=parsing.parse_box),
        flag("foreground", list[str], _POINT, "A point on the object. Repeat for more.", "--fg",
             parse=partial(parsing.parse_points, "--fg")),
        flag("background", list[str], _POINT, "A point on the background. Repeat for more.", "--bg",
             parse=partial(parsing.parse_points, "--bg")),
        *hint_file("seeds", "Strokes: green or 1 on the object, red or 2 on the background."),
        flag("seeds_as", str, "STYLE", "auto, labels, opencv, trimap or colours.", default="auto"),
        flag("foreground_colour", str, "COLOUR", "Of object strokes: a name, #rrggbb or r,g,b.",
             "--fg-colour", "--fg-color"),
        flag("background_colour", str, "COLOUR", "Of background strokes.",
             "--bg-colour", "--bg-color"),
        *hint_file("prior", "A rough mask or probabilities to snap to the edges."),
        flag("within", str, "BOX|MASK", "Count only in X0,Y0,X1,Y1, or in a mask file.",
             parse=parsing.parse_region),
        flag("colours", str, "FILE", "Use the colour models that `run --save-colours` wrote."),
    ],
    "Several labels instead": [
        *hint_file("labels", "Strokes for several labels: a value or colour for each."),
        flag("classes", int, "K", "Find K classes of colour, or of a learnt --model.", least=2),
    ],
    "The mask": [
        flag("output", Path, None, "The mask, or -. Default: NAME_mask.png beside the image.",
             "-o", "--output", only="run"),
        flag("output", str, "FOLDER", "For the masks and the report.", "-o", "--output",
             default=inspect.Parameter.empty, only="batch"),
        flag("fill_holes", bool, None, "Fill the holes in each object."),
        flag("min_size", float, "SIZE", "Drop smaller objects, in the file's unit.", least=0),
        flag("max_size", float, "SIZE", "Drop larger objects.", least=0),
        flag("border", bool, None, "Drop objects that touch the frame.", "--no-border",
             parse=lambda _: False),
        flag("grow", float, "PIXELS", "Move the outline outwards; negative shrinks.", default=0),
        flag("invert", bool, None, "Exchange object and background."),
        *output("overlay", "the image with the object outlined"),
        flag("save_colours", Path, None, "Also write the colour models, for similar images.",
             only="run"),
        flag("coco", bool, None, "Also write all masks to masks.coco.json.", only="batch"),
        flag("overwrite", bool, None, "Also replace files that others wrote or changed.",
             only="batch"),
    ],
    "Cutout": [
        *output("cutout", "the object alone, with transparency"),
        flag("cutout_format", str, "FORMAT", "png, tif, webp, or with --background jpg.",
             default="png", only="batch"),
        flag("backdrop", str, "COLOUR|FILE", "Put the cutout on a colour or an image.",
             "--background"),
        flag("edge", str, "EDGE", "auto, hard for a clean outline, or soft to keep all hair.",
             default="auto"),
        flag("crop", int, "MARGIN", "Trim the cutout to the object and so many pixels.", least=0),
    ],
    "Objects": [
        *output("objects", "each object's number as an image"),
        flag("polygons", Path, None, f"{_POLYGONS} .geojson, .svg, .json (LabelMe), .txt (YOLO) "
             "or .zip (ImageJ).", only="run"),
        flag("polygons", str, "FORMAT", f"{_POLYGONS} geojson, svg, labelme, yolo, imagej, coco.",
             only="batch"),
        flag("tolerance", float, "PIXELS", "How far polygons may stray, for fewer points.",
             default=0, least=0),
        *output("measurements", "a CSV file with a row for each object"),
        *output("surface", "a volume's surface as STL"),
        flag("map_units", bool, None, "Give GeoJSON and measurements in a GeoTIFF's coordinates."),
        flag("names", list[str], "CLASS", "Of all objects, or repeated for each box.", "--name"),
    ],
    "Model and solver": [
        Flag("model", Model),
        Flag("smoothness", Smoothness),
        flag("connectivity", int, "N", "Neighbours: 8 or 4; in 3-D 6, 18 or 26."),
        flag("exact", bool, None, "Cut even a large image exactly, not in overlapping tiles."),
        Flag("solver", Solver, "pseudoflow"),
    ],
    "Resources": [
        flag("workers", int, "N", "Processes. Default: one for each core.", least=1, only="batch"),
        Flag("threads", Threads, only="run"),
        flag("threads", int, "N", "In each worker. Default: what is left.", least=1, only="batch"),
        flag("memory", str, "SIZE", "For OME-Zarr, here or on each worker. Default: 1G.",
             parse=parsing.parse_size, only="run"),
        flag("scheduler", str, "ADDRESS", "Run on the workers of a Dask scheduler."),
        flag("time_limit", float, "SECONDS", "Stop an image that takes longer.", only="batch"),
    ],
    "Other options": [Flag("as_json", Json, False)],
}
# fmt: on


def from_table(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command its flags of the table. It takes those that are set as `**options`."""
    own = inspect.signature(command)
    flags = {
        f.name: f for some in HEADINGS.values() for f in some if f.only in (None, command.__name__)
    }

    def call(**given: Any) -> None:
        for name, one in flags.items():
            if (value := given.pop(name)) not in (one.default, ()):
                given[name] = one.parse(value)
        command(**given)

    kind = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(n, kind, default=f.default, annotation=f.annotation)
        for n, f in flags.items()
    ]
    parameters = [p for p in own.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD] + added
    call.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    call.__doc__ = command.__doc__
    return call


class UnderHeadings(TyperCommand):
    """Lists the arguments under the first heading, and --help under the last."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        names, sections = list(HEADINGS), {heading: list[Any]() for heading in HEADINGS}
        headings = {one.name: heading for heading, some in HEADINGS.items() for one in some}
        for parameter in self.get_params(ctx):
            other = names[0] if parameter.param_type_name == "argument" else names[-1]
            sections[headings.get(str(parameter.name), other)].append(
                parameter.get_help_record(ctx)
            )
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(list(filter(None, records)))
