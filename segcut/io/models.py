"""Finds and reads model files. What their keys mean is each method's business."""

import os
import tomllib
from pathlib import Path
from typing import Any

from segcut._errors import SegcutError
from segcut.compat import format_1, format_2
from segcut.io.text import read_text

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the models inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"
_DEEPEST, _LONGEST_CHAIN = 16, 200  # levels of tables; files that rest on each other
WEIGHT_KEYS = "head", "weights"  # each names a file


class UnknownModel(SegcutError):
    """Neither a built-in model nor a file has that name."""


def models() -> dict[str, str]:
    """The names that `model=` accepts, each with a line on what it is for."""
    names = sorted(file.stem for file in FOLDER.glob("*.toml"))
    return {name: read_model(name)["description"] for name in names}


def read_model(model: str | os.PathLike[str], _chain: tuple[Path, ...] = ()) -> dict[str, Any]:
    """The tables of a built-in model or a file, over those of the model it is `based_on`."""
    file = _locate(model, _chain[-1].parent if _chain else Path())
    if file in _chain:
        raise SegcutError(f"{file.name} is based on itself. Change its based_on.")
    if len(_chain) > _LONGEST_CHAIN:
        raise SegcutError(f"{_chain[0]} rests on more than {_LONGEST_CHAIN} files. Merge some.")
    text = read_text(file)
    try:
        tables = tomllib.loads(text)
        _check_values(tables)
    except ValueError as error:
        raise SegcutError(f"{model} is not valid TOML: {error}.") from None
    except RecursionError:
        raise SegcutError(f"{model} is not a model: its tables are nested too deeply.") from None
    for key in WEIGHT_KEYS:
        if isinstance(tables.get(key), str):
            tables[key] = str(file.parent / tables[key])
    network = tables.get("network")
    if isinstance(network, str) and os.path.isdir(file.parent / network):  # noqa: PTH112
        tables["network"] = str(file.parent / network)
    base = tables.pop("based_on", None)
    if base is None:
        return tables
    if not isinstance(base, str):
        raise SegcutError(f"In {model}, based_on must be a model's name or path, not {base!r}.")
    if tables.get("format", 1) == 1:
        base = format_1.model_name(base)
    if tables.get("format", 1) in (1, 2):
        base = format_2.model_name(base)
    return _merged(read_model(base, (*_chain, file)), tables)


def is_built_in(model: object) -> bool:
    return model in _built_in_files()


def _built_in_files() -> dict[str, Path]:
    """Retired models are not listed, but stay for the files that rest on them."""
    return {file.stem: file for file in FOLDER.rglob("*.toml")}


def _locate(model: str | os.PathLike[str], folder: Path) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise SegcutError(f"model must be a name or the path of a TOML file, not {model!r}.")
    if is_built_in(model):
        return _built_in_files()[str(model)]
    if os.path.isfile(folder / model):  # noqa: PTH113  (never raises)
        return (folder / model).resolve()
    raise UnknownModel(
        f"There is no model called {os.fspath(model)!r}. Choose from "
        f"{', '.join(models())}, or give the path of a TOML file."
    )


def _check_values(value: object, depth: int = 0) -> None:
    """Refuse what tomllib lets through, and no float, path or message could take."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError("a whole number has more than 64 bits")
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            _check_values(inner, depth + 1)
    if isinstance(value, dict) and any(
        "\0" in str(value.get(k)) for k in (*WEIGHT_KEYS, "network")
    ):
        raise ValueError("a file's name holds the character 0")


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged
