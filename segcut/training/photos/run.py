"""One training run: from folders of labelled photos to a model file and its head."""

import contextlib
import hashlib
import json
import math
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from segcut._errors import SegcutError
from segcut._runtime.arrays import floats
from segcut._runtime.threads import thread_count
from segcut.energy.fine.learnt import HeadSettings
from segcut.io.models import is_built_in
from segcut.io.output import check_outputs, write_whole
from segcut.io.weights import encode_tensors
from segcut.network.backbone import Backbone
from segcut.network.tensors import Tensors
from segcut.pipeline.stages.choosing import load_model
from segcut.pipeline.stages.learnt.networks import HEAD_FORMAT, load_backbone, load_head
from segcut.training.photos.cache import Entry, FeatureCache, plan_views
from segcut.training.photos.examples import find_examples
from segcut.training.photos.fitting import Fitting
from segcut.training.photos.head import TrainableHead

EPOCHS = 10
_RATE_AFRESH, _RATE_ONWARD = 3e-3, 7e-4
_FEWEST_STEPS_AFRESH = 300
_VIEW_BYTES = 1e6


class Listener(Protocol):
    def say(self, line: str) -> None: ...

    def advance(self, done: int, total: int, remark: str = "") -> None: ...


@dataclass(frozen=True)
class Plan:
    folders: Sequence[tuple[Path, Path]]  # of images, and of their masks
    output: Path
    based_on: str = "deep"
    from_scratch: bool = False
    epochs: float | None = None
    cache: Path | None = None
    threads: int | None = None

    @property
    def head_file(self) -> Path:
        return self.output.with_suffix(".safetensors")


def train(plan: Plan, listener: Listener) -> dict[str, float]:
    """Write the model, and return its mean IoU on the held-out photos for each kind of hint."""
    base, threads = _checked_base(plan), thread_count(plan.threads)
    sets = [find_examples(*pair) for pair in plan.folders]
    for (images, _), examples in zip(plan.folders, sets, strict=True):
        kind = "numbered objects" if examples[0].numbered else "a main object"
        held_out = sum(example.held_out for example in examples)
        listener.say(f"{images}: {len(examples):,} photos with {kind}, {held_out:,} held out.")
    backbone = load_backbone(base.network)
    entries = plan_views(sets, backbone)
    cache = FeatureCache(plan.cache or plan.output.with_suffix(".cache"))
    try:
        _fill(cache, entries, backbone, threads, listener)
        with _one_thread_each():
            fitting = Fitting(TrainableHead(backbone.design.hidden_size), cache, entries, threads)
            _fit(fitting, plan, base, backbone, listener)
            scores = fitting.validate()
    except OSError as error:
        raise SegcutError(f"Cannot use the cache {cache.folder}: {error.strerror}.") from None
    write_whole(
        {plan.head_file: _encoded(fitting.head, backbone), plan.output: _model_text(plan, scores)}
    )
    return scores


def scores_text(scores: dict[str, float]) -> str:
    return ", ".join(f"{kind} {score:.3f}" for kind, score in scores.items())


def _checked_base(plan: Plan) -> HeadSettings:
    base = load_model(plan.based_on).settings
    if not isinstance(base, HeadSettings):
        raise SegcutError(
            f"{plan.based_on} has no head. Start from deep, or from a model that this command made."
        )
    if plan.output.suffix != ".toml":
        raise SegcutError(f"A model is a TOML file, so call it {plan.output.stem}.toml.")
    if plan.epochs is not None and not 0 < plan.epochs < math.inf:
        raise SegcutError(f"--epochs must be above 0, not {plan.epochs:g}.")
    check_outputs([plan.output, plan.head_file], [Path(plan.based_on), base.head])
    return base


def _fill(
    cache: FeatureCache, entries: list[Entry], backbone: Backbone, threads: int, listener: Listener
) -> None:
    if not (missing := cache.missing(entries)):
        return
    cache.folder.mkdir(parents=True, exist_ok=True)
    needed = len(missing) * _VIEW_BYTES * backbone.design.hidden_size / 384
    if needed > shutil.disk_usage(cache.folder).free:
        raise SegcutError(f"{cache.folder} has no room for {needed / 1e9:.1f} GB. Give --cache.")
    listener.say(f"Features of {len(missing):,} views, {needed / 1e9:.1f} GB, to {cache.folder}:")
    count = len(missing)
    cache.fill(missing, backbone, threads, lambda done: listener.advance(int(done * count), count))


def _fit(
    fitting: Fitting, plan: Plan, base: HeadSettings, backbone: Backbone, listener: Listener
) -> None:
    steps, rate, start = fitting.steps_for(plan.epochs or EPOCHS), _RATE_AFRESH, ""
    if plan.from_scratch:
        steps = steps if plan.epochs else max(steps, _FEWEST_STEPS_AFRESH)
        fitting.standardise()
    else:
        tensors = load_head(base.head, backbone).tensors
        fitting.head.load_state_dict({k: torch.from_numpy(v) for k, v in tensors.named.items()})
        rate, start = _RATE_ONWARD, tensors.fingerprint()
    # Other photos, another start or another length make another run.
    run = [(entry.name, entry.example.held_out) for entry in fitting.entries], start, steps
    checkpoint = fitting.cache.folder / f"{hashlib.sha256(repr(run).encode()).hexdigest()[:12]}.pt"
    if checkpoint.exists():
        listener.say(f"Resuming from {checkpoint}.")
    elif start:
        listener.say(f"Validation IoU of {plan.based_on}: {scores_text(fitting.validate())}.")
    listener.say(f"Training for {steps:,} steps:")
    recent: list[float] = []

    def advance(done: int, loss: float) -> None:
        recent[:] = [*recent[-99:], loss]
        listener.advance(done, steps, f"loss {np.mean(recent):.3f}")

    fitting.run(steps, rate, checkpoint, advance)


@contextlib.contextmanager
def _one_thread_each() -> Iterator[None]:
    """Each of our threads takes whole lessons, which scales better than sharing small products."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1), torch.random.fork_rng():
            torch.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(before)


def _encoded(head: TrainableHead, backbone: Backbone) -> bytes:
    halves = {k: v.numpy().astype(np.float16, order="C") for k, v in head.state_dict().items()}
    own = Tensors({name: floats(tensor) for name, tensor in halves.items()}).fingerprint()
    about = {"format": HEAD_FORMAT, "network": backbone.fingerprint, "fingerprint": own}
    return encode_tensors(halves, about)


def _model_text(plan: Plan, scores: dict[str, float]) -> bytes:
    base = plan.based_on
    if not is_built_in(base):
        base = os.path.relpath(Path(base).resolve(), plan.output.resolve().parent)
        base = os.path.join(os.curdir, base)  # noqa: PTH118  (never a built-in model's name)
    names = {"based_on": base, "head": plan.head_file.name, "description": "Made by segcut train"}
    lines = [f"# IoU on the photos that were held out: {scores_text(scores)}", "format = 2"]
    lines += (f"{key} = {json.dumps(name, ensure_ascii=False)}" for key, name in names.items())
    return "\n".join([*lines, ""]).encode()
