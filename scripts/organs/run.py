"""One training run of the organ network: from nothing but random numbers to its weights."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from organs.anatomy import Anatomy, random_anatomy
from organs.episodes import Episode, start_episode
from segcut.io.output import write_whole
from segcut.io.weights import read_tensors
from segcut.methods.organ.prompts import PLANES, input_planes
from segcut.methods.weights import WEIGHTS_FORMAT
from segcut.training.loop import seeded, take_steps
from segcut.training.plan import Listener, announced, as_stored, encoded
from segcut.training.residual_unet import TrainableResidualUNet

STEPS, _BATCH, _RATE, _ANATOMIES = 9000, 6, 2.5e-3, 300


def train_organs(
    output: Path, cache: Path, start: Path | None, steps: int, threads: int, listener: Listener
) -> None:
    """A resumed run starts new episodes, so it ends a little differently."""
    cache.mkdir(parents=True, exist_ok=True)
    anatomies: dict[int, Anatomy] = {}
    episodes: list[Episode | None] = [None] * _BATCH

    def new_episode(rng: np.random.Generator, step: int) -> Episode:
        seed = int(rng.integers(min(12 + step // 10, _ANATOMIES)))
        if seed not in anatomies:
            anatomies[seed] = random_anatomy(seed)
        return start_episode(rng, anatomies[seed])

    def set_gradients(step: int) -> float:
        rng = np.random.default_rng(step)
        batch = [episode or new_episode(rng, step) for episode in episodes]
        planes = np.stack([input_planes(one.values, one.prompt) for one in batch])
        logits = network(torch.from_numpy(planes))[:, 0]
        for place, (one, mask) in enumerate(zip(batch, (logits > 0).numpy(), strict=True)):
            episodes[place] = one if one.corrected(rng, mask) else None
        truth = np.clip(3 * np.stack([one.truth for one in batch]) - 1, 0, 1)
        return network.set_gradients(_loss(logits, torch.from_numpy(truth)))

    with seeded(threads):
        network = TrainableResidualUNet(PLANES, 1, axes=3)
        if start is not None:
            network.load_state_dict(
                {k: torch.from_numpy(v) for k, v in read_tensors(start)[0].items()}
            )
        progress = announced(listener, steps)
        take_steps(network, set_gradients, steps, _RATE, cache / "organs.pt", progress)
    write_whole({output: encoded(as_stored(network), format=WEIGHTS_FORMAT, subject="organs")})


def _loss(logits: Tensor, truth: Tensor) -> Tensor:
    """Cross-entropy against the organ's size, and Dice, so that a small organ counts in full."""
    axes, found = (1, 2, 3), logits.sigmoid()
    entropy = binary_cross_entropy_with_logits(logits, truth, reduction="none").sum(axes)
    dice = 2 * (found * truth).sum(axes) / ((found + truth).sum(axes) + 1)
    return (0.5 * entropy / (truth.sum(axes) + 4000) + 1 - dice).mean()
