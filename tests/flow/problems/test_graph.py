import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph, csr_array

import segcut
from segcut import Graph, GridGraph, SegcutError
from tests.flow import networks


def path(*capacities):
    m = len(capacities)
    return Graph(m + 1, range(m), range(1, m + 1), capacities, 0, m)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, [], [], [], 0, 0), "n must be a whole number from 2"),
        ((2.0, [], [], [], 0, 1), "n must be a whole number"),
        ((3, [0, 3], [1, 2], 1, 0, 2), r"tails\[1\] is 3, but the nodes are 0 to 2"),
        ((3, [0], [-1], 1, 0, 2), r"heads\[0\] is -1"),
        ((3, [0.5], [1], 1, 0, 2), "tails must be a list of whole numbers"),
        ((3, [0], [1, 2], 1, 0, 2), "one entry for each arc"),
        ((3, [0], [1], [-2], 0, 2), r"capacities\[0\] is negative"),
        ((3, [0], [1], [np.nan], 0, 2), "is NaN"),
        ((3, [0], [1], 1, 0, 3), "sink must be a whole number from 0 to 2"),
        ((3, [0], [1], 1, 1, 1), "both node 1"),
    ],
)
def test_bad_graphs(arguments, message):
    with pytest.raises(SegcutError, match=message):
        Graph(*arguments)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (path(np.inf, np.inf), "Every cut is infinite"),
        (path(np.inf), "Every cut is infinite"),
        (path(2**62, 2**62), "too large to add in 64 bits"),
        ("graph", "must be a segcut.Graph"),
    ],
)
def test_unsolvable_graphs(graph, message):
    for solve in segcut.min_cut, segcut.max_flow:
        with pytest.raises(SegcutError, match=message):
            solve(graph)


@pytest.mark.parametrize("small", [5e-324, 1e-300, 1e-9, 1.0, 1e300])
def test_huge_arcs_cost_small_ones_no_precision(small):
    graph = path(1.7e308, 3 * small, 2 * small, np.inf)
    flow = segcut.max_flow(graph)
    segcut.verify(graph, flow)
    assert flow.arc_flows.tolist() == [2 * small] * 4
    assert flow.cut.source_side.tolist() == [True, True, True, False, False]


def test_a_flow_has_no_cycle():
    for graph in networks.sample(networks.dense_graph, 20):
        used = segcut.max_flow(graph, "push-relabel-fifo").arc_flows > 0
        arcs = coo_array((used[used], (graph.tails[used], graph.heads[used])), (graph.n,) * 2)
        assert csgraph.connected_components(arcs, connection="strong")[0] == graph.n


def test_the_planes_of_a_flow_on_a_grid():
    grid = GridGraph([1, 0, 5], [4, 0, 0], [(1,)], [[9, 9, 9]], [[3, 2, 9]])
    assert segcut.max_flow(grid).arc_flows.tolist() == [[1, 0, 2], [3, 0, 0], [0, 0, 0], [2, 2, 0]]


def test_from_scipy():
    matrix = csr_array(np.random.default_rng(0).integers(0, 9, (12, 12), np.int32))
    expected = csgraph.maximum_flow(matrix, 3, 7).flow_value
    assert segcut.min_cut(Graph.from_scipy(matrix, 3, 7)).value == expected
    with pytest.raises(SegcutError, match="must be square"):
        Graph.from_scipy(matrix[:3], 0, 1)
    with pytest.raises(SegcutError, match="needs a sparse matrix"):
        Graph.from_scipy(matrix.toarray(), 0, 1)


@pytest.mark.parametrize(("kind", "value"), [("DiGraph", 0), ("Graph", 3), ("MultiGraph", 5)])
def test_from_networkx(kind, value):
    graph = getattr(pytest.importorskip("networkx"), kind)()
    graph.add_edges_from([("s", "a"), ("t", "a", {"capacity": 2}), ("t", "a", {"capacity": 3})])
    cut = segcut.min_cut(Graph.from_networkx(graph, "s", "t"))
    assert (cut.value, cut.source_side.tolist()) == (value, [True, True, False])
    with pytest.raises(SegcutError, match="The sink 'z' is not a node"):
        Graph.from_networkx(graph, "s", "z")


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("pseudoflow", {"gap": False}, "has no option 'gap'. It has none"),
        ("push-relabel", {"gaps": False}, "Choose from gap, global_relabel"),
        ("push-relabel", {"gap": "no"}, "must be True or False"),
        ("dinitz", [], "must be a mapping"),
        ("dinic", None, "Did you mean dinitz"),
    ],
)
def test_bad_options(solver, options, message):
    for graph in path(1), GridGraph([1], [1], [], []):
        with pytest.raises(SegcutError, match=message):
            segcut.min_cut(graph, solver, options=options)


def test_the_default_cut_of_a_grid_imports_no_other_solver():
    code = "import sys, segcut; segcut.min_cut; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "segcut.flow.solvers.pseudoflow.grid" in run.stdout.split()
    assert "segcut.flow.problems.residual_network" not in run.stdout.split()


@pytest.mark.parametrize("unit", [1, 0.1, 2**58])
@pytest.mark.parametrize(
    ("flows", "side", "value", "message"),
    [
        ([3, 3, 3], [1, 1, 0, 0], 2, "arc 1 carries"),
        ([-1, -1, -1], [1, 1, 0, 0], 2, "arc 0 carries"),
        ([2, 2, 1], [1, 1, 0, 0], 2, "not conserved at node 2"),
        ([1, 1, 1], [1, 1, 0, 0], 2, "leaves the source"),
        ([2, 2, 2], [1, 0, 0, 0], 2, "the cut's arcs sum to"),
        ([2, 2, 2], [1, 1, 0, 0], 3, "flow.value is"),
        ([0, 0, 0], [1, 1, 1, 1], 0, "does not separate"),
        ([2, 2], [1, 1, 0, 0], 2, "has shape"),
    ],
)
def test_verify_rejects(unit, flows, side, value, message):
    cut = segcut.Cut(value * unit, np.array(side, bool), {})
    flow = segcut.Flow(value * unit, np.array(flows) * unit, cut)
    with pytest.raises(SegcutError, match=message):
        segcut.verify(path(5 * unit, 2 * unit, 4 * unit), flow)


def test_verify_is_exact_beyond_the_precision_of_floats():
    graph = path(2**60, 2**60)
    flow = dataclasses.replace(segcut.max_flow(graph), arc_flows=np.array([2**60, 2**60 - 1]))
    with pytest.raises(SegcutError, match="not conserved at node 1"):
        segcut.verify(graph, flow)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_verify_rejects_a_leak_in_a_grid(unit):
    grid = GridGraph([5 * unit, 0, 0], [0, 0, 5 * unit], [(1,)], [[3 * unit, 2 * unit, 0]])
    flow = segcut.max_flow(grid)
    flow.arc_flows[2, 0] = unit
    with pytest.raises(SegcutError, match="not conserved"):
        segcut.verify(grid, flow)
