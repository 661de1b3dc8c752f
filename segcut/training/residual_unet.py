"""`segcut.network.residual_unet` in PyTorch."""

from torch import Tensor

from segcut.network.residual_unet import forward, residual_unet_shapes
from segcut.training.convolutions import Convolutions, in_bfloat16


class TrainableResidualUNet(Convolutions):
    """Its tensors keep their channels last in memory, which the processor convolves fastest."""

    def __init__(self, inputs: int, outputs: int, axes: int) -> None:
        super().__init__(residual_unet_shapes(inputs, outputs, axes))
        self._axes = axes

    def forward(self, planes: Tensor) -> Tensor:
        with in_bfloat16():
            outputs: Tensor = forward(self, planes)
        return outputs.float()

    def rectified(self, values: Tensor) -> Tensor:
        return values.relu()

    def unshuffled(self, values: Tensor) -> Tensor:
        halves, last = [side // 2 for side in values.shape[2:]], 2 * self._axes + 1
        blocks = values.movedim(1, -1).reshape(
            len(values), *(n for h in halves for n in (h, 2)), -1
        )
        blocks = blocks.permute(0, *range(1, last, 2), *range(2, last, 2), last)
        return blocks.reshape(len(values), *halves, -1).movedim(-1, 1)

    def shuffled(self, values: Tensor) -> Tensor:
        sides, axes = values.shape[2:], self._axes
        blocks = values.movedim(1, -1).reshape(len(values), *sides, *(2,) * axes, -1)
        blocks = blocks.permute(0, *(n + k for n in range(1, axes + 1) for k in (0, axes)), -1)
        return blocks.reshape(len(values), *(2 * side for side in sides), -1).movedim(-1, 1)
