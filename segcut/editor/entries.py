"""The images that the editor was given, and the names of what it writes for each."""

import os
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from segcut._errors import SegcutError
from segcut.io.images import IMAGE_SUFFIXES, image_stem

_RESULTS = ("_mask", "_cutout", "_overlay", "_labels", "_seeds", "_strokes", "_prior")


@dataclass(frozen=True)
class Entry:
    image: Path
    folder: Path  # for everything that is written
    stem: str

    def beside(self, ending: str) -> Path:
        return self.folder / f"{self.stem}{ending}"

    @property
    def journal(self) -> Path:
        return self.folder / f"{self.image.name}.segcut.json"


def entries(given: Path, output: Path | None) -> list[Entry]:
    """The file, or the images of the folder by name, less the results of those images."""
    try:
        is_folder = given.is_dir()
        images = sorted(filter(_is_image, given.iterdir())) if is_folder else [given]
        if not given.exists():
            raise SegcutError(f"There is no file or folder {given}.")
    except OSError as error:
        raise SegcutError(f"Cannot read {given}: {error.strerror}.") from None
    if is_folder and images and all(image.suffix.lower() == ".dcm" for image in images):
        images = [given.resolve()]  # the slices of one volume
    stems = {name for image in images for name in (image_stem(image), _long_stem(image))}
    results = {stem + ending for stem in stems for ending in _RESULTS}
    images = [image for image in images if image_stem(image) not in results]
    if not images:
        raise SegcutError(f"{given} holds no images. Name a folder that does, or one file.")

    folder = output or images[0].parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SegcutError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    if not _is_writable(folder):
        raise SegcutError(f"{folder} is read-only, so no stroke could be kept. Give -o FOLDER.")
    counts = Counter(_folded(image_stem(image)) for image in images)
    return [
        Entry(image, folder, stem if counts[_folded(stem)] == 1 else _long_stem(image))
        for image, stem in zip(images, map(image_stem, images), strict=True)
    ]


def _is_writable(folder: Path) -> bool:
    """By trying, since on Windows `os.access` calls every folder writable."""
    trial = folder / f".segcut-{os.urandom(6).hex()}.part"
    try:
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True


def _folded(name: str) -> str:
    """Equal for names that Windows or macOS would take for the same file."""
    return unicodedata.normalize("NFC", name).casefold()


def _is_image(path: Path) -> bool:
    name = path.name.lower()
    return name.endswith(IMAGE_SUFFIXES) and not name.startswith(".") and path.is_file()


def _long_stem(image: Path) -> str:
    """Keeps the results of cat.jpg and cat.png apart."""
    return image.name.replace(".", "_")
