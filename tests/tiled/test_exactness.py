"""`tiled_min_cut` gives what `min_cut` gives, by each of its three steps."""

import math

import grid_families
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import segcut
from tests.flow import exact, oracles
from tests.tiled.problems import LITTLE, seeds_only


def assert_same(problem, **options):
    cut, whole = (
        segcut.tiled_min_cut(*problem, **options),
        segcut.min_cut(segcut.GridGraph(*problem)),
    )
    assert (cut.value, type(cut.value)) == (whole.value, type(whole.value))
    np.testing.assert_array_equal(cut.source_side, whole.source_side)
    return cut.stats


@pytest.mark.slow
@settings(max_examples=25)
@given(
    oracles.problems([(30,), (9, 11), (4, 5, 6)]),
    st.integers(2, 7),
    st.sampled_from([None, LITTLE]),
)
def test_any_grid_in_any_tiles(problem, tile, memory):
    assert_same(problem, tile=tile, memory=memory)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("offsets", [[(0, 1), (1, 0)], [(0, 1), (0, -1), (1, -2), (2, 1), (0, 1)]])
def test_flow_crosses_between_regions_where_bounds_decide_nothing(seed, offsets):
    stats = assert_same(seeds_only(seed, (40, 54), offsets), tile=9, memory=LITTLE)
    assert stats["discharges"] > 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", [1, 10**5, 10**15, 0.375])
def test_tiles_that_decide_little_stay_grids(seed, scale):
    source, sink, offsets, *edges = seeds_only(seed, (12, 30, 40), oracles.neighbourhood(3, 1))
    scaled = [np.asarray(own, np.int64) * scale for own in (source, sink, *edges)]
    stats = assert_same((*scaled[:2], offsets, *scaled[2:]), tile=(12, 15, 20), memory=LITTLE)
    assert stats["regions"] == 0 and stats["discharges"] >= 4


def test_one_such_tile_among_many_others_is_listed_too():
    problem = oracles.random_problem(0, (200, 300), [(0, 1), (1, 0)], 40, 30)
    problem.source[:50, :50] = problem.sink[:50, :50] = 0
    stats = assert_same(problem, tile=50, memory=2**26)
    assert stats["undecided"] > 5000 and stats["discharges"] == 0


@pytest.mark.parametrize("hint", ["box", "strokes", "seeds"])
def test_a_photo(hint):
    grid = grid_families.photo_grid(data.astronaut()[::7, ::7], hint, diagonals=True)
    stats = assert_same((*grid.terminals(), grid.offsets, grid.weights), tile=32, memory=2**21)
    assert stats["tiles"] == 9


def test_tiles_alone_decide_most_of_a_noisy_volume():
    problem = oracles.random_problem(0, (40, 40, 40), oracles.neighbourhood(3, most_axes=1), 40, 5)
    stats = assert_same(problem, tile=20, memory=2**20)
    assert 0 < stats["undecided"] < 0.1 * 40**3
    assert stats["discharges"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*exact.FLOATS, exact.some_must])
def test_capacities_of_any_size(kind):
    random, solved = np.random.default_rng(0), 0
    for _ in range(12):
        problem = exact.random_grid(kind, random)
        network = exact.Network.of_grid(problem)
        if network.minimum >= (exact.INFINITE if kind in exact.FLOATS else exact.MUST):
            continue
        network.assert_minimum(segcut.tiled_min_cut(*problem, tile=2))
        solved += 1
    assert solved >= 4


@pytest.mark.parametrize(
    ("sink", "edge", "message"),
    [
        ([math.inf, 0, 0], 1.0, r"infinite: both terminal arcs of \(0,\)"),
        ([0, 0, math.inf], math.inf, "Every cut is infinite"),
    ],
)
def test_an_infinite_cut_is_refused(sink, edge, message):
    with pytest.raises(segcut.SegcutError, match=message):
        segcut.tiled_min_cut([math.inf, 0, 0], sink, [(1,)], [edge], tile=1)


def test_a_cut_across_an_edge_too_wide_to_add_is_refused():
    with pytest.raises(segcut.SegcutError, match="too large to add"):
        segcut.tiled_min_cut([2**62, 0], [0, 2**62], [(1,)], [2**61], tile=1)


@pytest.mark.parametrize("shape", [(0, 4), (1, 1)])
def test_degenerate_grids(shape):
    assert_same((np.ones(shape, int), np.zeros(shape, int), [(0, 1)], [3]))
    assert_same((np.ones(shape, int), np.full(shape, 2), [], []))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sink": np.zeros((4, 5), int)}, r"sink has shape \(4, 5\)"),
        ({"forward": [1]}, "but has 1 entries"),
        ({"forward": np.ones((2, 3, 4))}, r"but has shape \(2, 3, 4\)"),
        ({"source": -np.eye(4, k=3, dtype=int)}, r"source\[0:2, 2:4\]\[0, 1\] is negative"),
        ({"out": np.zeros((4, 3), bool)}, "out has shape"),
        ({"out": "mask.zarr"}, "zarr.create_array"),
        ({"out": np.broadcast_to(False, (4, 4))}, "read-only"),
        ({"memory": 400}, "number of bytes"),
        ({"tile": (2, 0)}, "tile must be"),
    ],
)
def test_bad_requests_name_their_cause(change, message):
    ones = np.ones((4, 4), int)
    request = {
        "source": ones,
        "sink": ones,
        "offsets": [(0, 1), (1, 0)],
        "forward": [1, 1],
        "tile": 2,
    }
    with pytest.raises(segcut.SegcutError, match=message):
        segcut.tiled_min_cut(**request | change)
