"""Small problems are cut in one call: in words up to 66 nodes, and in lists beyond."""

import numpy as np
import pytest
from hypothesis import given, settings

import segcut
from segcut.flow.uses.small_cut import cut_if_small
from tests.flow import networks
from tests.flow.oracles import by_scipy, neighbourhood, problems, random_problem


@pytest.mark.parametrize("n", [2, 3, 9, 40, 64, 65, 66, 67, 150])
def test_graphs_on_both_sides_of_a_word(n):
    random = np.random.default_rng(n)
    for _ in range(40):
        tails, heads = random.integers(0, n, (2, random.integers(1, 6 * n)))
        source, sink = random.choice(n, 2, replace=False)
        tails[random.random(len(tails)) < random.choice([0, 0.1, 0.3])] = source
        heads[random.random(len(tails)) < random.choice([0, 0.1, 0.3])] = sink
        capacities = random.integers(0, random.choice([2, 9, 2**47]), len(tails))
        graph = segcut.Graph(n, tails, heads, capacities, source, sink)
        value, *sides = networks.augmenting_paths(graph)
        for minimal, side in zip((True, False), sides, strict=True):
            cut = cut_if_small(graph, minimal)
            assert (cut.value, cut.source_side.tolist()) == (value, side)


@given(problems([(1,), (64,), (65,), (8, 8), (7, 9), (3, 4, 5), (11, 12)]))
@settings(max_examples=150)
def test_grids(problem):
    value, *sides = by_scipy(problem)
    for side, wanted in zip(("minimal", "maximal"), sides, strict=True):
        cut = segcut.min_cut(segcut.GridGraph(*problem), side=side)
        assert cut.value == value
        np.testing.assert_array_equal(cut.source_side, wanted)


@pytest.mark.parametrize("side", [5, 12])
def test_the_counters_are_those_of_a_large_grid(side):
    small, large = (
        segcut.GridGraph(*random_problem(0, (n, n), neighbourhood(2))) for n in (side, 90)
    )
    assert cut_if_small(large, True) is None
    stats = cut_if_small(small, True).stats
    assert stats.keys() == segcut.min_cut(large).stats.keys()
    assert stats["pushes"] >= stats["mergers"] > 0


@pytest.mark.parametrize("n", [3, 100])
@pytest.mark.parametrize("wide", [np.int64(2**61), np.uint64(2**64 - 1)])
def test_what_might_overflow_takes_the_long_way(n, wide):
    graph = segcut.Graph(n, [0, 0, 1], [1, 1, 2], np.array([wide, wide, 2], wide.dtype), 0, 2)
    assert cut_if_small(graph, True) is None
    assert segcut.min_cut(graph).value == 2


@pytest.mark.parametrize("n", [6, 30, 100])
@pytest.mark.parametrize("kind", ["any", "tenths", "halves", "infinite", "wide"])
def test_floats_get_the_cut_that_any_other_solver_gives(n, kind):
    random, taken = np.random.default_rng(n), 0
    for _ in range(30):
        tails, heads = random.integers(0, n, (2, 5 * n))
        whole, shares = random.integers(0, 5, 5 * n), random.random(5 * n)
        capacities = {
            "any": shares,
            "tenths": whole * 0.1,
            "halves": whole / 2,
            "infinite": np.where((whole == 0) & (tails > 0), np.inf, shares),
            "wide": 1e40**shares,
        }[kind]
        graph = segcut.Graph(n, tails, heads, capacities, 0, 1)
        for side in "minimal", "maximal":
            if cut := cut_if_small(graph, side == "minimal"):
                other, taken = segcut.min_cut(graph, "dinitz", side=side), taken + 1
                assert (cut.value, cut.source_side.tolist()) == (
                    other.value,
                    other.source_side.tolist(),
                )
    assert taken >= {"any": 58, "halves": 60, "infinite": 55}.get(kind, 1)


def test_a_float_grid_ignores_what_would_leave_it():
    grid = segcut.GridGraph([0.7, 0, 0], [0, 0, 0.9], [(1,)], [[0.3, 0.2, np.nan]])
    cut = cut_if_small(grid, True)
    assert (cut.value, cut.source_side.tolist()) == (0.2, [True, True, False])


def test_offsets_that_were_changed_are_checked_again():
    ones, offsets = np.ones((2, 2), int), [(0, 1), [1, 0]]
    segcut.GridGraph(ones, ones, offsets, [1, 1])
    offsets[1][0] = 0
    with pytest.raises(segcut.SegcutError, match="joins each cell to itself"):
        segcut.GridGraph(ones, ones, offsets, [1, 1])


def test_a_capacity_spoilt_after_the_graph_was_made_is_named():
    capacities = np.array([4, 5])
    graph = segcut.Graph(3, np.array([0, 1]), np.array([1, 2]), capacities, 0, 2)
    capacities[1] = -5
    with pytest.raises(segcut.SegcutError, match=r"capacities\[1\] is negative"):
        segcut.min_cut(graph)


@pytest.mark.parametrize(
    ("tails", "heads", "capacities", "cause"),
    [
        ([0, 2**32], [1, 2], [1, 1], r"tails\[1\]"),
        ([0, 1], [-1, 2], [1, 1], r"heads\[0\]"),
        ([0, 1], [1, 2], [1, np.nan], "NaN"),
        ([0, 1], [1, 2], [1], "one entry for each arc"),
    ],
)
def test_arrays_are_checked_as_lists_are(tails, heads, capacities, cause):
    with pytest.raises(segcut.SegcutError, match=cause):
        segcut.Graph(3, *map(np.array, (tails, heads, capacities)), 0, 2)
