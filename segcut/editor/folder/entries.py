"""Lists the images that the editor was given, with what a batch has made of them."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from segcut._errors import SegcutError
from segcut.batch.state.record import Record
from segcut.compat import journals
from segcut.datasets import places
from segcut.datasets.folders import find_images, long_stem
from segcut.datasets.items import STATE_FOLDER, Item
from segcut.editor.folder.entry import Entry, FrameOf, FromBatch
from segcut.io.clips.opening import is_video, open_clip
from segcut.io.images import image_stem
from segcut.video.masks import usual_folder


def entries(given: Path, output: Path | None, as_clip: bool = False) -> list[Entry]:
    """The file, or the images under the folder: a batch's most doubtful first, the rest by name."""
    if not os.path.exists(given):  # noqa: PTH110  (never raises)
        raise SegcutError(f"There is no file or folder {given}.")
    if as_clip or is_video(given):
        found = _frames(given, top := output or usual_folder(given))
    else:
        root, items = given.parent, [Item(given.name, places.place_of(given))]
        if given.is_dir():
            root, items = _listed(given, output)
        found = list(_named(items, root, top := output or root))
        if (top / STATE_FOLDER).is_dir():
            found = _with_batch(found, top)
    if not found:
        raise SegcutError(f"{given} holds no images. Name a folder that does, or one file.")
    try:
        top.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SegcutError(f"Cannot make the folder {top}: {error.strerror}.") from None
    if not _is_writable(top):
        raise SegcutError(f"{top} is read-only, so no stroke could be kept. Give `output`.")
    return found


def _frames(given: Path, folder: Path) -> list[Entry]:
    """Their masks are those that `segcut run` writes."""
    clip = open_clip(given)
    if len(clip.frame(0).image.shape) == 3:
        raise SegcutError(f"The frames of {given} are volumes. The editor takes flat ones only.")
    count = clip.count or sum(1 for _ in clip.frames())
    return [
        Entry(
            f"{given.name}, frame {n}",
            given,
            folder,
            stem,
            folder / f"{stem}.segcut.json",
            frame=FrameOf(clip, n),
        )
        for n, stem in enumerate(map(clip.stem_of, range(count)))
    ]


def _listed(folder: Path, output: Path | None) -> tuple[Path, list[Item]]:
    """The images, and the folder that their names start from."""
    place, avoid = places.place_of(folder), [] if output is None else [places.place_of(output)]
    items = [item for item in find_images(place, avoid=avoid) if not item.error]
    own = [item for item in items if item.place == place or "/" not in item.name]
    slices = own[0].slices if len(own) == 1 and own[0].place == place else []
    whole = folder.resolve()
    if slices or journals.has_journal(whole, output or whole.parent):
        return whole.parent, [Item(whole.name, str(whole), slices=slices)]
    return folder, journals.with_journalled_folders(items, folder, output or folder)


def _named(items: list[Item], root: Path, top: Path) -> Iterator[Entry]:
    """Each is named after its image, or after that with its extension if another has its stem."""
    names = [Path(item.name) for item in items]
    counts = Counter((name.parent, places.folded(image_stem(name))) for name in names)
    for item, name in sorted(zip(items, names, strict=True), key=lambda p: (p[1].parent, p[1])):
        stem, folder = image_stem(name), top / name.parent
        stem = stem if counts[name.parent, places.folded(stem)] == 1 else long_stem(name.name)
        is_own_folder = places.place_of(root / name) == places.place_of(item.place)
        image = root / name if is_own_folder else Path(item.place)
        journal = folder / f"{name.name}.segcut.json"
        yield Entry(item.name, image, folder, stem, journal, slices=tuple(item.slices))


def _with_batch(found: list[Entry], output: Path) -> list[Entry]:
    """An image is listed once for each of its results: a manifest may give it several."""
    lines = {line["key"]: line for line in Record(places.place_of(output / STATE_FOLDER)).read()}
    by_place = {(places.place_of(e.image), own): e for e in found for own in ((), e.slices)}
    by_name, made = {entry.name: entry for entry in found}, defaultdict(list)
    for line in filter(lambda line: line["digest"], lines.values()):
        origin = line["origin"] if isinstance(line.get("origin"), dict) else {}
        place = places.place_of(str(origin.get("place") or os.devnull))
        own = tuple(map(str, _field(origin, "slices", list)))
        entry = by_place.get((place, own)) or by_name.get(line["image"])
        if entry is not None and (taken := _taken_up(entry, line, origin, output)):
            made[entry.name].append(taken)
    results = [
        entry if len(own) == 1 else _one_of_several(entry) for own in made.values() for entry in own
    ]
    results.sort(key=lambda entry: -_urgency(entry.batch))
    stems = {(entry.folder, places.folded(entry.stem)) for entry in results}
    return results + [
        replace(entry, stem=long_stem(entry.image.name))
        if (entry.folder, places.folded(entry.stem)) in stems
        else entry
        for entry in found
        if entry.name not in made
    ]


def _taken_up(
    entry: Entry, line: dict[str, Any], origin: dict[str, Any], output: Path
) -> Entry | None:
    """None if the line names a mask outside the output."""
    outcome = line["outcome"]
    mask = PurePosixPath(str(origin.get("mask", f"{line['stem']}_mask")))
    if mask.is_absolute() or ".." in mask.parts or "_mask" not in mask.name:
        return None
    doubt = outcome.get("doubt") if outcome.get("area") else 1.0
    names, options = list(map(str, _field(origin, "names", list))), _field(origin, "options", dict)
    batch = FromBatch(output, line["stem"], doubt, outcome.get("model", ""), options, names)
    folder = output / mask.parent
    journal = folder / f"{entry.image.name}.segcut.json"
    stem = mask.name.rpartition("_mask")[0]
    return replace(entry, folder=folder, stem=stem, journal=journal, batch=batch)


def _field(origin: dict[str, Any], name: str, kind: type) -> Any:
    return origin[name] if isinstance(origin.get(name), kind) else kind()


def _one_of_several(entry: Entry) -> Entry:
    journal = entry.beside(f"{entry.image.suffix}.segcut.json")
    return replace(entry, name=f"{entry.name} ({entry.stem})", journal=journal)


def _urgency(batch: FromBatch | None) -> float:
    return -1 if batch is None or batch.doubt is None else batch.doubt


def _is_writable(folder: Path) -> bool:
    """By trying, since on Windows `os.access` calls every folder writable."""
    trial = folder / f".segcut-{os.urandom(6).hex()}.part"
    try:
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True
