"""Muon (Jordan et al., 2024) for the inner matrices, and AdamW for the rest.

Muon makes each update orthogonal, which gets further in the few steps that a CPU can afford.
PyTorch's own computes in bfloat16, which many processors only emulate, and takes no convolution.
"""

from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _DECAY = 0.93, 0.05
_QUINTIC = 3.4445, -4.7750, 2.0315  # of the Newton-Schulz iteration
# Layers whose rows or columns differ in kind.
_PLAIN = "neighbours", "to_pixels", "to_classes", "prompt"


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        named = dict(network.named_parameters())
        self._matrices = [
            weights
            for name, weights in named.items()
            if weights.ndim > 1 and not any(part in name for part in _PLAIN)
        ]
        taken = set(map(id, self._matrices))
        rest = [weights for weights in named.values() if id(weights) not in taken]
        self._adam = torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.01)
        self._velocities = [torch.zeros_like(weights) for weights in self._matrices]

    def step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for weights, velocity in zip(self._matrices, self._velocities, strict=True):
                assert weights.grad is not None
                velocity.lerp_(weights.grad, 1 - _MOMENTUM)
                update = _orthogonal(weights.grad.lerp(velocity, _MOMENTUM).flatten(1))
                size = 0.2 * max(update.shape) ** 0.5  # that of AdamW's updates
                weights.mul_(1 - rate * _DECAY).sub_(update.view_as(weights), alpha=rate * size)

    def state(self) -> dict[str, Any]:
        return {"adam": self._adam.state_dict(), "velocities": self._velocities}

    def restore(self, state: dict[str, Any]) -> None:
        self._adam.load_state_dict(state["adam"])
        self._velocities = state["velocities"]


def _orthogonal(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T.contiguous()
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.square().sum().sqrt() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
