"""`segcut run`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import segcut
from segcut.cli import large, options
from segcut.cli.console import interruptible, progress_bar, say

GROUPS = {
    "Input": "image frame axes dpi spacing window max_pixels",
    "Where the object is": (
        "box foreground background seeds seeds_as foreground_colour background_colour prior colours"
    ),
    "Several labels instead": "labels classes",
    "The mask": "output fill_holes grow invert overlay save_colours",
    "Cutout": "cutout backdrop crop",
    "Objects": "objects polygons tolerance measurements names",
    "Model and solver": "model smoothness connectivity exact solver threads",
    "OME-Zarr of any size": "memory scheduler",
    "Other options": "as_json",
}


def run(
    context: typer.Context,
    image: Annotated[
        Path,
        typer.Argument(
            metavar="IMAGE", help="An image, a volume, a PDF, DICOM, OME-Zarr, or - for a pipe."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", help="The mask, or -. Default: NAME_mask.png beside the image."
        ),
    ] = None,
    box: options.Box = None,
    foreground: options.Foreground = None,
    background: options.Background = None,
    seeds: Annotated[
        Path | None,
        typer.Option(help="Strokes: green or 1 on the object, red or 2 on the background."),
    ] = None,
    seeds_as: options.SeedsAs = "auto",
    foreground_colour: options.ForegroundColour = None,
    background_colour: options.BackgroundColour = None,
    labels: Annotated[
        Path | None, typer.Option(help="Strokes for several labels: a value or colour for each.")
    ] = None,
    classes: Annotated[
        int | None, typer.Option(min=2, metavar="K", help="Find K classes of colour.")
    ] = None,
    prior: Annotated[
        Path | None, typer.Option(help="A rough mask or probabilities to snap to the edges.")
    ] = None,
    invert: options.Invert = False,
    overlay: Annotated[
        Path | None, typer.Option(help="Also write the image with the object outlined.")
    ] = None,
    cutout: Annotated[
        Path | None, typer.Option(help="Also write the object alone, with transparency.")
    ] = None,
    backdrop: options.Backdrop = None,
    crop: options.Crop = None,
    objects: Annotated[
        Path | None, typer.Option(help="Also write each object's number as an image.")
    ] = None,
    polygons: Annotated[
        Path | None,
        typer.Option(help="Also write outlines: .geojson, .svg, .json (LabelMe) or .txt (YOLO)."),
    ] = None,
    tolerance: options.Tolerance = 0,
    measurements: Annotated[
        Path | None, typer.Option(help="Also write a CSV file with a row for each object.")
    ] = None,
    names: options.Names = None,
    grow: options.Grow = 0,
    fill_holes: options.FillHoles = False,
    colours: Annotated[
        Path | None, typer.Option(help="Use the colour models that --save-colours wrote.")
    ] = None,
    save_colours: Annotated[
        Path | None, typer.Option(help="Also write the colour models, for similar images.")
    ] = None,
    frame: options.Frame = None,
    axes: options.Axes = None,
    dpi: options.Dpi = None,
    spacing: options.Spacing = None,
    window: options.Window = None,
    max_pixels: options.MaxPixels = None,
    model: options.Model = None,
    smoothness: options.Smoothness = None,
    connectivity: options.Connectivity = None,
    exact: options.Exact = False,
    solver: options.Solver = "pseudoflow",
    threads: options.Threads = None,
    memory: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="To work in, here or on each worker. Default: 1G."),
    ] = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Segment an image and write its mask, and a cutout, outlines or a table if asked.

    \b
    Examples:
      segcut run cat.jpg                             the main object, to cat_mask.png
      segcut run cat.jpg --box 40,10,400,290         the object in a box
      segcut run cat.jpg --fg 200,150 --bg 30,30     points on it and off it
      segcut run cat.jpg --seeds strokes.png --cutout cat_alone.png
      segcut run cat.jpg --cutout shop.jpg --background white --crop 20
      segcut run cells.tif --objects numbers.tif --measurements cells.csv
      segcut run scan.tif --model document --invert  black ink on white
      segcut run cells.tif --overlay slices.png      a volume, shown in three slices
      segcut run map.png --classes 4                 four labels, as a palette PNG
      segcut run big.ome.zarr --memory 2G            any size, to big_mask.ome.zarr
    """
    hints: dict[str, Any] = {
        "box": options.parse_box(box),
        "foreground": options.parse_points(foreground, "--fg"),
        "background": options.parse_points(background, "--bg"),
        "spacing": options.parse_spacing(spacing),
        "window": options.parse_window(window),
    }
    if large.is_meant(image, output, memory is not None or scheduler is not None):
        large.run(context, hints)
        return
    if colours is not None:
        hints["colours"] = colours
    with progress_bar() as progress:
        result = interruptible(
            lambda: segcut.segment_file(
                image,
                output,
                overlay=overlay,
                cutout=cutout,
                backdrop=backdrop,
                crop=crop,
                objects=objects,
                polygons=polygons,
                tolerance=tolerance,
                measurements=measurements,
                names=names,
                grow=grow,
                fill_holes=fill_holes,
                seeds=seeds,
                seeds_as=seeds_as,
                foreground_colour=foreground_colour,
                background_colour=background_colour,
                labels=labels,
                classes=classes,
                save_colours=save_colours,
                frame=frame,
                axes=axes,
                dpi=dpi,
                max_pixels=max_pixels,
                prior=prior,
                invert=invert,
                model=model,
                smoothness=smoothness,
                connectivity=connectivity,
                exact=exact,
                solver=solver,
                threads=threads,
                progress=progress,
                **hints,
            )
        )
    if "seeds" in result.stats:
        say(f"Read {seeds or labels} as {result.stats['seeds']}.")
    text = json.dumps(_summary(image, result), indent=2) if as_json else _lines(result, model)
    if "-" in result.stats["files"].values():  # standard output is taken
        say(text)
    else:
        print(text)


def _summary(image: Path, result: Any) -> dict[str, Any]:
    if hasattr(result, "labels"):
        shape, found = result.labels.shape, {}
    else:
        shape = result.mask.shape
        found = {"area": int(result.mask.sum()), "model": result.model, "exact": result.exact}
    sizes = zip(("width", "height", "depth"), reversed(shape), strict=False)
    return {"image": str(image), **dict(sizes), **found, "energy": result.energy, **result.stats}


def _lines(result: Any, named_model: str | None) -> str:
    if hasattr(result, "labels"):
        shape, areas = result.labels.shape, result.stats["areas"].items()
        shares = ", ".join(f"{label}: {area / result.labels.size:.1%}" for label, area in areas)
        lines = [f"The labels cover {shares}."]
    else:
        shape, covered = result.mask.shape, result.mask.mean()
        chosen = "" if named_model else " (chosen automatically)"
        tiled = "" if result.exact else " Cut in tiles; --exact cuts it as one graph."
        lines = [f"Model: {result.model}{chosen}. The object covers {covered:.1%}.{tiled}"]
    if len(shape) == 3:
        size = " x ".join(map(str, shape[::-1]))
        voxel = " x ".join(f"{length:.4g}" for length in result.stats.get("spacing", ())[::-1])
        lines.insert(
            0, f"A volume of {size} voxels, {f'each {voxel}' if voxel else 'taken as cubes'}."
        )
    lines += (f"{content.capitalize()}: {path}" for content, path in result.stats["files"].items())
    return "\n".join(lines)
