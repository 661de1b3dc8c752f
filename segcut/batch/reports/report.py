"""The table with a row for each image."""

import csv
from collections.abc import Iterable
from pathlib import Path

from segcut.batch.state.ledger import Entry
from segcut.batch.state.plan import Layout
from segcut.io.writers.tables import as_path, as_text

_COLUMNS = "image status error seconds area width height model mask warning doubt"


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
                mask = as_path(layout.names(entry.stem, outcome.suffix)["mask"])
                height, width = outcome.shape[-2:]
                made = [outcome.area, width, height, as_text(outcome.model), mask]
            said = as_path(entry.item.name), outcome.status, as_text(outcome.error)
            doubt = "" if outcome.doubt is None else outcome.doubt
            table.writerow([*said, outcome.seconds, *made, as_text(entry.warning), doubt])
