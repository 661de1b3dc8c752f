"""Batch records of earlier releases, whose digests were computed in other ways than today's."""

import functools
import itertools
import posixpath
from collections.abc import Callable, Mapping
from typing import Any

from segcut.compat import format_1
from segcut.datasets import places


def is_format_1(record: Mapping[str, Any]) -> bool:
    return "stamps" not in record["outcome"]


def digest_variants() -> list[tuple[Callable[[str], str], ...]]:
    """Each gives the meaning of a model's name, the version of an image, and that of a hint.

    The version of a file at a URL came from the file or from any listing, which may differ.
    """
    listing = functools.lru_cache(maxsize=8)(places.listed_versions)

    def listed_version(place: str) -> str:
        if not places.is_url(place):
            return places.version(place)
        return listing(places.parent(place)).get(posixpath.basename(place), "")

    versions = itertools.product([places.version, listed_version], repeat=2)
    return [(format_1.model_name, *pair) for pair in versions]
