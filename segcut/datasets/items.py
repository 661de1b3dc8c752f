"""One image of a set with its hints, and the names of segcut's own files among the images."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from segcut.results.outputs import OUTPUTS

STATE_FOLDER = ".segcut"  # within a batch's output folder
EXPORT_MARK = ".segcut-export"  # in a folder that holds copies of the images
OUTPUT_ENDINGS = *(f"_{name}" for name, own in OUTPUTS.items() if own.is_image), "_labels", "_seeds"
COMPANION_ENDINGS = *OUTPUT_ENDINGS, "_strokes", "_prior"
FILE_HINTS = "seeds", "prior", "labels", "colours", "backdrop"


def file_hints(hints: Mapping[str, Any]) -> list[str]:
    """Those of some options that name a file."""
    return [k for k in (*FILE_HINTS, "within") if isinstance(hints.get(k), str)]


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
