"""Writes the saved objects of all flat images as one data set, COCO or YOLO."""

import io
import json
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut.datasets import coco, yolo
from segcut.datasets.items import EXPORT_MARK
from segcut.editor.edits.journal import glimpse
from segcut.editor.folder.entry import Entry
from segcut.editor.folder.results import read_result
from segcut.io.output import write_whole
from segcut.io.writers.polygons import Drawing, Piece, Shape, encoded, plain
from segcut.pipeline.inputs.image import lift
from segcut.results.polygons import outlines

_COCO_INFO = {"description": "Exported by segcut edit"}
_COCO_HEAD = json.dumps({"info": _COCO_INFO}).removesuffix("}").encode()
_TRAIN = "images/train"
_YOLO_READS = ".jpg", ".jpeg", ".png", ".bmp", ".webp"


class _Object(NamedTuple):
    name: str
    area: int
    pieces: list[Piece]


class _Labelled(NamedTuple):
    entry: Entry
    name: str  # of the image, within the folder
    shape: tuple[int, ...]
    objects: list[_Object]


class Exported(NamedTuple):
    path: Path
    images: int
    objects: int
    unseen: int
    left_out: int  # volumes, images without a mask, and those that cannot be read


def export(entries: Sequence[Entry], kind: str, output: Path) -> Exported:
    if kind not in ("coco", "yolo"):
        raise SegcutError("A data set must be coco or yolo.")
    target = output / ("labelled.coco.json" if kind == "coco" else "labelled.yolo")
    by_image = defaultdict(list)
    for entry in entries:
        by_image[entry.image, entry.slices].append(entry)
    try:
        _require_ours(target)
        images = sorted(_labelled(list(by_image.values())), key=lambda image: image.name)
        if not images:
            raise SegcutError("No flat image has a saved mask yet. Accept or save some first.")
        (_write_coco if kind == "coco" else _write_yolo)(images, _class_ids(images), target)
    except OSError as error:
        raise SegcutError(f"Cannot write {target}: {error.strerror}.") from None
    objects = sum(len(image.objects) for image in images)
    unseen = sum(glimpse(image.entry.journal).status == "unseen" for image in images)
    return Exported(target, len(images), objects, unseen, len(by_image) - len(images))


def _require_ours(target: Path) -> None:
    if target.is_file():
        with target.open("rb") as file:
            if file.read(len(_COCO_HEAD)) == _COCO_HEAD:
                return
    if target.exists() and not (target / EXPORT_MARK).exists():
        raise SegcutError(f"{target} is not an earlier export, and would be lost. Move it away.")


def _labelled(groups: list[list[Entry]]) -> Iterator[_Labelled]:
    for group in groups:
        try:
            stored = group[0].read()
        except SegcutError:
            continue
        results = (read_result(one, stored, glimpse(one.journal).saved_names) for one in group)
        if len(stored.shape) == 3 or not (found := list(filter(None, results))):
            continue
        objects = []
        for result in found:
            count = len(result.names)
            areas = np.bincount(result.numbers.ravel(), minlength=count + 1)[1:].tolist()
            own = map(_Object, result.names, areas, outlines(result.numbers, count, 0))
            objects += [one for one in own if one.area]
        name = group[0].name_in_tables
        yield _Labelled(group[0], name, stored.shape, objects)


def _class_ids(images: list[_Labelled]) -> dict[str, int]:
    names = sorted({one.name for image in images for one in image.objects})
    return {name: number for number, name in enumerate(names)}


def _write_coco(images: list[_Labelled], ids: dict[str, int], target: Path) -> None:
    listed: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for image, (_, name, shape, objects) in enumerate(images, 1):
        listed.append(coco.image_entry(image, name, shape))
        for own, area, pieces in objects:
            corners = np.concatenate([piece[0] for piece in pieces])
            low, high = np.rint(corners.min(axis=0)), np.rint(corners.max(axis=0))
            mask = coco.encode_polygons(pieces), area, plain(np.concatenate([low, high - low]))
            category = {"category_id": ids[own] + 1}
            annotations.append(coco.annotation_entry(len(annotations) + 1, image, *mask, category))
    categories = [{"id": number + 1, "name": name} for name, number in ids.items()]
    out, head = io.StringIO(), {"info": _COCO_INFO, "categories": categories}
    coco.write_coco(out, head, images=listed, annotations=annotations)
    write_whole({target: out.getvalue().encode()})


def _write_yolo(images: list[_Labelled], ids: dict[str, int], target: Path) -> None:
    """Made under another name. Of an earlier export, only these three parts are replaced."""
    with tempfile.TemporaryDirectory(prefix=".segcut-", dir=target.parent) as scratch:
        made, taken = Path(scratch), set()
        for entry, name, (height, width), objects in images:
            stem = Path(name).with_suffix("")
            while (folded := str(stem).casefold()) in taken:
                stem = stem.with_name(f"{stem.name}_{entry.image.suffix[1:]}")
            taken.add(folded)
            copy = made / _TRAIN / stem
            labels = made / yolo.sibling(_TRAIN, "labels") / f"{stem}.txt"
            for file in copy, labels:
                file.parent.mkdir(parents=True, exist_ok=True)
            _copy_image(entry, copy)
            shapes = [Shape(0, one.name, ids[one.name], one.pieces) for one in objects]
            labels.write_bytes(encoded(Drawing(name, width, height, shapes), labels))
        text = yolo.description({"train": [_TRAIN], "val": [_TRAIN]}, list(ids))
        (made / "data.yaml").write_text(text, encoding="utf-8")
        target.mkdir(exist_ok=True)
        (target / EXPORT_MARK).touch()
        for number, part in enumerate((_TRAIN, yolo.sibling(_TRAIN, "labels"), "data.yaml")):
            (target / part).parent.mkdir(exist_ok=True)
            if (target / part).exists():
                (target / part).rename(made / f"earlier-{number}")
            (made / part).rename(target / part)


def _copy_image(entry: Entry, stem: Path) -> None:
    if entry.image.suffix.lower() in _YOLO_READS and "frame" not in entry.options:
        copy = f"{stem}{entry.image.suffix}"
        try:
            os.link(entry.image, copy)
        except OSError:  # on another disk, or one without links
            shutil.copyfile(entry.image, copy)
        return
    file = io.BytesIO()
    Image.fromarray(lift(entry.read()).as_rgb()).save(file, "PNG")
    Path(f"{stem}.png").write_bytes(file.getvalue())
