"""One training run of the refiner: from labelled photos to its weights."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, binary_cross_entropy_with_logits

from refiner.cache import read_scene, scene_file, write_scene
from refiner.episodes import RIM, Episode
from refiner.views import View, is_veiled, view_of
from segcut.io.output import write_whole
from segcut.io.weights import read_tensors
from segcut.methods.refiner.planes import OUTPUTS, PLANES, added_to_coarser
from segcut.methods.refiner.pyramid import ALPHA, LOGIT, SOFT_ALPHA
from segcut.methods.weights import WEIGHTS_FORMAT
from segcut.training.examples import Example, find_examples
from segcut.training.loop import seeded, take_steps
from segcut.training.plan import Listener, announced, as_stored, encoded
from segcut.training.residual_unet import TrainableResidualUNet

SCENES, STEPS = 2800, 20_000
_BATCH, _RATE, _VIEWS, _STEPS_PER_VIEW = 12, 1.2e-3, 256, 2
_GENEROUS = 0.12  # of the masks
_REAL_ODDS, _REAL_ODDS_FOR_MATTING = 0.55, 0.12  # against rendered. People's outlines omit hair
_USUAL_LOSS = 0.08
_QUANTILE = 0.8  # of the alphas that could be true, which the soft one estimates


def train_refiner(
    folders: Sequence[Path],
    output: Path,
    cache: Path,
    is_mask: bool,
    start: Path | None,
    steps: int,
    threads: int,
    listener: Listener,
) -> None:
    """A resumed run starts new episodes, so it ends a little differently."""
    cache.mkdir(parents=True, exist_ok=True)
    found = [
        own for folder in folders for own in find_examples(folder / "images", folder / "masks")
    ]
    _write_scenes(cache, [example for example in found if not example.held_out], listener)
    views: list[View] = []
    episodes: list[Episode | None] = [None] * _BATCH

    def set_gradients(step: int) -> float:
        rng = np.random.default_rng(step)
        while len(views) < _VIEWS:
            views.append(_any_view(rng, cache, is_mask))
        batch = [own or Episode.start(rng, views[rng.integers(_VIEWS)]) for own in episodes]
        if step % _STEPS_PER_VIEW == 0:
            del views[0]
        planes = torch.from_numpy(np.stack([one.planes() for one in batch]))
        outputs = network(planes.bfloat16() if _has_bfloat16() else planes).contiguous()
        outputs = torch.stack(added_to_coarser(outputs.transpose(0, 1), planes.transpose(0, 1)), 1)
        episodes[:] = [
            e.finer(rng, own) for e, own in zip(batch, outputs.detach().numpy(), strict=True)
        ]
        alpha = torch.from_numpy(np.stack([one.alpha() for one in batch])) / 255
        is_real = torch.tensor([one.view.is_real for one in batch])[:, None, None]
        return network.set_gradients(_loss(outputs, alpha, is_real, 0.2 if is_mask else 0.8))

    with seeded(threads):
        network = TrainableResidualUNet(PLANES, OUTPUTS, axes=2)
        for weights in network.get_submodule("to_pixels").parameters():
            weights.data *= 0.05  # so it starts from the coarser estimate
        if start is not None:
            stored = read_tensors(start)[0]
            network.load_state_dict({name: torch.from_numpy(own) for name, own in stored.items()})
        checkpoint = cache / ("matting.pt" if is_mask else "refiner.pt")
        take_steps(network, set_gradients, steps, _RATE, checkpoint, announced(listener, steps))
    write_whole({output: encoded(as_stored(network), format=WEIGHTS_FORMAT, subject="edges")})


def _any_view(rng: np.random.Generator, cache: Path, is_mask: bool) -> View:
    is_generous = is_mask and rng.random() < _GENEROUS
    real_odds = _REAL_ODDS_FOR_MATTING if is_mask else _REAL_ODDS
    while True:
        scene = read_scene(scene_file(cache, int(rng.integers(SCENES))))
        if is_veiled(scene) if is_generous else not scene.is_real or rng.random() < real_odds:
            return view_of(rng, scene, is_mask, is_generous)


def _has_bfloat16() -> bool:
    return bool(torch.cpu._is_avx512_bf16_supported())


def _write_scenes(cache: Path, examples: Sequence[Example], listener: Listener) -> None:
    if missing := [n for n in range(SCENES) if not scene_file(cache, n).exists()]:
        listener.say(f"Making {len(missing):,} scenes:")
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            made = pool.map(partial(write_scene, cache, examples), missing, chunksize=50)
            for done, _ in enumerate(made, 1):
                listener.show(done, len(missing))


def _loss(outputs: Tensor, alpha: Tensor, is_real: Tensor, of_logit: float) -> Tensor:
    """Cross-entropy for the logit, and quantile losses for the alphas, with their gradients."""
    outputs, alpha = outputs[..., RIM:-RIM, RIM:-RIM], alpha[..., RIM:-RIM, RIM:-RIM]
    side = (3 * alpha - 1).clamp(0, 1)
    entropy = binary_cross_entropy_with_logits(outputs[:, LOGIT], side, reduction="none")
    low, high = torch.where(alpha > 0.005, -9.0, 0.0), torch.where(alpha < 0.995, 9.0, 1.0)
    median, soft = (outputs[:, n].clamp(low, high) - alpha for n in (ALPHA, SOFT_ALPHA))
    upper = torch.maximum(-_QUANTILE * soft, (1 - _QUANTILE) * soft)
    sharpness = (median - avg_pool2d(median, 3, 1, 1)).abs()
    mattes = median.abs() + 0.5 * sharpness + 0.5 * upper
    # People's outlines say nothing of alpha, but they do say that a real thing has no holes.
    is_pure = (avg_pool2d(alpha, 7, 1, 3, count_include_pad=False) - 0.5).abs() > 0.499
    crops = (of_logit * entropy + (is_pure | ~is_real) * mattes).mean((1, 2))
    # A crop where the head took another thing must not teach it to distrust every guide.
    return torch.log1p(crops / _USUAL_LOSS).mean()
