"""What a batch is made of: items that come in, tasks that go to workers, and their outcomes."""

from dataclasses import dataclass, field
from typing import Any, Literal

from segcut.io.default_model import Automatic

STATE_FOLDER = ".segcut"  # within the output folder
THUMBNAIL_SIDE = 192
FILE_HINTS = "seeds", "prior", "labels", "colours"
READING_OPTIONS = "frame", "axes", "max_pixels"
UNDECIDED = Automatic("")  # the model of a batch that has met no photo yet


@dataclass
class Item:
    """One image with one set of hints."""

    name: str  # relative to the input, with forward slashes
    place: str
    hints: dict[str, Any] = field(default_factory=dict)  # arguments of `segment_file`
    matched: list[str] = field(default_factory=list)  # hint files that were found by name
    coco: dict[str, Any] = field(default_factory=dict)  # its annotation in a COCO input
    stated_size: list[Any] = field(default_factory=list)  # height and width, says that input
    slices: list[str] = field(default_factory=list)  # of a DICOM series: its files within `place`
    error: str = ""  # why it cannot be attempted
    warning: str = ""


@dataclass(frozen=True)
class Task:
    image: str
    options: dict[str, Any]
    files: dict[str, str]  # the places of the mask and, if wanted, the overlay and the cutout
    thumbnail: str
    receipt: str
    wants_rle: bool
    slices: list[str]
    overwrite: bool
    time_limit: float | None  # seconds


@dataclass
class Outcome:
    error: str = ""
    warning: str = ""
    seconds: float = 0.0
    area: int = 0
    shape: list[int] = field(default_factory=list)
    model: str = ""  # none for a map of labels, or a mask that was kept
    suffix: str = ".png"  # of the mask
    rle: dict[str, Any] | None = None  # "counts" and "bbox"
    kept: list[str] = field(default_factory=list)  # the contents whose files were left as found
    stamps: dict[str, list[str]] = field(default_factory=dict)  # each file's version, fingerprint
    needs_model: bool = False  # it is a photo, and came with UNDECIDED

    @property
    def status(self) -> Literal["failed", "empty", "ok"]:
        return "failed" if self.error else "ok" if self.area else "empty"
