"""Connects to a Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from segcut._errors import SegcutError

_log = logging.getLogger("segcut.batch")


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address or a cluster. A caller's own client stays open."""
    try:
        import distributed
    except ImportError:
        raise SegcutError("--scheduler needs distributed: pip install distributed") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise SegcutError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. "
            "Start one with `dask scheduler`."
        ) from None
    with client:
        yield client


def require_workers(client: Any) -> None:
    if not client.nthreads():
        _log.warning("The scheduler has no workers yet. Waiting for one.")
        client.wait_for_workers(1)
