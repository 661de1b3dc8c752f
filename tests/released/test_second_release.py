"""What commit 45f2d31 wrote in second/ keeps its meaning, and its results behave as they did."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import segcut
from segcut.editor.edits.steps import Settings
from segcut.editor.folder.entries import entries
from segcut.editor.workspace import Workspace
from segcut.io.images import read_image
from tests.batch.scenes import read_mask, retouch, work_in_this_process
from tests.released import write_second_release as written

ROUNDING = 2  # pixels that may differ from one processor to another


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(written.FOLDER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    os.utime("photos/scene.png", ns=(written.IMAGE_TIME_NS,) * 2)
    work_in_this_process(monkeypatch)


@pytest.mark.parametrize("name", [*written.MODELS, "trained"])
def test_a_model_file_gives_its_mask(request, name):
    if name == "on_deep":
        request.getfixturevalue("real_weights")
    mask = written.mask_of(name)
    assert mask.any() and (mask != read_mask(f"models/{name}.png")).sum() <= ROUNDING


@pytest.mark.parametrize("name", written.BATCHES)
def test_a_finished_batch_is_not_redone(name):
    summary = segcut.segment_batch("photos", f"batch/{name}", **written.BATCHES[name])
    assert (summary.total, summary.skipped, summary.warned, summary.kept) == (1, 1, 0, 0)


def test_its_receipts_tell_its_own_files_from_retouched_ones():
    options = written.BATCHES["outputs"] | {"grow": 3}
    cutout = retouch(Path("batch/outputs/scene_cutout.png"))
    summary = segcut.segment_batch("photos", "batch/outputs", **options)
    assert (summary.segmented, summary.kept) == (1, 1)
    assert Path("batch/outputs/scene_cutout.png").read_bytes() == cutout
    before, after = (
        read_mask(top / "batch/outputs/scene_mask.png") for top in (written.FOLDER, Path())
    )
    assert after.sum() > before.sum()


def test_a_batch_writes_the_files_that_it_wrote():
    segcut.segment_batch("photos", "batch/again", **written.BATCHES["outputs"])
    old, new = ({f.name for f in Path("batch", n).iterdir()} for n in ("outputs", "again"))
    assert new == old
    old, new = (read_image(f"batch/{n}/scene_objects.tif").pixels for n in ("outputs", "again"))
    assert (new != old).sum() <= 5 * ROUNDING


def test_a_journal_opens_with_its_objects_and_its_history(real_network):
    before = read_image("editor/scene_objects.tif").pixels
    editor = Workspace(entries(Path("photos/scene.png"), Path("editor")), Settings())
    state = editor.act(0, {"kind": "save"})
    assert (state["done"], state["undone"]) == (3, 1)
    assert [one["name"] for one in state["objects"]] == ["object", "pebble"]
    assert (read_image("editor/scene_objects.tif").pixels == before).all()


def test_pickled_results_answer_as_they_did():
    names, held = pickle.loads(Path("results.pickle").read_bytes())
    assert names == {name: getattr(segcut, name) for name in names}
    for result, answers in held.values():
        for question, answer in written.observed(result).items():
            if question == "alpha":  # from another matting
                assert np.abs(answer - answers[question]).mean() < 0.02
            else:
                np.testing.assert_allclose(answer, answers[question], atol=0.01)
        assert result.colours is not None
        with pytest.raises(segcut.SegcutError, match="has no logits"):
            result.probabilities()


def test_the_same_calls_give_the_same_results():
    held = pickle.loads(Path("results.pickle").read_bytes())[1]
    for name, result in written.results().items():
        old, answers = held[name]
        allowed = 0.01 * old.mask.sum() if name == "nuclei" else ROUNDING  # its network is newer
        assert (result.objects() != answers["objects"]).sum() <= allowed
        assert result.stats.keys() >= old.stats.keys() and result.model == old.model
