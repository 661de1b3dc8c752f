"""Progress callbacks: a function that is given the share of the work done, from 0 to 1."""

from collections.abc import Callable

Progress = Callable[[float], None]


def report(progress: Progress | None, done: float) -> None:
    if progress is not None:
        progress(done)


def portion(progress: Progress | None, start: float, end: float) -> Progress | None:
    """The callback for a step that takes the whole from `start` to `end`."""
    if progress is None:
        return None
    return lambda done: progress(start + done * (end - start))
