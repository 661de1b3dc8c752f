"""Encodes a document's result: as the editor's own files, and as any that a batch has left."""

import contextlib
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.datasets import places
from segcut.datasets.locating import relative_name
from segcut.editor.document import Document
from segcut.io.writers.encoding import mask_suffix
from segcut.matting.backgrounds import read_backdrop
from segcut.results.instances import Instances
from segcut.results.outputs import (
    OUTPUTS,
    POLYGON_SUFFIXES,
    UNNAMED,
    Exporter,
    LabelMap,
    OutputOptions,
    Suffixes,
)
from segcut.results.rendering import label_palette

_CUTOUTS = ".png", ".tif", ".webp", ".jpg"
_BATCH_OPTIONS = "crop", "tolerance", "map_units"


def encoded_outputs(
    document: Document, by_key: Array, painted: Array, polygons_suffix: str | None
) -> tuple[dict[Path, bytes], tuple[str, ...]]:
    """The files, and the names of the objects, which are numbered as the page lists them.

    Without `polygons_suffix`, only the mask and the objects, from which a batch makes the rest.
    """
    plan, stored = document.plan, document.stored
    areas = np.bincount(by_key.ravel(), minlength=plan.next_key)
    keys = [key for key in plan.objects if areas[key]]
    names, renumbered = (
        tuple(plan.objects[key].name for key in keys),
        np.zeros(len(areas), np.int32),
    )
    exporter = _exporter(document, names)
    found: Instances | LabelMap
    if plan.start is not None and plan.start.is_labels:
        renumbered[keys] = _labels(names)
        found, wanted = LabelMap(renumbered[by_key], label_palette()), ["mask"]
    else:
        renumbered[keys] = range(1, len(keys) + 1)
        found = Instances(
            by_key > 0,
            stored,
            len(keys),
            renumbered.astype(np.uint16)[by_key],
            np.packbits(painted),
            is_diagram=plan.the_field is not None and plan.the_field.model != "backdrop",
        )
        is_plain = names in ((), (UNNAMED,)) and plan.the_field is None
        wanted = ["mask", "cutout"] + ["objects", "measurements", "polygons"] * (not is_plain)
    files: dict[Path, bytes] = {}
    for output in OUTPUTS if polygons_suffix else ("mask", "objects"):
        fits = len(stored.shape) == 2 or OUTPUTS[output].takes_volumes
        if fits and (isinstance(found, Instances) or OUTPUTS[output].takes_labels):
            for path in _paths(document, output, output in wanted, polygons_suffix or ""):
                files |= exporter.files({output: path}, found)
    return files, names


def _paths(document: Document, output: str, is_wanted: bool, polygons_suffix: str) -> list[Path]:
    """Those that exist, which would else be stale, and the usual one if it is wanted."""
    entry, usual = (
        document.entry,
        Suffixes(mask_suffix(document.stored), polygons=f"_polygons{polygons_suffix}"),
    )
    others = [usual._replace(cutout=suffix) for suffix in _CUTOUTS if entry.batch]
    others += [
        usual._replace(polygons=f"_polygons{suffix}") for suffix in POLYGON_SUFFIXES.values()
    ]
    paths = dict.fromkeys(entry.beside(suffixes.ending(output)) for suffixes in (usual, *others))
    return [path for place, path in enumerate(paths) if path.is_file() or (is_wanted and not place)]


def _exporter(document: Document, names: tuple[str, ...]) -> Exporter:
    entry = document.entry
    link = relative_name(places.place_of(entry.image), places.place_of(entry.folder))
    exporter = Exporter(
        document.stored,
        document.lifted,
        OutputOptions(edge=document.edge),
        entry.name_in_tables,
        link,
        names=names,
    )
    with contextlib.suppress(SegcutError, TypeError):  # the mask is saved, whatever became of these
        given = {name: entry.options[name] for name in _BATCH_OPTIONS if name in entry.options}
        exporter = replace(exporter, options=OutputOptions(**given, edge=document.edge))
        if entry.options.get("backdrop") is not None:
            exporter = replace(exporter, backdrop=read_backdrop(entry.options["backdrop"]))
    return exporter


def _labels(names: tuple[str, ...]) -> list[int]:
    """An object's class is its label. One with any other name gets a new label."""
    labels = {}
    for name in names:
        with contextlib.suppress(ValueError):
            labels[name] = min(max(int(name), -(2**30)), 2**30)
    free = itertools.count(max([0, *labels.values()]) + 1)
    return [
        labels[name] if name in labels else labels.setdefault(name, next(free)) for name in names
    ]
