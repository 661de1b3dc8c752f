"""`segcut solve`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import segcut
from segcut.cli import options
from segcut.cli.console import interruptible


def solve(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A DIMACS file, gzipped or not; - for stdin.")
    ],
    solver: options.Solver = "pseudoflow",
    settings: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="NAME=VALUE", help="For the solver. Repeat for more."),
    ] = None,
    maximal: Annotated[
        bool, typer.Option("--maximal", help="Of tied cuts, take the largest source side.")
    ] = False,
    cut_file: Annotated[
        Path | None, typer.Option("--cut", help="Write the nodes on the source side.")
    ] = None,
    flow_file: Annotated[
        Path | None, typer.Option("--flow", help="Write the flow on each arc.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Solve a DIMACS maximum-flow problem and print its value.

    \b
    Examples:
      segcut solve network.max
      segcut solve network.max.gz --cut cut.txt --flow flow.txt
      segcut solve - --solver push-relabel --option gap=false --json
    """
    chosen = dict(map(_parse_setting, settings or []))
    side: Literal["minimal", "maximal"] = "maximal" if maximal else "minimal"

    def work() -> dict[str, Any]:
        from segcut.io import dimacs
        from segcut.io.output import check_outputs, write_whole

        # With standard input redirected from a file, that file is the input.
        origin = Path("/dev/stdin") if file == dimacs.STANDARD_INPUT else file
        check_outputs([path for path in (cut_file, flow_file) if path], [origin])
        problem = dimacs.read_dimacs(file)
        graph, outputs = segcut.Graph(*problem), {}
        if flow_file:
            flow = segcut.max_flow(graph, solver, side=side, options=chosen)
            cut = flow.cut
            outputs[flow_file] = dimacs.format_flow(flow.value, problem, flow.arc_flows)
        else:
            cut = segcut.min_cut(graph, solver, side=side, options=chosen)
        if cut_file:
            outputs[cut_file] = dimacs.format_cut(cut.value, cut.source_side)
        write_whole(outputs)
        return {
            "value": cut.value,
            "nodes": problem.n,
            "arcs": len(problem.tails),
            "source_side_nodes": int(cut.source_side.sum()),
            "solver": solver,
            "stats": cut.stats,
        }

    summary = interruptible(work)
    print(json.dumps(summary) if as_json else summary["value"])


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise typer.BadParameter(f"expected NAME=VALUE, not {text!r}.", param_hint="--option")
    if value.isdecimal() and len(value) < 100:
        return name, int(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)
