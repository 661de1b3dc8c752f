"""Finds a network's files: in a folder, in Hugging Face's cache, or by one download."""

import contextlib
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from segcut._errors import SegcutError

WEIGHTS, CONFIG = "model.safetensors", "config.json"
FOLDER_VARIABLE = "SEGCUT_NETWORK_DIR"
BRIEFLY, PATIENTLY = 4.0, 30.0  # seconds to wait for the hub's first answer


class Pinned(NamedTuple):
    name: str
    revision: str
    fingerprint: str  # as `Backbone.fingerprint` gives it


DINOV2_SMALL = Pinned(
    "facebook/dinov2-small", "ed25f3a31f01632728cabb09d1542f84ab7b0056", "00426a45af0bb756"
)


class Unreachable(SegcutError):
    """The file is not here, and could not be fetched."""

    def __init__(self, network: str, cause: str) -> None:
        super().__init__(network, cause)
        self.network, self.cause = network, cause

    def __str__(self) -> str:
        return (
            f"Cannot load the network {self.network}: {self.cause}. Run `segcut warmup` with "
            f"access to huggingface.co, or set {FOLDER_VARIABLE} to a folder that holds "
            f"its {WEIGHTS}."
        )


def local_folder(network: str) -> Path | None:
    """The folder that the user keeps the network in, if that is where it comes from."""
    if network == DINOV2_SMALL.name and (chosen := os.environ.get(FOLDER_VARIABLE)):
        return Path(chosen).expanduser()
    return Path(network) if Path(network).is_dir() else None


def network_file(
    network: str, name: str = WEIGHTS, patience: float = PATIENTLY, *, afresh: bool = False
) -> Path:
    """No request is made for a file that is here already, unless it is wanted `afresh`."""
    if (folder := local_folder(network)) is not None:
        if not (folder / name).is_file():
            raise SegcutError(f"Cannot load the network: there is no file {folder / name}.")
        return folder / name
    from huggingface_hub import constants

    revision = DINOV2_SMALL.revision if network == DINOV2_SMALL.name else "main"
    cache = Path(constants.HF_HUB_CACHE)
    if not afresh and (cached := _cached(cache, network, revision, name)) is not None:
        return cached
    if constants.HF_HUB_OFFLINE:
        raise Unreachable(network, "it is not in the cache, and HF_HUB_OFFLINE is set")
    try:
        with _quiet_library():
            return _download(cache, network, revision, name, patience, afresh)
    except Exception as error:  # the library's errors, and its HTTP client's, share no base
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        raise Unreachable(network, first_line or type(error).__name__) from None


def _cached(cache: Path, network: str, revision: str, name: str) -> Path | None:
    """By the cache's documented layout: importing the library's own look-up takes far longer."""
    repository = cache / "--".join(["models", *network.split("/")])
    with contextlib.suppress(OSError):
        if revision == "main":
            revision = (repository / "refs" / revision).read_text().strip()
        if (file := repository / "snapshots" / revision / name).is_file():
            return file
    return None


def _download(
    cache: Path, network: str, revision: str, name: str, patience: float, afresh: bool
) -> Path:
    """The library locks the file against other processes, and names it only once it is whole."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url

    token = False if network == DINOV2_SMALL.name else None  # a public file needs no one's name
    url = hf_hub_url(network, name, revision=revision)
    size = _within(patience, lambda: get_hf_file_metadata(url, token, timeout=patience).size)
    if name == WEIGHTS and sys.stderr is not None:
        notice = f"Downloading the network {network} ({size / 1e6:.0f} MB) to {cache}, once."
        print(notice, file=sys.stderr, flush=True)
    return Path(
        hf_hub_download(
            network, name, revision=revision, cache_dir=cache, token=token, force_download=afresh
        )
    )


def _within(seconds: float, ask: Callable[[], int | None]) -> int:
    """A request's own timeout covers neither the look-up of a name nor a chain of redirects."""
    answer: Future[int] = Future()

    def attempt() -> None:
        try:
            answer.set_result(ask() or 0)
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return answer.result(seconds)
    except TimeoutError:
        raise TimeoutError(f"Hugging Face did not answer within {seconds:g} seconds") from None


@contextlib.contextmanager
def _quiet_library() -> Iterator[None]:
    """It would log each retry and advise logging in, where one line of ours says what matters."""
    from huggingface_hub.utils import logging as hub_logging

    log = hub_logging.get_logger()
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="huggingface_hub")
            yield
    finally:
        log.setLevel(level)
