"""One training run of the chooser: from photos, pages and fields to its weights."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from chooser.network import TrainableClassifier
from chooser.samples import Sets
from segcut._runtime.arrays import Array, FloatArray, floats
from segcut.energy.thumbnail import Thumbnail
from segcut.io.output import write_whole
from segcut.methods.chooser import KINDS, THUMBNAIL_PLANES, thumbnail_planes
from segcut.methods.weights import WEIGHTS_FORMAT
from segcut.network.classifier import Classifier
from segcut.network.tensors import Tensors
from segcut.pipeline.inputs.image import lift
from segcut.training.examples import Example, find_examples
from segcut.training.loop import seeded, take_steps
from segcut.training.plan import Listener, announced, as_stored, encoded

STEPS, _BATCH, _RATE = 3000, 48, 5e-3
_SMOOTHING, _DECAY = 0.01, 0.01


def train_chooser(
    folders: Sequence[Path], output: Path, cache: Path, listener: Listener
) -> dict[str, float]:
    """`folders`, of photos, pages and nuclei, each hold images/ and masks/.

    Returns the share of each one's held-out images that get the right model.
    """
    sets = [find_examples(folder / "images", folder / "masks") for folder in folders]
    sources = Sets(*([one for one in own if not one.held_out] for own in sets)).sources()
    cache.mkdir(parents=True, exist_ok=True)
    for seed, source in enumerate(sources):
        if not (cache / f"{seed}.npz").exists():
            listener.say(f"{source.samples:,} thumbnails: {source.kind}.")
            np.savez(cache / "part.npz", *source.encoded(seed))
            (cache / "part.npz").replace(cache / f"{seed}.npz")
    stored = [dict(np.load(cache / f"{seed}.npz")) for seed in range(len(sources))]
    planes = np.concatenate([own["arr_0"] for own in stored])
    kinds = np.concatenate([np.full(own.samples, KINDS.index(own.kind)) for own in sources])
    with seeded(1):
        network = TrainableClassifier(THUMBNAIL_PLANES, len(KINDS))

        def set_gradients(step: int) -> float:
            rng = np.random.default_rng(step)
            chosen = rng.integers(len(kinds), size=_BATCH)
            scores = network(torch.from_numpy(floats([_augmented(rng, planes[i]) for i in chosen])))
            targets = torch.from_numpy(kinds[chosen])
            return network.set_gradients(cross_entropy(scores, targets, label_smoothing=_SMOOTHING))

        progress = announced(listener, STEPS)
        take_steps(network, set_gradients, STEPS, _RATE, cache / "chooser.pt", progress)
        probe = _probe([own["arr_1"] for own in stored], [own.kind for own in sources])
    tensors = Tensors({**as_stored(network).named, **probe})
    write_whole({output: encoded(tensors, format=WEIGHTS_FORMAT, subject="kinds")})
    named = zip(("photo", "page", "nuclei"), sets, strict=True)
    return {kind: _share_right(Classifier(tensors), examples, kind) for kind, examples in named}


def _probe(features: Sequence[Array], kinds: Sequence[str]) -> dict[str, FloatArray]:
    """Multinomial logistic regression, held back enough to carry over to real images."""
    values = torch.from_numpy(np.concatenate(features))
    targets = torch.tensor(
        [KINDS.index(k) for k, own in zip(kinds, features, strict=True) for _ in own]
    )
    mean, layer = values.mean(0), torch.nn.Linear(values.shape[1], len(KINDS))
    optimiser = torch.optim.LBFGS(layer.parameters(), max_iter=300, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        total = cross_entropy(layer(values - mean), targets) + _DECAY * layer.weight.square().sum()
        torch.autograd.backward(total)
        return total

    optimiser.step(loss)  # type: ignore[no-untyped-call]
    named = {"probe.weight": layer.weight, "probe.bias": layer.bias - layer.weight @ mean}
    return {name: floats(own.detach().numpy().astype(np.float16)) for name, own in named.items()}


def _augmented(rng: np.random.Generator, planes: Array) -> Array:
    """Mirrored, turned, and a little changed in lightness, detail and colour."""
    planes = np.rot90(floats(planes[:, :, :: rng.choice((-1, 1))]), int(rng.integers(4)), (1, 2))
    gains, shifts = (
        rng.normal(1, 0.1, (len(planes), 1, 1)),
        rng.normal(0, 0.06, (len(planes), 1, 1)),
    )
    return floats(planes * gains + shifts)


def _share_right(classifier: Classifier, examples: Sequence[Example], kind: str) -> float:
    thumbnails = (Thumbnail.of(lift(one.image)) for one in examples if one.held_out)
    found = [KINDS[classifier.probabilities(thumbnail_planes(one)).argmax()] for one in thumbnails]
    return float(np.mean([one.replace("things", "photo") == kind for one in found]))
