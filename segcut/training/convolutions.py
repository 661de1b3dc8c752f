"""What the small networks share in PyTorch: a convolution for each weight of their NumPy twins."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn


def in_bfloat16() -> torch.autocast:
    """Where the processor has it, and does not only emulate it."""
    return torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported())


class Convolutions(nn.Module):
    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        super().__init__()
        for name, shape in shapes.items():
            if name.endswith(".weight"):
                kind = nn.Conv2d if len(shape) == 4 else nn.Conv3d
                layer = kind(shape[1], shape[0], shape[2], padding=shape[2] // 2)
                self.add_module(name.removesuffix(".weight"), layer)

    def convolved(self, name: str, values: Tensor) -> Tensor:
        result: Tensor = self.get_submodule(name)(values)
        return result

    def set_gradients(self, loss: Tensor) -> float:
        """Returns the loss."""
        parameters = list(self.parameters())
        for weights, gradient in zip(
            parameters, torch.autograd.grad(loss, parameters), strict=True
        ):
            weights.grad = gradient.contiguous()
        nn.utils.clip_grad_norm_(parameters, 1.0)
        return loss.item()
