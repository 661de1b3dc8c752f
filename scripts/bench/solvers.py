"""Times every solver beside OR-tools and SciPy. Prints a Markdown table and draws a plot.

Needs ortools and matplotlib, and a system that can fork: that is how a slow solver is stopped.
Each time runs from arrays of arcs to the minimum cut, on one thread, after compilation.
"""

import argparse
import functools
import multiprocessing
import statistics
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import graph_families
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy.sparse import csgraph, csr_array

import segcut

PLOT = Path(__file__).parents[2] / "docs" / "images" / "solvers.png"
NODES = 2_000, 6_000, 20_000, 60_000
FAMILIES = {
    "Photo": graph_families.photo,
    "AK": graph_families.ak,
    "Washington": graph_families.washington,
    "GENRMF": graph_families.genrmf,
    "Dense acyclic": lambda nodes: graph_families.dense_acyclic(round((10 * nodes) ** 0.5)),
}
TABLED = 2  # the size that the table shows
REPEAT_FOR, REPEATS = 0.1, 5  # seconds, runs: the best of them counts

Instance = tuple[segcut.Graph | segcut.GridGraph, segcut.Graph]  # as given, and as a list of arcs
Times = dict[tuple[str, str], list[float]]  # by solver and family, for the sizes it finished


def with_segcut(solver: str, instance: Instance) -> int:
    graph = instance[0]
    if isinstance(graph, segcut.Graph):
        arcs = graph.tails, graph.heads, graph.capacities
        graph = segcut.Graph(graph.n, *arcs, graph.source, graph.sink)
    return segcut.min_cut(graph, solver, threads=1).value


def with_ortools(instance: Instance) -> int:
    graph, solver = instance[1], SimpleMaxFlow()
    solver.add_arcs_with_capacity(graph.tails, graph.heads, graph.capacities)
    solver.solve(graph.source, graph.sink)
    solver.get_source_side_min_cut()
    return solver.optimal_flow()


def with_scipy(instance: Instance) -> int:
    graph = instance[1]
    entries = graph.capacities.astype(np.int32), (graph.tails, graph.heads)
    matrix = csr_array(entries, shape=(graph.n, graph.n))
    return int(csgraph.maximum_flow(matrix, graph.source, graph.sink).flow_value)


def instance_of(family: str, nodes: int) -> Instance:
    graph = FAMILIES[family](nodes)
    return graph, graph if isinstance(graph, segcut.Graph) else graph_families.listed(graph)


def time_each(solve: Callable, instances: list[Instance], pipe: Connection) -> None:
    for instance in instances:
        times: list[float] = []
        while len(times) < REPEATS and sum(times) < REPEAT_FOR:
            start = time.perf_counter()
            try:
                value = solve(instance)
            except segcut.SegcutError:  # too large for this solver
                pipe.send(None)
                return
            times.append(time.perf_counter() - start)
        pipe.send((min(times), value))


def time_within(cap: float, solve: Callable, instances: list[Instance]) -> list[tuple[float, int]]:
    """The time and the value for as many of the instances as can be solved in `cap` seconds."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    work = solve, instances, sender
    child = multiprocessing.get_context("fork").Process(target=time_each, args=work)
    child.start()
    sender.close()
    deadline, results = time.monotonic() + cap, []
    try:
        while len(results) < len(instances) and receiver.poll(max(deadline - time.monotonic(), 0)):
            if (result := receiver.recv()) is None:
                break
            results.append(result)
    finally:
        child.kill()
        child.join()
    return results


def measure(solvers: dict[str, Callable], instances: dict[str, list], cap: float) -> Times:
    times = {}
    for family, sized in instances.items():
        expected = [with_segcut("pseudoflow", instance) for instance in sized]
        for name, solve in solvers.items():
            solve(instance_of(family, 400))  # compiles, so that the child need not
            results = time_within(cap, solve, sized)
            if [value for _, value in results] != expected[: len(results)]:
                raise SystemExit(f"{name} and pseudoflow disagree on {family}.")
            times[name, family] = [seconds for seconds, _ in results]
    return times


def print_table(solvers: list[str], instances: dict[str, list], times: Times, cap: float) -> None:
    print("| Milliseconds |", " | ".join(instances), "|")
    print("|---|" + "--:|" * len(instances))
    graphs = [sized[TABLED][1] for sized in instances.values()]
    print("| *nodes; arcs* |", " | ".join(f"*{g.n:,}; {len(g.tails):,}*" for g in graphs), "|")
    for name in solvers:
        rows = (times[name, family] for family in instances)
        cells = (f"{1000 * row[TABLED]:.1f}" if len(row) > TABLED else "-" for row in rows)
        print(f"| {name} |", " | ".join(cells), "|")
    print(f"\nA dash: not reached within the {cap} s that a solver has for a family, or refused.")
    for peer in "OR-tools", "SciPy":
        ratios = [
            theirs / ours
            for family in instances
            if family != "Photo"
            for theirs, ours in zip(times[peer, family], times["pseudoflow", family], strict=False)
        ]
        if ratios:
            print(
                f"{peer} takes {statistics.geometric_mean(ratios):.2f} times as long as pseudoflow "
                f"(geometric mean over the {len(ratios)} general graphs that both finished)."
            )


def draw(solvers: list[str], instances: dict[str, list], times: Times, file: Path) -> None:
    figure = Figure(figsize=(13, 8), layout="constrained")
    *panels, key = figure.subplots(2, 3).flat
    kin = ("pseudoflow", "push excess", "dinitz karzanov", "simplex", "incremental", "OR SciPy")
    colours = "tab:blue", "tab:orange", "tab:green", "tab:red", "tab:purple", "black"
    for prefixes, colour in zip(kin, colours, strict=True):
        names = [name for name in solvers if name.startswith(tuple(prefixes.split()))]
        for name, marker in zip(names, "os^vD", strict=False):
            style = {"color": colour, "marker": marker, "linewidth": 2 if marker == "o" else 0.8}
            key.plot([], label=name, **style)
            for panel, (family, sized) in zip(panels, instances.items(), strict=True):
                seconds = times[name, family]
                panel.loglog([len(g.tails) for _, g in sized[: len(seconds)]], seconds, **style)
    for panel, family in zip(panels, instances, strict=True):
        panel.set(title=family, xlabel="arcs", ylabel="seconds")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    key.axis("off")
    key.legend(loc="center", frameon=False)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=1.7, help="seconds per solver and family")
    parser.add_argument("--scale", type=float, default=1, help="multiplies all sizes")
    parser.add_argument("--plot", type=Path, default=PLOT, help="the PNG file to write")
    parser.add_argument("--solvers", nargs="+", choices=segcut.solvers(), default=segcut.solvers())
    chosen = parser.parse_args()
    names = dict.fromkeys(["pseudoflow", *chosen.solvers])
    solvers = {name: functools.partial(with_segcut, name) for name in names}
    solvers |= {"OR-tools": with_ortools, "SciPy": with_scipy}
    sizes = [round(chosen.scale * nodes) for nodes in NODES]
    instances = {family: [instance_of(family, size) for size in sizes] for family in FAMILIES}
    times = measure(solvers, instances, chosen.cap)
    print_table(list(solvers), instances, times, chosen.cap)
    draw(list(solvers), instances, times, chosen.plot)


if __name__ == "__main__":
    main()
