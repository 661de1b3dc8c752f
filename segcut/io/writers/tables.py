"""Writes CSV in which a name stays text, whatever a spreadsheet would make of it."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_FORMULA_STARTS = tuple("=+-@\t\r\n")


def as_path(name: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula."""
    return f"./{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def as_text(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return as_text(value) if isinstance(value, str) else value


def csv_bytes(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    text = io.StringIO(newline="")
    table = csv.writer(text)
    table.writerow(columns)
    table.writerows([cell(row[column]) for column in columns] for row in rows)
    # The byte-order mark is how Excel knows UTF-8, and plain readers are spared it if possible.
    content = text.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", "backslashreplace")
