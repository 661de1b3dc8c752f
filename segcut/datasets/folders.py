"""Walks folders, and finds the images in them by pattern or by name."""

import fnmatch
import functools
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from segcut._errors import SegcutError
from segcut.datasets import places
from segcut.datasets.items import COMPANION_ENDINGS, EXPORT_MARK, OUTPUT_ENDINGS, STATE_FOLDER, Item
from segcut.datasets.series import Series, sort_dicom
from segcut.io.images import IMAGE_SUFFIXES, VIDEO_SUFFIXES, image_stem
from segcut.io.readers.ome_zarr import ZARR_MARKERS

_HINT_ENDINGS = {
    "seeds": ("_seeds", "_strokes", ""),
    "labels": ("_labels", "_seeds", "_strokes", ""),
    "prior": ("_prior", "", "_mask"),
    "within": ("_region", "", "_mask"),
}
_VOLUME_SUFFIXES = (
    *(".tif", ".tiff", ".npy", ".nii", ".nii.gz", ".dcm"),
    *(".nrrd", ".nhdr", ".mha", ".mhd"),
    *(".btf", ".tf2", ".tf8", ".svs", ".lsm", ".stk"),
)
_WILDCARD = re.compile(r"[*?[]")


def split_suffix(name: str) -> tuple[str, str]:
    """Like splitext, but scan.nii.gz has the suffix .nii.gz."""
    file = posixpath.basename(name)
    end = len(name) - len(file) + len(image_stem(Path(file)))
    return name[:end], name[end:]


def is_image(name: str) -> bool:
    return not name.startswith(".") and name.lower().endswith(IMAGE_SUFFIXES)


def is_video(name: str) -> bool:
    return not name.startswith(".") and name.lower().endswith(VIDEO_SUFFIXES)


def is_zarr_image(folder: str, files: list[str]) -> bool:
    """A store on a disk, which a batch reads whole."""
    is_store = any(marker in files for marker in ZARR_MARKERS)
    return is_store and folder.lower().endswith(".zarr") and not places.is_url(folder)


def mask_suffixes(image: str) -> tuple[str, ...]:
    """What its mask may end in. For a volume, only reading it can tell."""
    if image.lower().endswith(IMAGE_SUFFIXES) and not image.lower().endswith(_VOLUME_SUFFIXES):
        return (".png",)
    return ".png", ".tif", ".ome.tif", ".npy", ".nii", ".nii.gz", ".nrrd", ".mha"


def split_pattern(place: str) -> tuple[str, list[str]]:
    """The folder before the first wildcard, and the parts of the pattern from there on."""
    parts = place.split("/")
    first = next((i for i, part in enumerate(parts) if _WILDCARD.search(part)), len(parts))
    while first < len(parts) - 1 and places.is_folder("/".join(parts[: first + 1])):
        first += 1  # a real folder, such as "photos [2024]"
        while first < len(parts) and not _WILDCARD.search(parts[first]):
            first += 1
    return places.as_folder("/".join(parts[:first])), parts[first:]


class Folder(NamedTuple):
    within: str  # the way from the root
    place: str
    folders: list[str]  # the walk enters those that the caller leaves in this list
    files: list[str]
    error: str = ""  # why it cannot be listed


def walk(root: str, avoid: Sequence[str] = ()) -> Iterator[Folder]:
    """`root` and the folders below it, depth first, but for hidden ones and those to avoid."""
    real_root, seen = places.real(root), set(map(places.real, avoid))

    def is_new(name: str) -> bool:
        """A link is followed only out of the tree, and only once to each folder."""
        target = places.real(places.join(root, name))
        if target in seen or target == places.join(real_root, name):
            return target not in seen
        seen.add(target)
        return not (places.contains(real_root, target) or places.contains(target, real_root))

    pending = [""]
    while pending:
        place = places.join(root, within := pending.pop())
        try:
            folder = Folder(within, place, *places.listing(place))
        except SegcutError as error:
            if not within:
                raise
            folder = Folder(within, place, [], [], str(error))
        yield folder
        inner = (name for name in reversed(folder.folders) if not name.startswith("."))
        pending += filter(is_new, (posixpath.join(within, name) for name in inner))


