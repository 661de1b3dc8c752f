"""`segcut run` from OME-Zarr to OME-Zarr, which never reads the image whole."""

import json
import math
from pathlib import Path
from typing import Any

import typer

import segcut
from segcut.cli import options
from segcut.cli.console import interruptible, progress_bar

_PASSED_ON = "seeds model smoothness connectivity invert frame axes scheduler threads".split()  # noqa: SIM905
_TAKEN = {"image", "output", "memory", "exact", "as_json", *_PASSED_ON}


def is_meant(image: Path, output: Path | None, is_asked_for: bool) -> bool:
    is_zarr = any(part.lower().endswith(".zarr") for part in image.parts) and not image.is_file()
    stays_zarr = output is None or output.suffix.lower() == ".zarr" or output.is_dir()
    if is_asked_for and not (stays_zarr and image.suffix.lower() in ("", ".zarr")):
        raise segcut.SegcutError(
            "--memory and --scheduler are for an image and a mask that are both OME-Zarr. "
            "Any other is held in memory whole."
        )
    return is_asked_for or (is_zarr and stays_zarr)


def run(context: typer.Context, hints: dict[str, Any]) -> None:
    given = context.params
    for option in context.command.params:
        is_set = given[str(option.name)] not in (option.default, ())
        if is_set and option.name not in _TAKEN and option.name not in hints:
            raise segcut.SegcutError(
                f"{option.opts[0]} needs the whole image in memory. Leave it out, or name a mask "
                "of another format, such as -o mask.tif."
            )
    arguments = {name: given[name] for name in _PASSED_ON} | hints
    arguments["memory"] = options.parse_size(given["memory"], "--memory")
    with progress_bar() as progress:
        found = interruptible(
            lambda: segcut.segment_zarr(
                given["image"], given["output"], progress=progress, **arguments
            )
        )
    shape = found.pop("shape")
    if given["as_json"]:
        sizes = dict(zip(("width", "height", "depth"), reversed(shape), strict=False))
        print(json.dumps({"image": str(given["image"]), **sizes, "exact": True, **found}, indent=2))
        return
    chosen = "" if given["model"] else " (chosen automatically)"
    covered = found["area"] / math.prod(shape)
    print(f"Model: {found['model']}{chosen}. The object covers {covered:.1%}.")
    print(f"Mask: {found['files']['mask']}")
