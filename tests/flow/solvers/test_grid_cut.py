import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import ndimage

import segcut
from segcut.flow.solvers.pseudoflow import grid as driver
from segcut.flow.uses import small_cut
from tests.flow.oracles import (
    Problem,
    brute_force,
    by_scipy,
    neighbourhood,
    problems,
    random_problem,
)

TINY = [(1,), (7,), (1, 1), (1, 6), (6, 1), (3, 3), (2, 4), (2, 2, 2), (1, 3, 2)]
LARGER = [(700,), (23, 31), (3, 200), (200, 2), (9, 8, 10)]


@pytest.fixture(autouse=True, scope="module")
def _on_the_grid_however_small():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_cut, "MOST_GRID_ARCS", 0)
        yield


def assert_solves(problem, expected, **options):
    value, minimal, maximal = expected
    grid = segcut.GridGraph(*problem)
    for side, wanted in ("minimal", minimal), ("maximal", maximal):
        cut = segcut.min_cut(grid, side=side, **options)
        np.testing.assert_array_equal(cut.source_side, wanted)
        # The value is the flow that was routed, so this is cut = flow.
        assert cut.value == value == grid.cut_value(cut.source_side)


def blobs(seed, shape, offsets):
    """Smooth terminals under strong edges, so that flow has far to go."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), 9)
    gain = np.rint(field / field.std() * 12 + rng.normal(0, 20, shape)).astype(np.int32)
    edges = rng.integers(0, 120, (2, len(offsets), *shape), dtype=np.int32)
    return Problem(np.maximum(gain, 0), np.maximum(-gain, 0), offsets, *edges)


@pytest.mark.slow
@given(problems(TINY))
@settings(max_examples=300)
def test_agrees_with_brute_force(problem):
    assert_solves(problem, brute_force(problem))


@pytest.mark.slow
@pytest.mark.parametrize("sweeps", [0, driver.LEVELLING_SWEEPS])
@given(problem=problems(LARGER))
@settings(max_examples=60)
def test_agrees_with_scipy(problem, sweeps):
    """Without levelling too, which would leave the pseudoflow little to do on small grids."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "LEVELLING_SWEEPS", sweeps)
        assert_solves(problem, by_scipy(problem))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "offsets"),
    [((14, 15), neighbourhood(2, reach=4)), ((4, 3, 5, 4), neighbourhood(4))],
    ids=["80 neighbours in 2-D", "80 neighbours in 4-D"],
)
def test_more_directions_than_a_word_has_bits(shape, offsets, monkeypatch):
    monkeypatch.setattr(driver, "LEVELLING_SWEEPS", 0)
    problem = random_problem(1, shape, offsets, terminal=200, edge=9, density=0.4)
    assert_solves(problem, by_scipy(problem))
    assert segcut.min_cut(segcut.GridGraph(*problem)).stats["mergers"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2, 3, 7])
@pytest.mark.parametrize("shape", [(300, 110), (60, 20, 22)])
def test_any_number_of_threads_gives_the_same_cut(shape, threads, monkeypatch):
    monkeypatch.setattr(driver, "NODES_PER_THREAD", 1000)
    problem = blobs(2, shape, neighbourhood(len(shape), most_axes=4 - len(shape)))
    assert_solves(problem, by_scipy(problem), threads=threads)


def test_a_slab_never_sees_the_arcs_that_an_earlier_solve_left_across_its_seam(monkeypatch):
    monkeypatch.setattr(driver, "NODES_PER_THREAD", 1000)
    first, second = (blobs(seed, (300, 110), neighbourhood(2)) for seed in (2, 3))
    warm = segcut.IncrementalCut(segcut.GridGraph(*first), threads=2)
    warm.solve()
    monkeypatch.setattr(driver, "run_each", lambda task, items: [task(own) for own in items])
    labelled, label_layers = [], driver.label_layers

    def spy(lattice, forest, buckets, head, end, *rest):
        found = label_layers(lattice, forest, buckets, head, end, *rest)
        labelled.append(forest.queue[head : found[1]].max())
        return found

    monkeypatch.setattr(driver, "label_layers", spy)
    warm.set_terminals(second.source, second.sink)
    expected = by_scipy(first._replace(source=second.source, sink=second.sink))[0]
    assert warm.solve().value == expected and labelled[0] < 300 * 110 / 2 + 1024


