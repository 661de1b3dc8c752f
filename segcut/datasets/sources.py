"""Tells a folder, a pattern, a manifest and a COCO file apart, and adds hints from folders."""

import contextlib
import posixpath
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from segcut._errors import SegcutError
from segcut.datasets import places
from segcut.datasets.coco import read_coco
from segcut.datasets.folders import (
    Finder,
    find_images,
    is_image,
    is_video,
    split_pattern,
    split_suffix,
)
from segcut.datasets.items import Item
from segcut.datasets.manifest import read_manifest


class Source(NamedTuple):
    items: Iterator[Item]
    coco: dict[str, Any] | None = None  # of a COCO input, all but the annotations


@contextlib.contextmanager
def open_source(
    place: str,
    images: str | None,
    hint_folders: Mapping[str, str],
    is_no_input: Callable[[str], bool],
    is_recorded: Callable[[str], bool],
    with_videos: bool = False,
) -> Iterator[Source]:
    folder, name = places.parent(place), posixpath.basename(place)
    is_file = places.is_file(place)
    if is_file and not (is_image(name) or is_video(name)):
        if split_suffix(name)[1].lower() in (".xlsx", ".xls", ".ods", ".numbers"):
            raise SegcutError(f"{place} is a workbook. Save its sheet as CSV.")
        with places.reading(place) as file:
            try:
                if name.lower().endswith(".json"):
                    yield Source(*read_coco(file, images or folder))
                else:
                    yield Source(read_manifest(file, folder, images or folder))
            except OSError as error:
                raise SegcutError(f"Cannot read {place}: {error.strerror}.") from None
        return
    if images is not None:
        raise SegcutError(f"`images` goes with a manifest or a COCO file, and {place} is neither.")
    if is_file:
        yield Source(iter([Item(name, place)]))
        return
    root, pattern = (place, ["**"]) if places.is_folder(place) else split_pattern(place)
    if not pattern:
        raise SegcutError(f"There is no folder or file called {place}.")
    yield Source(
        find_images(
            root, pattern, is_no_input, is_recorded, list(hint_folders.values()), with_videos
        )
    )


def with_hint_files(items: Iterator[Item], hint_folders: Mapping[str, str]) -> Iterator[Item]:
    """Give each item the strokes and the prior that are named after it, unless it has its own."""
    finder, unmatched, example = Finder(), dict(hint_folders), None
    for item in items:
        example = example or item.name
        for kind, folder in hint_folders.items():
            try:
                if kind in item.hints or item.error:
                    unmatched.pop(kind, None)
                elif found := finder.hint(kind, folder, item, stem_of(item)):
                    item.hints[kind] = found
                    item.matched.append(found)
                    unmatched.pop(kind, None)
                else:
                    item.warning += f"No {kind} file in {folder} is named after it. "
            except SegcutError as error:
                item.error = str(error)
                unmatched.pop(kind, None)
        yield item
    if example and unmatched:
        kind, folder = unmatched.popitem()
        raise SegcutError(
            f"No file in {folder} is named after an image. "
            f"The {kind} for {example} would be {inner_stem(example)}.png."
        )


def stem_of(item: Item) -> str:
    """The name of a series has no extension, whatever dots it holds."""
    return inner_stem(f"{item.name}.dcm" if item.slices else item.filed_as or item.name)


def inner_stem(name: str) -> str:
    """A name without its extension, and without whatever could lead out of a folder."""
    parts = split_suffix(name)[0].replace("\\", "/").split("/")
    return "/".join(part.replace(":", "") for part in parts if part.strip(".: ")) or "image"
