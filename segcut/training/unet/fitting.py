"""The loss of a U-Net, and its steps."""

from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from segcut.methods.unet.subjects import PLANES
from segcut.training.convolutions import in_bfloat16
from segcut.training.loop import take_steps
from segcut.training.unet.batches import Batches
from segcut.training.unet.network import TrainableUNet

_DICE_WEIGHT = 0.5
_DICE_FLOOR = 100.0  # pixels: an empty crop is not judged by a speck


def fit(
    network: TrainableUNet,
    batches: Batches,
    steps: int,
    rate: float,
    checkpoint: Path,
    progress: Callable[[int, float], None],
) -> None:
    def set_gradients(step: int) -> float:
        crops = torch.from_numpy(batches.of(step))
        with in_bfloat16():
            logits = network(crops[:, :PLANES])
        loss = _loss(logits.float(), crops[:, PLANES:-1], crops[:, -1:])
        return network.set_gradients(loss)

    take_steps(network, set_gradients, steps, rate, checkpoint, progress)


def _loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropy, and Dice for each crop, so that a sparse one counts as a full one does."""
    logits = logits.contiguous()
    entropy = binary_cross_entropy_with_logits(logits, targets, weights)
    found = logits.sigmoid() * (weights > 0)
    shared, total = (found * targets).sum((2, 3)), (found + targets).sum((2, 3))
    return entropy + _DICE_WEIGHT * ((total - 2 * shared) / (total + _DICE_FLOOR)).mean()