def test_int32_terminals_that_share_flow_or_were_spoilt():
    source, sink = np.random.default_rng(0).integers(0, 2**31, (2, 60, 70), np.int32)
    narrow, wide = (
        segcut.GridGraph(source.astype(t, copy=False), sink.astype(t), [(0, 1), (1, 0)], [900, 70])
        for t in (np.int32, np.int64)
    )
    cut = segcut.min_cut(narrow)
    assert cut.value == segcut.min_cut(wide).value == wide.cut_value(cut.source_side)
    source[3, 4] = -1
    with pytest.raises(segcut.SegcutError, match=r"source\[3, 4\] is negative"):
        segcut.min_cut(narrow)


@pytest.mark.parametrize("widest", [2**14 - 1, 2**14, 2**15 - 1])
def test_edges_on_both_sides_of_what_16_bits_hold(widest):
    problem = random_problem(7, (40, 50), neighbourhood(2), terminal=60_000, edge=widest)
    for planes in problem.forward, problem.backward:
        planes[:, ::3] = widest
    assert_solves(problem, by_scipy(problem))
    warm = segcut.IncrementalCut(segcut.GridGraph(*problem[:3], problem.forward // 4))
    warm.solve()
    warm.set_edges(problem.forward, problem.backward)
    assert warm.solve().value == by_scipy(problem)[0]


def test_kernels_resume_where_they_stopped(monkeypatch):
    monkeypatch.setattr(driver, "WORK_PER_CALL", 50)
    problem = blobs(3, (90, 90), neighbourhood(2))
    assert_solves(problem, by_scipy(problem))


def test_a_search_goes_on_until_it_finds_excess():
    source, sink = np.zeros((2, 50_000), int)
    source[0] = sink[-1] = 9
    cut = segcut.min_cut(segcut.GridGraph(source, sink, [(1,)], [5]))
    assert cut.value == 5 and cut.stats["phases"] <= 3


def test_flow_crosses_a_long_chain():
    source, sink = np.zeros((2, 5000), int)
    source[0] = sink[-1] = 100
    edges = np.full(5000, 50)
    edges[3777] = 7
    cut = segcut.min_cut(segcut.GridGraph(source, sink, [(1,)], [edges]))
    assert (cut.value, cut.source_side.sum()) == (7, 3778)


def test_hard_constraints_that_touch_far_from_any_open_cell():
    problem = random_problem(4, (30, 30), neighbourhood(2))
    problem.sink[:] = 10**6
    problem.sink[2:8, 2:8] = problem.sink[25:28, 25:28] = 0
    problem.source[25:28, 25:28] = 10**6
    assert_solves(problem, by_scipy(problem))


def test_empty_grid():
    nothing = np.zeros((0, 4), int)
    cut = segcut.min_cut(segcut.GridGraph(nothing, nothing, [(0, 1)], [nothing]))
    assert (cut.value, cut.source_side.shape) == (0, (0, 4))


def test_inputs_may_be_read_only_and_in_any_memory_layout():
    problem = random_problem(5, (12, 17), neighbourhood(2))
    awkward = [np.asfortranarray(a.astype(">i2")) for a in (*problem[:2], *problem[3:])]
    for array in awkward:
        array.flags.writeable = False
    assert_solves(Problem(*awkward[:2], problem.offsets, *awkward[2:]), by_scipy(problem))


def test_progress_rises_to_one():
    seen = []
    segcut.min_cut(segcut.GridGraph(*blobs(6, (90, 90), neighbourhood(2))), progress=seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < seen[-1] == 1


def threaded_value(seed):
    return segcut.min_cut(
        segcut.GridGraph(*blobs(seed, (300, 250), [(0, 1), (1, 0)])), threads=2
    ).value


def test_callers_may_use_their_own_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(threaded_value, range(8))) == list(map(threaded_value, range(8)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_child_can_use_threads():
    expected = threaded_value(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_value, [0]).get(timeout=60) == expected
