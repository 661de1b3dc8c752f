"""The scripts that train the small networks still fit the code that runs them."""

import numpy as np
import pytest
from PIL import Image

from tests.helpers import DATA, disc, required_in_ci

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::segcut.SegcutWarning")]


def test_the_organ_network_is_the_same_in_pytorch_and_numpy():
    torch = required_in_ci("torch")
    from organs.anatomy import random_anatomy
    from organs.episodes import start_episode

    from segcut.io.models import FOLDER
    from segcut.io.weights import read_tensors
    from segcut.methods.organ.prompts import PLANES, input_planes
    from segcut.network.residual_unet import ResidualUNet, forward
    from segcut.training.plan import as_stored
    from segcut.training.residual_unet import TrainableResidualUNet

    network = TrainableResidualUNet(PLANES, 1, axes=3)
    rng, anatomy = np.random.default_rng(0), random_anatomy(10**6)
    stored = read_tensors(FOLDER / "scan.safetensors")[0]
    network.load_state_dict({name: torch.from_numpy(own) for name, own in stored.items()})
    scores = []
    for episode in [start_episode(rng, anatomy) for _ in range(8)]:
        planes, truth = input_planes(episode.values, episode.prompt), episode.truth > 0.5
        logits = ResidualUNet(as_stored(network), threads=2).outputs(planes)[0]
        scores.append(2 * (truth & (logits > 0)).sum() / (truth.sum() + (logits > 0).sum()))
    with torch.no_grad():
        theirs = forward(network, torch.from_numpy(planes[None]))[0, 0]
    np.testing.assert_allclose(logits, theirs, atol=0.01)
    assert np.median(scores) > 0.7


def test_simulated_marks_give_a_row_of_cues_for_each_cell():
    required_in_ci("torch")
    from corrector.cases import blobs
    from corrector.marks import CELLS, rows_of

    from segcut.pipeline.corrections.cues import CUES

    rng = np.random.default_rng(1)
    rows = [own for axes in (2, 3) for own in rows_of(rng, blobs(axes)(rng, []))]
    assert all(own.cues.shape == (CELLS, CUES) and np.isfinite(own.cues).all() for own in rows)
    assert 0.05 < np.mean([own.changes for own in rows]) < 0.95


@pytest.mark.parametrize("is_mask", [False, True])
def test_the_refiner_trains_on_rendered_scenes_to_weights_that_load(tmp_path, monkeypatch, is_mask):
    required_in_ci("torch")
    from refiner import run
    from refiner.cache import scene_file
    from refiner.scenes import render

    from segcut.cli.progress import ProgressBar
    from segcut.io.models import FOLDER
    from segcut.io.weights import read_tensors

    photo = Image.open(DATA / "coffee.png").convert("RGB").resize((120, 90))
    for number in range(2):
        rgb, alpha = render(np.random.default_rng(number), lambda _: (photo, disc()))
        pixels = np.dstack([rgb, np.roll(alpha, 3, axis=0) // 2 + 64, alpha])
        np.savez(scene_file(tmp_path, number), pixels=pixels, stride=2.0, is_real=bool(number))
    for name, value in {"SCENES": 2, "_VIEWS": 6, "_GENEROUS": 0}.items():
        monkeypatch.setattr(run, name, value)
    shipped = FOLDER / ("matting.safetensors" if is_mask else "refiner.safetensors")
    run.train_refiner([], tmp_path / "new", tmp_path, is_mask, shipped, 3, 1, ProgressBar())
    old, new = (read_tensors(file)[0] for file in (shipped, tmp_path / "new"))
    assert new.keys() == old.keys()
    assert 0 < max(np.abs(new[name] - old[name]).max() for name in old) < 0.05
