"""The scripts that train the organ network and the corrector still fit the code that runs them."""

import numpy as np
import pytest

from tests.helpers import required_in_ci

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
