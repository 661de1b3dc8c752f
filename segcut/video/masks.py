"""A clip's folder of masks: a file for each frame."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.clips.clip import Clip
from segcut.io.images import StoredImage, image_stem, read_image
from segcut.io.output import write_whole
from segcut.io.writers.encoding import encode
from segcut.results.rendering import label_palette


def usual_folder(source: Path, within: Path | None = None) -> Path:
    source = source.resolve() if source.name in ("", "..") else source
    stem = source.name if source.is_dir() and source.suffix != ".zarr" else image_stem(source)
    return (within or source.parent) / f"{stem}_masks"


def mask_bytes(numbers: Array, is_numbered: bool, image: StoredImage, path: Path) -> bytes:
    """One object is 255. Several have their numbers, in a PNG with a colour for each."""
    if not is_numbered:
        return encode((numbers > 0) * np.uint8(255), path, "mask", geometry=image.geometry)
    numbers = numbers.astype(np.min_scalar_type(numbers.max()))
    return encode(numbers, path, "labels", geometry=image.geometry, palette=label_palette())


def read_numbers(path: Path, image: StoredImage) -> Array:
    stored = read_image(path, like=image)
    if stored.shape != image.shape:
        raise SegcutError(f"{path} is not the size of {image.name}.")
    if stored.indices is not None:
        return stored.indices
    values = stored.as_map()
    return (
        (values > 127).astype(np.uint8) if values.dtype == np.uint8 and values.ndim == 2 else values
    )


@dataclass(frozen=True)
class MaskFolder:
    folder: Path
    clip: Clip
    suffix: str = ".png"

    def path(self, number: int) -> Path:
        return self.folder / f"{self.clip.stem_of(number)}_mask{self.suffix}"

    def write(self, number: int, numbers: Array, is_numbered: bool, image: StoredImage) -> None:
        path = self.path(number)
        write_whole({path: mask_bytes(numbers.reshape(image.shape), is_numbered, image, path)})

    def files(self) -> list[Path]:
        """Those that are there, of this clip or of a longer one."""
        own = {self.path(number).name for number in range(self.clip.count or 0)}
        is_counted = self.clip.path is None or not self.clip.path.is_dir()
        pattern = re.compile(rf"\d{{5,}}_mask{re.escape(self.suffix)}")
        found = self.folder.iterdir() if self.folder.is_dir() else ()
        return sorted(
            f for f in found if f.name in own or (is_counted and pattern.fullmatch(f.name))
        )