def find_images(
    root: str,
    pattern: Sequence[str] = ("**",),
    is_no_input: Callable[[str], bool] = lambda place: False,
    is_recorded: Callable[[str], bool] = lambda name: False,
    avoid: Sequence[str] = (),
    with_videos: bool = False,
) -> Iterator[Item]:
    """The images and DICOM series under `root` that match, but for segcut's own files."""
    outputs = set[str]()  # the folders within a batch's output
    for within, folder, folders, files, error in walk(root, avoid):
        if error:
            yield Item(within, folder, error=error)
        if error or (within and EXPORT_MARK in files):
            folders.clear()
            continue
        if within and (STATE_FOLDER in folders or posixpath.dirname(within) in outputs):
            outputs.add(within)
        parts = within.split("/") if within else []
        if is_zarr_image(folder, files):
            folders.clear()
            is_mask = split_suffix(folder)[0].endswith(OUTPUT_ENDINGS) and within
            if _matches(parts, pattern) and not is_mask:
                yield Item(within or posixpath.basename(root), folder)
            continue
        # A pattern for files takes them one by one.
        series, alone = sort_dicom(folder, files) if _matches(parts, pattern) else ([], [])
        # Slices that an earlier run took for images stay so, and keep their masks.
        series = [one for one in series if not _any_recorded(one, within, is_recorded)]
        names = [f"series_{one.number}" for one in series] if len(series) > 1 else []
        for index, one in enumerate(series):
            name = posixpath.join(within, names[index]) if names else within
            yield Item(name or posixpath.basename(root), folder, slices=one.files)
        images = {*_originals(files, {*folders, *names}, within in outputs), *alone}
        clips = {split_suffix(file)[0]: file for file in filter(is_video, files)}
        folders[:] = (
            name for name in folders if name.removesuffix("_masks") not in clips or name in clips
        )
        if with_videos:
            images |= {
                f
                for f in filter(is_video, files)
                if not split_suffix(f)[0].endswith(OUTPUT_ENDINGS)
            }
        for file in sorted(images.difference(*(one.files for one in series))):
            name = posixpath.join(within, file)
            if _matches([*parts, file], pattern) and not is_no_input(places.join(root, name)):
                yield Item(name, places.join(root, name))
        if "**" not in pattern:
            start = pattern[: len(parts) + 1]
            folders[:] = (name for name in folders if _matches([*parts, name], start))


def files_by_name(folder: Path) -> dict[str, Path]:
    """All image files. cat.png and cat_mask.png both go by "cat"; of both, the mask counts."""
    plain: dict[str, Path] = {}
    masks: dict[str, Path] = {}
    for within, _, _, files, _ in walk(places.place_of(folder)):
        for name in (posixpath.join(within, file) for file in files if is_image(file)):
            stem = split_suffix(name)[0]
            group, stem = (masks if stem.endswith("_mask") else plain), stem.removesuffix("_mask")
            if stem in group:
                raise SegcutError(
                    f"{group[stem]} and {folder / name} have one name. Keep only one."
                )
            group[stem] = folder / name
    return plain | masks


def long_stem(name: str) -> str:
    """Keeps the results of cat.jpg and cat.png apart."""
    return name.replace(".", "_")


def _any_recorded(series: Series, within: str, is_recorded: Callable[[str], bool]) -> bool:
    return any(is_recorded(posixpath.join(within, file)) for file in series.files)


def _originals(files: list[str], volumes: set[str], among_outputs: bool) -> Iterator[str]:
    """cat_mask.png beside cat.jpg is about that image, and no image of its own."""
    stems = {stem for f in filter(is_image, files) for stem in (split_suffix(f)[0], long_stem(f))}
    for file in filter(is_image, files):
        stem = split_suffix(file)[0]
        subject = stem.rpartition("_")[0]
        is_about_series = subject in volumes and file.endswith((".nii", ".nii.gz"))
        is_companion = stem.endswith(COMPANION_ENDINGS) and (subject in stems or is_about_series)
        if not (is_companion or (among_outputs and stem.endswith(OUTPUT_ENDINGS))):
            yield file


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    if not pattern:
        return not parts
    if pattern[0] == "**":
        return any(_matches(parts[skip:], pattern[1:]) for skip in range(len(parts) + 1))
    fits = bool(parts) and fnmatch.fnmatch(parts[0], pattern[0])
    return fits and _matches(parts[1:], pattern[1:])


class Finder:
    """Finds files whose extension is not known. It remembers the folders it listed last."""

    def __init__(self) -> None:
        self._by_stem = functools.lru_cache(maxsize=16)(_images_by_stem)

    def image(self, place: str) -> str:
        """`place`, with the extension added if it lacks one."""
        folder, name = places.parent(place), posixpath.basename(place)
        if is_image(name) or places.is_file(place):
            return place
        return self._only(folder, name) or place

    def hint(self, kind: str, root: str, item: Item, stem: str) -> str | None:
        """The file under `root` that is named after the item, in its sub-folder or at the top."""
        within, stem = posixpath.split(stem)
        for folder in dict.fromkeys([places.join(root, within), root]):
            is_beside = places.is_same(folder, places.parent(item.place))
            for ending in _HINT_ENDINGS[kind]:
                if (ending or not is_beside) and (found := self._only(folder, stem + ending)):
                    return found
        return None

    def _only(self, folder: str, stem: str) -> str | None:
        names = self._by_stem(folder).get(stem, ())
        if len(names) > 1:
            raise SegcutError(f"{stem} could be {' or '.join(names)} in {folder}. Rename one.")
        return places.join(folder, names[0]) if names else None


def _images_by_stem(folder: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    if places.is_folder(folder):
        for name in filter(is_image, places.listing(folder)[1]):
            found.setdefault(split_suffix(name)[0], []).append(name)
    return found
