"""The table with a row for each image."""

import csv
from collections.abc import Iterable
from pathlib import Path

from segcut.batch.state.ledger import Entry
from segcut.batch.state.plan import Layout

_COLUMNS = "image status error seconds area width height model mask warning"
_FORMULA_STARTS = tuple("=+-@\t\r\n")


def write_report(path: Path, entries: Iterable[Entry], layout: Layout) -> None:
    # The byte-order mark is how Excel knows UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        file.write(",".join(_COLUMNS.split()) + "\r\n")
        for entry in entries:
            outcome = entry.outcome
            assert outcome is not None
            made: list[object] = [""] * 5
            if not outcome.error:
                mask = _name(layout.names(entry.stem, outcome.suffix)["mask"])
                height, width = outcome.shape[-2:]
                made = [outcome.area, width, height, _text(outcome.model), mask]
            said = _name(entry.item.name), outcome.status, _text(outcome.error)
            table.writerow([*said, outcome.seconds, *made, _text(entry.warning)])


def _name(name: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula."""
    return f"./{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def _text(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
