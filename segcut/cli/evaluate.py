"""`segcut eval`."""

import json
import statistics
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from segcut.cli import options
from segcut.cli.console import say


def evaluate(
    predicted: Annotated[Path, typer.Argument(metavar="PREDICTED", help="A mask, or a folder.")],
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="The true mask, or a folder.")],
    ignore: Annotated[
        float | None, typer.Option(metavar="VALUE", help="A value in the truth that is not scored.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, metavar="PIXELS", help="How far outlines may differ and match.")
    ] = 2.0,
    page: Annotated[
        Path | None, typer.Option("--html", help="Write a contact sheet, worst first.")
    ] = None,
    images: Annotated[
        Path | None, typer.Option(exists=True, help="The images, to show on the contact sheet.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score masks against true ones: IoU, Dice and boundary F-score.

    In folders, cat_mask.png or cat.png is matched with cat.png. A missing mask scores 0.

    \b
    Examples:
      segcut eval cat_mask.png cat_truth.png
      segcut eval masks/ truth/ --ignore 128 --html sheet.html --images photos/
    """
    from segcut.evaluation.comparison import compare_files, contact_sheet
    from segcut.io.output import check_outputs, write_whole

    comparisons = compare_files(predicted, truth, ignore, tolerance)
    if page is not None:
        files = [file for each in comparisons for file in (each.predicted, each.truth) if file]
        check_outputs([page], [*files, *([images, *images.rglob("*")] if images else [])])
        write_whole({page: contact_sheet(comparisons, images, ignore).encode(errors="replace")})
    if missing := [each.name for each in comparisons if each.predicted is None]:
        say(f"segcut: warning: {len(missing)} masks are missing and score 0, such as {missing[0]}.")
    rows = {each.name: asdict(each.scores) for each in comparisons}
    keys = "iou", "dice", "boundary_f"
    mean = {key: statistics.fmean(row[key] for row in rows.values()) for key in keys}
    if as_json:
        files_scored = [{"name": name, **row} for name, row in rows.items()]
        print(json.dumps({**mean, "count": len(rows), "files": files_scored}, indent=2))
        return
    print("  IoU   Dice  Boundary F")
    for name, row in [*rows.items(), *([(f"mean of {len(rows)}", mean)] * (len(rows) > 1))]:
        print(f"{row['iou']:.3f}  {row['dice']:.3f}  {row['boundary_f']:.3f}       {name}")
