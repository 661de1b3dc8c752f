"""Writes interface.json and stored/. Run it with version 0.1.0 (commit 1391648) on PYTHONPATH.

That version needs torch and transformers for its model deep.
"""

import json
import os
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image

import segcut

HERE = Path(__file__).parent
# A batch knows an image by its size and time, and git keeps no times.
IMAGE_TIME_NS = 1_700_000_000 * 10**9
BOX = 14, 6, 84, 66
MODELS = {
    "on_photo": 'format = 1\nbased_on = "photo"\n\n[box]\nsmoothness = 0.5\n',
    "on_deep": 'format = 1\nbased_on = "deep"\n\n[box]\nsmoothness = 2.0\n',
    "on_microscopy": 'based_on = "microscopy"\nobjects = "dark"\nlevel = 0.4\n',
}
STEPS = [
    {"kind": "box", "corners": list(BOX)},
    {"kind": "stroke", "label": 1, "radius": 2, "z": 0, "points": [[40, 34], [46, 38]]},
    {"kind": "stroke", "label": 2, "radius": 2, "z": 0, "points": [[20, 60], [26, 62]]},
    {"kind": "undo"},
]
# The model on the command line, and the steps.
JOURNALS = {
    "no_model": (None, STEPS),
    "deep_chosen": (None, [{"kind": "settings", "model": "deep", "smoothness": 1}, *STEPS]),
    "deep_given": ("deep", STEPS),
}
BATCHES = {"no_model": {}, "deep": {"model": "deep"}}


def scene():
    """Blobs on a mottled ground, vague enough that no two models agree on them."""
    random = np.random.default_rng(3)
    mottle = Image.fromarray(random.integers(40, 190, (6, 8, 3), np.uint8))
    pixels = np.array(mottle.resize((96, 72), Image.Resampling.BICUBIC), float)
    y, x = np.indices((72, 96))
    for cx, cy, radius, colour in (44, 36, 19, (215, 120, 60)), (67, 27, 11, (170, 150, 90)):
        share = np.clip((radius - np.hypot(x - cx, y - cy)) / 5, 0, 0.8)[..., None]
        pixels += share * (colour - pixels)
    return (pixels + random.normal(0, 4, pixels.shape)).clip(0, 255).astype(np.uint8) // 4 * 4


def write_editor_files(folder):
    entries = import_module("segcut.editor.files").entries
    settings = import_module("segcut.editor.steps").Settings
    workspace = import_module("segcut.editor.workspace").Workspace
    for name, (model, steps) in JOURNALS.items():
        with tempfile.TemporaryDirectory() as scratch:
            image = Path(shutil.copy("photos/scene.png", scratch))
            editor = workspace(entries(image, None), settings(model))
            for step in [*steps, {"kind": "save"}]:
                editor.act(0, step)
            unwanted = shutil.ignore_patterns("scene.png", "*_cutout.png")
            shutil.copytree(scratch, folder / name, ignore=unwanted)


def write_mask_from_hints():
    with tempfile.TemporaryDirectory() as scratch:
        segcut.segment_batch("editor/no_model/scene_hints.jsonl", scratch, images="photos")
        shutil.copy(Path(scratch, "scene_mask.png"), "editor/from_hints.png")


def write_stored():
    for folder in "photos", "models", "colours":
        Path(folder).mkdir()
    Image.fromarray(scene()).save(image := "photos/scene.png")
    os.utime(image, ns=(IMAGE_TIME_NS, IMAGE_TIME_NS))
    for name, text in MODELS.items():
        Path(f"models/{name}.toml").write_text(text)
        segcut.segment_file(image, f"models/{name}.png", box=BOX, model=f"models/{name}.toml")
    segcut.segment(scene(), box=BOX).colours.save("colours/colours.json")
    segcut.segment_file(image, "colours/applied.png", colours="colours/colours.json")
    write_editor_files(Path("editor"))
    write_mask_from_hints()
    for name, options in BATCHES.items():
        segcut.segment_batch("photos", f"batch/{name}", coco=True, workers=1, **options)
        shutil.rmtree(f"batch/{name}/.segcut/thumbnails")


if __name__ == "__main__":
    from interface import describe

    parts = []
    for title, part in describe().items():  # an entry to a line
        if isinstance(part, dict):
            rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
            parts.append(f'"{title}": {{\n{rows}\n}}')
        else:
            parts.append(f'"{title}": {json.dumps(part, indent=2)}')
    (HERE / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
    shutil.rmtree(HERE / "stored", ignore_errors=True)
    (HERE / "stored").mkdir()
    os.chdir(HERE / "stored")
    write_stored()
