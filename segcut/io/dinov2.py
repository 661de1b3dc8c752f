"""Loads a DINOv2 network, from Hugging Face or a folder, and runs it on the CPU."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import FloatArray, floats

PATCH = 14  # pixels along each side of a patch
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # as the network was trained


def patch_features(network: str, rgb: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For an image (3, y, x) from 0 to 1, whose sides are multiples of PATCH.

    Returns each patch's features (y, x, feature), and the attention that the network's summary
    of the image pays to it (y, x).
    """
    return _run(network, rgb.shape, rgb.tobytes())


@functools.lru_cache(maxsize=2)  # further hints for the same image cost no second pass
def _run(network: str, shape: tuple[int, ...], data: bytes) -> tuple[FloatArray, FloatArray]:
    model = _load(network)
    import torch

    rgb = np.frombuffer(data, np.float32).reshape(shape)
    normalised = floats((rgb - np.reshape(_MEAN, (3, 1, 1))) / np.reshape(_SPREAD, (3, 1, 1)))
    with torch.inference_mode():
        output = model(pixel_values=torch.from_numpy(normalised[None]), output_attentions=True)
    grid = shape[1] // PATCH, shape[2] // PATCH
    patches = slice(-grid[0] * grid[1], None)
    features = floats(output.last_hidden_state[0, patches].numpy()).reshape(*grid, -1)
    return features, floats(output.attentions[-1][0, :, 0, patches].mean(0).numpy()).reshape(grid)


@functools.cache
def _load(network: str) -> Any:
    try:
        import torch  # noqa: F401
        import transformers
    except ImportError:
        raise SegcutError(
            'This model needs PyTorch and transformers: pip install "segcut[deep]"'
        ) from None
    transformers.utils.logging.disable_progress_bar()
    reason = ""
    for offline in (True,) if Path(network).is_dir() else (True, False):
        try:
            model = transformers.AutoModel.from_pretrained(
                network, local_files_only=offline, use_safetensors=True, attn_implementation="eager"
            )
        except (OSError, ValueError) as error:
            reason = str(error).splitlines()[0].rstrip(".")
            continue
        if getattr(model.config, "patch_size", None) != PATCH:
            raise SegcutError(f"{network} is not a DINOv2 network with {PATCH}-pixel patches.")
        return model.float().eval()
    raise SegcutError(
        f"Cannot load the network {network}: {reason}. Without internet access, set `network` "
        "in a model file to a folder that holds it."
    )
