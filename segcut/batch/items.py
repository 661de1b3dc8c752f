"""What a batch is made of: items that come in, tasks that go to workers, and their outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from segcut.io.default_model import Automatic

STATE_FOLDER = ".segcut"  # within the output folder
EXPORT_MARK = ".segcut-export"  # in a folder that holds copies of the images
OUTPUT_ENDINGS = "_mask", "_overlay", "_cutout", "_objects", "_labels", "_seeds"
COMPANION_ENDINGS = *OUTPUT_ENDINGS, "_strokes", "_prior"
THUMBNAIL_SIDE = 192
FILE_HINTS = "seeds", "prior", "labels", "colours", "backdrop"
READING_OPTIONS = "frame", "axes", "dpi", "max_pixels"
UNDECIDED = Automatic("")  # the model of a batch that has met no photo yet
POLYGON_SUFFIXES = {"geojson": ".geojson", "svg": ".svg", "labelme": ".json", "yolo": ".txt"}


def objects_suffix(mask_suffix: str) -> str:
    """A PNG could not count past 65,535."""
    return ".tif" if mask_suffix == ".png" else mask_suffix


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
    names: list[str] = field(default_factory=list)  # the class of each box, in a data set
    label_file: str = ""  # of a YOLO data set
    filed_as: str = ""  # its name in the YOLO data set that is written


@dataclass(frozen=True)
class Task:
    image: str
    options: dict[str, Any]
    files: dict[str, str]  # the places of the mask and of all else that is wanted
    thumbnail: str
    receipt: str
    wants_rle: bool
    slices: list[str]
    overwrite: bool
    time_limit: float | None  # seconds
    name: str = ""
    names: Sequence[str] = ()


@dataclass
class Outcome:
    error: str = ""
    warning: str = ""
    seconds: float = 0.0
    area: int = 0
    shape: list[int] = field(default_factory=list)
    model: str = ""  # none for a map of labels, or a mask that was kept
    suffix: str = ".png"  # of the mask
    rle: dict[str, Any] | None = None  # "counts", "bbox" and perhaps "polygons"
    kept: list[str] = field(default_factory=list)  # the contents whose files were left as found
    stamps: dict[str, list[str]] = field(default_factory=dict)  # each file's version, fingerprint
    needs_model: bool = False  # it is a photo, and came with UNDECIDED
    doubt: float | None = None  # none for a mask that was kept, or from a record of format 1

    @property
    def status(self) -> Literal["failed", "empty", "ok"]:
        return "failed" if self.error else "ok" if self.area else "empty"
