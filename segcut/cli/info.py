"""The commands that take no input: `models`, `solvers` and `warmup`."""

import time

import segcut
from segcut.cli.console import interruptible


def models() -> None:
    """List the built-in models."""
    for name, description in segcut.models().items():
        print(f"{name:12}{description}")


def solvers() -> None:
    """List the solvers, with their sources and their bounds for n nodes and m arcs."""
    for name, about in segcut.solvers(details=True).items():
        print(f"{name:21}{about['bound']:32}{about['source']}")


def warmup() -> None:
    """Download and compile now, so that no later run has to: for a container's image, say."""
    start = time.perf_counter()
    interruptible(lambda: segcut.warmup())
    print(f"Ready after {time.perf_counter() - start:.1f} s.")
