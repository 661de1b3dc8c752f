"""What a training run is asked for, where it reports progress, and the files that it writes."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from torch import nn

from segcut._errors import SegcutError
from segcut._runtime.arrays import floats
from segcut.io.models import is_built_in
from segcut.io.output import check_outputs
from segcut.io.weights import encode_tensors
from segcut.network.tensors import Tensors


class Listener(Protocol):
    def say(self, line: str) -> None: ...

    def show(self, done: int, total: int, remark: str = "") -> None: ...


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
    def weights_file(self) -> Path:
        return self.output.with_suffix(".safetensors")

    @property
    def cache_folder(self) -> Path:
        return self.cache or self.output.with_suffix(".cache")

    def check(self, base_weights: Path) -> None:
        if self.output.suffix != ".toml":
            raise SegcutError(f"A model is a TOML file, so call it {self.output.stem}.toml.")
        if self.epochs is not None and not 0 < self.epochs < math.inf:
            raise SegcutError(f"`epochs` must be above 0, not {self.epochs:g}.")
        check_outputs([self.output, self.weights_file], [Path(self.based_on), base_weights])

    def checkpoint(
        self, run: object, listener: Listener, validate: Callable[[], dict[str, float]] | None
    ) -> Path:
        """`run` is the images, the start and the length. A new one reports its first scores."""
        file = self.cache_folder / f"{hashlib.sha256(repr(run).encode()).hexdigest()[:12]}.pt"
        if file.exists():
            listener.say(f"Resuming from {file}.")
        elif validate:
            listener.say(f"Validation IoU of {self.based_on}: {scores_text(validate())}.")
        return file

    def model_text(self, remark: str, **keys: str | float) -> bytes:
        base = self.based_on
        if not is_built_in(base):
            base = os.path.relpath(Path(base).resolve(), self.output.resolve().parent)
            base = os.path.join(os.curdir, base)  # noqa: PTH118  (never a built-in model's name)
        keys = {"based_on": base, **keys, "description": "Made by segcut train"}
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
        return "\n".join([f"# {remark}", "format = 3", *lines, ""]).encode()


def scores_text(scores: dict[str, float]) -> str:
    return ", ".join(f"{kind} {score:.3f}" for kind, score in scores.items())


def announced(listener: Listener, steps: int) -> Callable[[int, float], None]:
    """Say that training begins. Returns what to call with the steps done and the last loss."""
    listener.say(f"Training for {steps:,} steps:")
    recent: list[float] = []

    def show(done: int, loss: float) -> None:
        recent[:] = [*recent[-99:], loss]
        listener.show(done, steps, f"loss {np.mean(recent):.3f}")

    return show


def as_stored(network: nn.Module) -> Tensors:
    """Its weights, rounded to the 16 bits that a file holds."""
    return Tensors(
        {
            k: floats(v.numpy().astype(np.float16, order="C"))
            for k, v in network.state_dict().items()
        }
    )


def encoded(tensors: Tensors, **about: str) -> bytes:
    halves = {name: tensor.astype(np.float16) for name, tensor in tensors.named.items()}
    return encode_tensors(halves, about | {"fingerprint": tensors.fingerprint()})
