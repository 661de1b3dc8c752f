"""`segcut run`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import segcut
from segcut.cli import options
from segcut.cli.console import interruptible, progress_bar, say


def run(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="PNG, JPEG, TIFF, WebP or BMP.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The mask. Default: NAME_mask.png beside the image."),
    ] = None,
    box: options.Box = None,
    foreground: options.Foreground = None,
    background: options.Background = None,
    seeds: Annotated[
        Path | None,
        typer.Option(help="Strokes: green or 1 on the object, red or 2 on the background."),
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
    model: options.Model = None,
    smoothness: options.Smoothness = None,
    connectivity: options.Connectivity = None,
    exact: options.Exact = False,
    solver: options.Solver = "pseudoflow",
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Segment an image and write its mask.

    \b
    Examples:
      segcut run cat.jpg                             the main object, to cat_mask.png
      segcut run cat.jpg --box 40,10,400,290         the object in a box
      segcut run cat.jpg --fg 200,150 --bg 30,30     points on it and off it
      segcut run cat.jpg --seeds strokes.png --cutout cat_alone.png
      segcut run scan.tif --model document --invert  black ink on white
    """
    hints: dict[str, Any] = {
        "box": options.parse_box(box),
        "foreground": options.parse_points(foreground, "--fg"),
        "background": options.parse_points(background, "--bg"),
    }
    with progress_bar() as progress:
        result = interruptible(
            lambda: segcut.segment_file(
                image,
                output,
                overlay=overlay,
                cutout=cutout,
                seeds=seeds,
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
        say(f"Read {seeds} as {result.stats['seeds']}.")
    print(json.dumps(_summary(image, result), indent=2) if as_json else _lines(result, model))


def _summary(image: Path, result: "segcut.Segmentation") -> dict[str, Any]:
    sizes = zip(("width", "height", "depth"), reversed(result.mask.shape), strict=False)
    return {
        "image": str(image),
        **dict(sizes),
        "area": int(result.mask.sum()),
        "model": result.model,
        "energy": result.energy,
        "exact": result.exact,
        **result.stats,
    }


def _lines(result: "segcut.Segmentation", named_model: str | None) -> str:
    chosen = "" if named_model else " (chosen automatically)"
    tiled = "" if result.exact else " Cut in tiles; --exact cuts it as one graph."
    found = f"Model: {result.model}{chosen}. The object covers {result.mask.mean():.1%}.{tiled}"
    files = (f"{content.capitalize()}: {path}" for content, path in result.stats["files"].items())
    return "\n".join([found, *files])
