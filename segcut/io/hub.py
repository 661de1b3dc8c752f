"""Finds a network's files: in a folder, in Hugging Face's cache, or by one download."""

import contextlib
import functools
import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path
from typing import NamedTuple, TypeVar

from segcut._errors import SegcutError

WEIGHTS, CONFIG = "model.safetensors", "config.json"
FOLDER_VARIABLE = "SEGCUT_NETWORK_DIR"
BRIEFLY, PATIENTLY = 4.0, 30.0  # seconds to wait for the hub's first answer
_HUB = "https://huggingface.co"

Result = TypeVar("Result")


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


def is_here(network: Pinned) -> bool:
    """Whether it could be loaded without a request."""
    if (folder := local_folder(network.name)) is not None:
        return (folder / WEIGHTS).is_file()
    from huggingface_hub import constants

    return (
        _cached(Path(constants.HF_HUB_CACHE), network.name, network.revision, WEIGHTS) is not None
    )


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


def _repository(cache: Path, network: str) -> Path:
    return cache / "--".join(["models", *network.split("/")])


def _cached(cache: Path, network: str, revision: str, name: str) -> Path | None:
    """By the cache's documented layout: importing the library's own look-up takes far longer."""
    repository = _repository(cache, network)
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
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_download, hf_hub_url

    # The hub's public files need no token, but a company's mirror of them may.
    is_public = network == DINOV2_SMALL.name and constants.ENDPOINT == _HUB
    token = False if is_public else None
    if os.environ.get("HF_HUB_ETAG_TIMEOUT"):
        patience = constants.HF_HUB_ETAG_TIMEOUT
    url = hf_hub_url(network, name, revision=revision)
    size = _unless_stalled(
        lambda: get_hf_file_metadata(url, token=token, timeout=patience).size or 0,
        patience,
        f"{constants.ENDPOINT} did not answer within {patience:g} seconds",
    )
    if name == WEIGHTS and sys.stderr is not None:
        notice = f"Downloading the network {network} ({size / 1e6:.0f} MB) to {cache}, once."
        print(notice, file=sys.stderr, flush=True)
    settings = {"cache_dir": cache, "token": token, "etag_timeout": max(patience, PATIENTLY)}
    fetch = functools.partial(hf_hub_download, network, name, revision=revision, **settings)
    seconds = max(PATIENTLY, patience, constants.HF_HUB_DOWNLOAD_TIMEOUT)
    stalled = f"the download made no progress for {seconds:g} seconds"
    received = functools.partial(_bytes_in, _repository(cache, network) / "blobs")
    return Path(_unless_stalled(lambda: fetch(force_download=afresh), seconds, stalled, received))


def _bytes_in(folder: Path) -> int:
    """Also counts the download of another process, whose lock this one waits for."""
    with contextlib.suppress(OSError):
        return sum(file.stat().st_size for file in folder.iterdir())
    return 0


def _unless_stalled(
    request: Callable[[], Result], seconds: float, fault: str, progress: Callable[[], int] = int
) -> Result:
    """A request's own timeout covers neither name look-ups, nor redirects, nor its retries."""
    answer: Future[Result] = Future()

    def attempt() -> None:
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    done, deadline = progress(), time.monotonic() + seconds
    while not wait([answer], timeout=min(seconds, 0.25)).done:
        if (now := progress()) != done:
            done, deadline = now, time.monotonic() + seconds
        elif time.monotonic() >= deadline:
            raise TimeoutError(fault)
    return answer.result()


@contextlib.contextmanager
def _quiet_library() -> Iterator[None]:
    """It would log each retry and advise logging in, where one line of ours says what matters.

    Xet and the usual chunk of 10 MB write so seldom that a slow download would look stalled.
    """
    from huggingface_hub import constants
    from huggingface_hub.utils import logging as hub_logging

    log = hub_logging.get_logger()
    level = log.level
    log.setLevel(logging.ERROR)
    usual = constants.HF_HUB_DISABLE_XET, constants.DOWNLOAD_CHUNK_SIZE
    constants.HF_HUB_DISABLE_XET, constants.DOWNLOAD_CHUNK_SIZE = True, 2**16
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="huggingface_hub")
            yield
    finally:
        log.setLevel(level)
        constants.HF_HUB_DISABLE_XET, constants.DOWNLOAD_CHUNK_SIZE = usual
