"""Segment a folder, a manifest or a COCO file, and list what needs a second look.

    python scripts/batch_segment.py photos masks
    python scripts/batch_segment.py boxes.csv masks tcp://127.0.0.1:8786

Copy it and change the call. Run again, it does only what is missing.
"""

import csv
import sys

import segcut


def main(source: str, output: str, scheduler: str | None = None) -> int:
    summary = segcut.segment_batch(
        source,
        output,
        overlay=True,
        scheduler=scheduler,
        progress=lambda finished, total: print(f"{finished}/{total}", end="\r", file=sys.stderr),
    )
    with open(summary.files["report"], encoding="utf-8-sig", newline="") as report:  # noqa: PTH123
        for row in csv.DictReader(report):
            if row["status"] != "ok":
                print(f"{row['status']}: {row['image']} {row['error']}")
    print(f"{summary.total - summary.failed} masks. See {summary.files['sheet']}")
    return 1 if summary.failed else 0


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    try:
        sys.exit(main(*sys.argv[1:]))
    except segcut.SegcutError as error:
        sys.exit(str(error))
