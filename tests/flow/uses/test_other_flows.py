"""Maximum preflows, feasible flows and blocking flows, each checked against its definition."""

import numpy as np
import pytest

import segcut
from segcut import Graph, SegcutError
from tests.flow import networks


def net_inflow(graph, flows):
    assert ((flows >= 0) & (flows <= graph.capacities)).all()
    net = np.zeros(graph.n, flows.dtype)
    np.add.at(net, graph.heads, flows)
    np.subtract.at(net, graph.tails, flows)
    return net


def arcs(graph):
    return graph.n, graph.tails, graph.heads, graph.capacities


def test_a_maximum_preflow_equals_its_cut():
    random = np.random.default_rng(0)
    for graph in networks.sample(networks.random_graph, 60):
        supplies = random.integers(0, 9, graph.n)
        preflow = segcut.maximum_preflow(*arcs(graph), supplies, graph.sink)
        held, side = supplies + net_inflow(graph, preflow.arc_flows), preflow.source_side
        assert not side[graph.sink]
        assert held[graph.sink] == preflow.value == graph.cut_value(side) + supplies[~side].sum()
        held[graph.sink] = 0
        assert held.min() >= 0
        np.testing.assert_array_equal(preflow.excess, held)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_feasible_flow_or_a_witness(unit):
    random, outcomes = np.random.default_rng(0), set()
    for graph in networks.sample(networks.random_graph, 80):
        graph = Graph(*arcs(graph)[:3], graph.capacities * unit, 0, 1)
        supplies = random.integers(-3, 4, graph.n)
        supplies[0] -= supplies.sum()
        result = segcut.feasible_flow(*arcs(graph), supplies * unit)
        outcomes.add(bool(result))
        if result:
            left = net_inflow(graph, result.arc_flows) + supplies * unit
            np.testing.assert_allclose(left, 0, atol=1e-12)
        else:
            assert -supplies[result.witness].sum() * unit > graph.cut_value(~result.witness)
    assert outcomes == {True, False}


def test_supply_may_be_left_over_but_demand_may_not():
    assert segcut.feasible_flow(2, [0], [1], [9], [5, -3]).arc_flows.tolist() == [3]
    assert segcut.feasible_flow(2, [0], [1], [9], [3, -5]).witness.tolist() == [True, True]


@pytest.mark.parametrize(
    ("supplies", "sink", "message"),
    [
        ([1], 1, "there are 2 nodes"),
        ([np.inf, 0], 1, "must be finite"),
        ([1, -1], 1, "Use feasible_flow"),
        ([1, 0], 2, "sink must be a whole number from 0 to 1"),
    ],
)
def test_bad_supplies(supplies, sink, message):
    with pytest.raises(SegcutError, match=message):
        segcut.maximum_preflow(2, [0], [1], [1], supplies, sink)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_blocking_flow_blocks(unit):
    random = np.random.default_rng(0)
    for graph in networks.sample(networks.random_graph, 100):
        names = random.permutation(graph.n)
        tails, heads = names[np.sort([graph.tails, graph.heads], axis=0)]
        terminals = names[sorted([graph.source, graph.sink])]
        graph = Graph(graph.n, tails, heads, graph.capacities % 1000 * unit, *terminals)
        flow = segcut.blocking_flow(graph)
        net = net_inflow(graph, flow.arc_flows)
        net[terminals] += flow.value, -flow.value
        np.testing.assert_allclose(net, 0, atol=1e-9)
        unsaturated = Graph(graph.n, tails, heads, flow.arc_flows < graph.capacities, *terminals)
        assert networks.augmenting_paths(unsaturated)[0] == 0
        assert flow.stats["balancings"] <= graph.n - 2


def test_blocking_flow_names_a_node_on_a_cycle():
    with pytest.raises(SegcutError, match=r"node [23] lies on a cycle"):
        segcut.blocking_flow(Graph(5, [0, 1, 2, 3, 3], [1, 2, 3, 2, 4], 1, 0, 4))
