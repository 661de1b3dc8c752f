"""One image in the editor's list, and the names of what is written for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path, PurePosixPath
from typing import Any

from segcut.batch.state.plan import Layout
from segcut.datasets import places
from segcut.io.clips.clip import Clip, Frame
from segcut.io.images import StoredImage
from segcut.io.writers.encoding import mask_suffix
from segcut.pipeline.inputs.image import with_spacing
from segcut.pipeline.options import ReadOptions
from segcut.results.outputs import Suffixes


@dataclass(frozen=True)
class FromBatch:
    """What a batch's record says of an image."""

    output: Path
    stem: str  # within that
    doubt: float | None
    model: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    names: Sequence[str] = ()

    @property
    def thumbnail(self) -> Path:
        return self.output / Layout.thumbnail(self.stem)

    @property
    def receipt(self) -> Path:
        return self.output / Layout.receipt(self.stem)


@dataclass(frozen=True)
class FrameOf:
    clip: Clip
    number: int

    def read(self) -> Frame:
        return self.clip.frame(self.number)


@dataclass(frozen=True)
class Entry:
    name: str  # for the page
    image: Path
    folder: Path  # for everything that is written
    stem: str
    journal: Path
    batch: FromBatch | None = None
    slices: tuple[str, ...] = ()  # of a DICOM series: its files within `image`
    frame: FrameOf | None = None  # if `image` is a clip

    @property
    def options(self) -> Mapping[str, Any]:
        return {} if self.batch is None else self.batch.options

    @property
    def is_one_of_its_folder(self) -> bool:
        """Whether it is a series among others, which no path names."""
        return bool(self.slices) and PurePosixPath(self.name).name != self.image.name

    @property
    def name_in_tables(self) -> str:
        return self.name.removesuffix(f" ({self.stem})")

    def beside(self, ending: str) -> Path:
        return self.folder / f"{self.stem}{ending}"

    def mask_file(self, stored: StoredImage) -> Path:
        return self.beside(Suffixes(".png" if self.frame else mask_suffix(stored)).ending("mask"))

    def objects_file(self, stored: StoredImage) -> Path:
        return self.beside(Suffixes(mask_suffix(stored)).ending("objects"))

    def read(self) -> StoredImage:
        """As the batch read it."""
        if self.frame is not None:
            return self.frame.read().image
        options = ReadOptions(**{f.name: self.options.get(f.name) for f in fields(ReadOptions)})
        place = places.place_of(self.image) if self.slices else str(self.image)
        with places.reading_image(place, self.slices) as file:
            return with_spacing(options.read(file), self.options.get("spacing"))
