"""What a result shows of itself, and saves, without the caller naming its image again."""

import io
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut.energy.lifted_image import LiftedImage
from segcut.io.output import check_outputs, write_whole
from segcut.io.sources import PathLike
from segcut.io.stored_image import StoredImage
from segcut.results.instances import Instances
from segcut.results.outputs import (
    OUTPUTS,
    Exporter,
    LabelMap,
    OutputOptions,
    OutputPaths,
    checked_names,
    overlay_of,
)

_LONGEST_SHOWN = 900  # pixels, in a notebook


@dataclass(frozen=True)
class SaveRequest(OutputPaths, OutputOptions):
    output: PathLike | None = field(default=None)


def picture_of(found: Instances | LabelMap, image: StoredImage) -> Image.Image:
    return Image.fromarray(overlay_of(_for_display(image), found))


def notebook_png(picture: Image.Image) -> bytes:
    picture.thumbnail((_LONGEST_SHOWN, _LONGEST_SHOWN))
    picture.save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def save(found: Instances | LabelMap, image: StoredImage, request: SaveRequest) -> None:
    asked = {name: getattr(request, "output" if name == "mask" else name) for name in OUTPUTS}
    paths = {name: Path(path) for name, path in asked.items() if path is not None}
    if not paths:
        raise SegcutError(
            'Name a file to save, such as save("mask.png") or save(cutout="cat.png").'
        )
    request.require_outputs(paths)
    check_outputs(paths.values(), [Path(image.name), *image.data_files])
    backdrop, names, has_labels = None, [], isinstance(found, LabelMap)
    if isinstance(found, Instances):
        found = request.applied(found)
        names = checked_names(request.names, found.boxes or 0)
    for name in paths:
        if has_labels and not OUTPUTS[name].takes_labels:
            raise SegcutError(f"`{name}` is for one object, and not for a map of labels.")
    if request.backdrop is not None:
        from segcut.matting.backgrounds import read_backdrop

        backdrop = read_backdrop(request.backdrop)
    shown, name = _for_display(image), image.name
    exporter = Exporter(image, shown, request, name, name, backdrop, names, (), has_labels)
    for name, path in paths.items():
        exporter.check(name, path)
    write_whole(exporter.files(paths, found))


def _for_display(image: StoredImage) -> LiftedImage:
    pixels = image.pixels.reshape(*(1, *image.shape)[-3:], -1)
    if pixels.dtype.kind == "f" and not (is_known := np.isfinite(pixels)).all():
        pixels = np.where(is_known, pixels, pixels[is_known].min() if is_known.any() else 0)
    lengths = np.array((1.0, *(image.spacing or (1.0,) * len(image.shape)))[-3:])
    spacing = tuple((lengths / lengths[-len(image.shape) :].min()).tolist())
    return LiftedImage(pixels, spacing, name=image.name, given_axes=len(image.shape))
