"""Measures incremental-bitset's divided search, and prints a Markdown table."""

import argparse
import time

import graph_families

import segcut

PROCESSORS = 1, 2, 4, 16


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=16_384, help="pixels of the photo")
    nodes = parser.parse_args().nodes
    graphs = {
        "Photo": graph_families.listed(graph_families.photo(nodes)),
        "Dense acyclic": graph_families.dense_acyclic(max(nodes // 16, 4)),
    }
    print("| Graph | Nodes | `processors` | `search_steps` | Seconds |\n|---|---|---|---|---|")
    for name, graph in graphs.items():
        expected = segcut.min_cut(graph).value
        for processors in PROCESSORS:
            times = []
            for _ in range(3):  # the best counts, which leaves out compilation
                start = time.perf_counter()
                cut = segcut.min_cut(
                    graph, "incremental-bitset", options={"processors": processors}
                )
                times.append(time.perf_counter() - start)
            if cut.value != expected:
                raise SystemExit(f"{name}: {cut.value} with {processors}, but not {expected}")
            steps = cut.stats["search_steps"]
            print(f"| {name} | {graph.n:,} | {processors} | {steps:,} | {min(times):.3f} |")


if __name__ == "__main__":
    main()
