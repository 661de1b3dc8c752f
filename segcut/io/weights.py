"""Reads and writes tensors as safetensors files, and reads a network's config.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.text import read_text


def read_tensors(file: Path) -> tuple[dict[str, Array], dict[str, str]]:
    """The tensors by name, and the file's metadata."""
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(file, "numpy") as stored:
            names = stored.keys()
            return {name: stored.get_tensor(name) for name in names}, stored.metadata() or {}
    except OSError as error:
        raise SegcutError(f"Cannot read {file}: {error.strerror or error}.") from None
    except (SafetensorError, TypeError, ValueError) as error:
        raise SegcutError(f"{file} is damaged, or not of ordinary floats: {error}.") from None


def encode_tensors(tensors: Mapping[str, Array], metadata: dict[str, str]) -> bytes:
    from safetensors.numpy import save

    return save(dict(tensors), metadata)


def read_config(file: Path) -> dict[str, Any]:
    try:
        config = json.loads(read_text(file))
    except (json.JSONDecodeError, RecursionError):
        config = None
    if not isinstance(config, dict):
        raise SegcutError(f"{file} is damaged: it is not a JSON object.")
    return config
