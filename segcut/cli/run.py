"""`segcut run`."""

import inspect
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import segcut
from segcut.cli.console import interruptible, say
from segcut.cli.options import from_table
from segcut.cli.progress import ProgressBar
from segcut.cli.run_video import clip_lines, is_clip, moves, run_clip

_HELP = "An image, a volume, a video, a PDF, DICOM, OME-Zarr, or - for a pipe."
_DOUBTFUL = 0.4
_Input = Annotated[Path, typer.Argument(metavar="IMAGE", help=_HELP)]


@from_table
def run(image: _Input, **options: Any) -> None:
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
      segcut run clip.mp4 --box 40,10,400,290 --cutout alone.webm
      segcut run big.ome.zarr --memory 2G            any size, to big_mask.ome.zarr
    """
    as_json = options.pop("as_json", False)
    work = run_clip if is_clip(image, options) else _still(image, options)
    with ProgressBar() as bar:
        found = interruptible(lambda: work(image, options | {"progress": bar.show_share}))
    if "seeds" in found:
        say(f"Read {options.get('seeds') or options['labels']} as {found['seeds']}.")
    if work is _in_memory and "frame" not in options and moves(image, options.get("axes")):
        say("To follow an object through all its frames, add --video.")
    shape = found.pop("shape")
    sizes = dict(zip(("width", "height", "depth"), reversed(shape), strict=False))
    text = _lines(found, shape, "model" in options)
    if as_json:
        text = json.dumps({"image": str(image), **sizes, **found}, indent=2)
    (say if "-" in found["files"].values() else print)(text)  # standard output may be taken


def _still(image: Path, options: dict[str, Any]) -> Callable[..., dict[str, Any]]:
    return _out_of_core if _stays_zarr(image, options) else _in_memory


def _stays_zarr(image: Path, options: dict[str, Any]) -> bool:
    from segcut.io.writers.ome_zarr import labelled_image

    output, is_asked_for = options.get("output"), bool(options.keys() & {"memory", "scheduler"})
    is_zarr = any(part.lower().endswith(".zarr") for part in image.parts) and not image.is_file()
    to_zarr = output is None or output.suffix.lower() == ".zarr" or output.is_dir()
    to_zarr = to_zarr or (output is not None and labelled_image(output) is not None)
    if is_asked_for and not (to_zarr and image.suffix.lower() in ("", ".zarr")):
        raise segcut.SegcutError(
            "--memory and --scheduler are for an image and a mask that are both OME-Zarr. "
            "Any other is held in memory whole."
        )
    return is_asked_for or (is_zarr and to_zarr)


def _out_of_core(image: Path, options: dict[str, Any]) -> dict[str, Any]:
    options.pop("exact", None)  # as it always is
    for name in sorted(options.keys() - inspect.signature(segcut.segment_zarr).parameters.keys()):
        raise segcut.SegcutError(
            f"`{name}` needs the whole image in memory. Leave it out, or name a mask of another "
            "format, such as -o mask.tif."
        )
    return {"exact": True, **segcut.segment_zarr(image, **options)}


def _in_memory(image: Path, options: dict[str, Any]) -> dict[str, Any]:
    result = segcut.segment_file(image, **options)
    if isinstance(result, segcut.LabelSegmentation):
        return {"shape": result.labels.shape, "energy": result.energy, **result.stats}
    found = {"area": int(result.mask.sum()), "model": result.model, "exact": result.exact}
    return {"shape": result.mask.shape, **found, "energy": result.energy, **result.stats}


def _lines(found: dict[str, Any], shape: tuple[int, ...], is_model_named: bool) -> str:
    lines, pixels = [], math.prod(shape)
    if len(shape) == 3 and "seconds" in found:  # OME-Zarr's spacing stays in its own metadata
        voxel = " x ".join(f"{length:.4g}" for length in found.get("spacing", ())[::-1])
        each = f"each {voxel}" if voxel else "taken as cubes"
        lines.append(f"A volume of {' x '.join(map(str, shape[::-1]))} voxels, {each}.")
    if "frames" in found:
        lines += clip_lines(found, is_model_named)
    elif "areas" in found:
        shares = (f"{label}: {area / pixels:.1%}" for label, area in found["areas"].items())
        lines.append(f"The labels cover {', '.join(shares)}.")
    else:
        chosen = "" if is_model_named else " (chosen automatically)"
        tiled = "" if found["exact"] else " Cut in tiles; --exact cuts it as one graph."
        covered = f"The object covers {found['area'] / pixels:.1%}."
        lines.append(f"Model: {found['model']}{chosen}. {covered}{tiled}")
    if others := " or ".join(f"--model {name}" for name in found.get("other_models", ())):
        lines.append(f"The kind of this image is unclear. If the mask is wrong, try {others}.")
    if not is_model_named and found.get("hint") == "auto" and found.get("doubt", 0) > _DOUBTFUL:
        lines.append(
            "This result is doubtful. Point at the object with --box or --fg, or teach segcut this "
            "kind of image from a few strokes: see `segcut learn --help`."
        )
    lines += (f"{content.capitalize()}: {path}" for content, path in found["files"].items())
    return "\n".join(lines)
