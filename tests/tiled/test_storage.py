"""Stored arrays, bounded memory, killed runs and a real cluster."""

import os
import signal
import tracemalloc

import numpy as np
import pytest

import segcut
from segcut.tiled import discharge, tile_bounds
from tests.flow import oracles
from tests.tiled.problems import LITTLE, seeds_only

pytestmark = pytest.mark.slow

zarr = pytest.importorskip("zarr")
OFFSETS = [(0, 1), (1, 0)]
PROBLEM = oracles.random_problem(1, (40, 50), OFFSETS)


def stored(folder, problem, side=16, planes=1):
    def save(name, values, chunks):
        return zarr.create_array(folder / f"{name}.zarr", data=values, chunks=chunks)

    source, sink, offsets, forward, backward = problem
    terminals = save("source", source, (side, side)), save("sink", sink, (side, side))
    edges = (save(n, v, (planes, side, side)) for n, v in (("on", forward), ("back", backward)))
    return *terminals, offsets, *edges


def new_out(folder, shape, **layout):
    return zarr.create_array(folder / "out.zarr", shape=shape, dtype=bool, **layout)


def assert_cut_of(problem, cut):
    whole = segcut.min_cut(segcut.GridGraph(*problem))
    assert cut.value == whole.value
    np.testing.assert_array_equal(cut.source_side[...], whole.source_side)


@pytest.mark.parametrize("planes", [1, 2])
def test_zarr_in_and_out(tmp_path, planes):
    out, shares = new_out(tmp_path, (40, 50), chunks=(7, 9), shards=(21, 18)), []
    arrays = stored(tmp_path, PROBLEM, planes=planes)
    cut = segcut.tiled_min_cut(*arrays, out=out, memory=LITTLE, progress=shares.append)
    assert cut.source_side is out
    assert_cut_of(PROBLEM, cut)
    assert zarr.open_array(tmp_path / "out.zarr").attrs["segcut"] == {
        "complete": True,
        "value": cut.value,
    }
    assert {path.suffix for path in tmp_path.iterdir()} == {".zarr"}
    assert shares == sorted(shares) and len(set(shares)) > 3 and shares[-1] == 1


def test_dask_arrays_and_views_of_mapped_files(tmp_path):
    dask_array = pytest.importorskip("dask.array")
    source, sink, offsets, forward, backward = PROBLEM
    np.save(tmp_path / "edges.npy", np.stack([backward, forward])[..., ::-1].astype(">i2"))
    edges = np.load(tmp_path / "edges.npy", mmap_mode="r")[..., ::-1]
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", np.uint8, source.shape)
    terminals = (dask_array.from_array(own, chunks=20) for own in (source, sink))
    cut = segcut.tiled_min_cut(*terminals, offsets, edges[1], list(edges[0]), out=out, tile=16)
    assert_cut_of(PROBLEM, cut)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), out)


@pytest.mark.slow
def test_memory_stays_within_the_budget(tmp_path):
    shape, budget = (600, 600), 2**22
    problem = oracles.random_problem(0, shape, OFFSETS, terminal=60)
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", bool, shape)
    segcut.tiled_min_cut(*PROBLEM, tile=8)  # compiling takes memory too
    tracemalloc.start()
    try:
        cut = segcut.tiled_min_cut(*problem, out=out, memory=budget)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < budget < problem.forward.nbytes
    assert_cut_of(problem, cut)


def test_a_damaged_chunk_is_named(tmp_path):
    arrays = stored(tmp_path, PROBLEM)
    (tmp_path / "sink.zarr/c/1/2").write_bytes(b"damaged")
    with pytest.raises(segcut.SegcutError, match=r"Cannot read sink\[16:32, 32:48\]"):
        segcut.tiled_min_cut(*arrays, tile=16)


def counted(monkeypatch, module, name, stop_after=None):
    """The calls of a function, which stops the run as Ctrl-C would once there are so many."""
    calls, original = [], getattr(module, name)

    def function(*arguments):
        if len(calls) == stop_after:
            raise KeyboardInterrupt
        calls.append(arguments)
        return original(*arguments)

    monkeypatch.setattr(module, name, function)
    return calls


@pytest.mark.parametrize(("module", "step"), [(tile_bounds, "_states"), (discharge, "discharge")])
def test_an_interrupted_run_looks_unfinished_and_resumes(tmp_path, module, step):
    problem = seeds_only(0, (40, 54), OFFSETS)
    out = new_out(tmp_path, (40, 54))

    def run(stop_after=None):
        with pytest.MonkeyPatch.context() as patch:
            calls = counted(patch, module, step, stop_after)
            assert_cut_of(problem, segcut.tiled_min_cut(*problem, out=out, tile=9, memory=LITTLE))
        return len(calls)

    unbroken = run()
    with pytest.raises(KeyboardInterrupt):
        run(stop_after=unbroken - 2)
    assert zarr.open_array(tmp_path / "out.zarr").attrs["segcut"] == {"complete": False}
    assert 2 <= run() < unbroken / 2
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]


def test_what_was_found_for_other_capacities_is_not_reused(tmp_path):
    problem = seeds_only(0, (14, 18), OFFSETS)
    options = {"out": new_out(tmp_path, (14, 18)), "tile": 5, "memory": LITTLE}

    def stop_at_the_end(done):
        if done > 0.9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segcut.tiled_min_cut(*problem, **options, progress=stop_at_the_end)
    problem.source[-1, -4] = 10_000
    assert_cut_of(problem, segcut.tiled_min_cut(*problem, **options))


class OnWorkersOnly:
    """An array that the client must not read, and that kills the first worker to reach a cell."""

    def __init__(self, array, flag):
        self.array, self.flag, self.client = array, flag, os.getpid()
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, window):
        assert os.getpid() != self.client
        if window[0].start > 0 and self.flag.exists():
            self.flag.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return self.array[window]


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [3], indirect=True)
def test_a_cluster_that_loses_a_worker(tmp_path, cluster):
    (address, workers), flag = cluster, tmp_path / "kill"
    problem = seeds_only(0, (14, 18), OFFSETS)
    source, *rest = stored(tmp_path, problem, side=7)
    options = {"tile": (7, 18), "memory": LITTLE, "scheduler": address}
    flag.touch()
    out = new_out(tmp_path, (14, 18), chunks=(5, 5))
    cut = segcut.tiled_min_cut(OnWorkersOnly(source, flag), *rest, out=out, **options)
    assert_cut_of(problem, cut)
    assert cut.stats["discharges"] > 0
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1
    assert_cut_of(PROBLEM, segcut.tiled_min_cut(*PROBLEM, tile=25, scheduler=address))


@pytest.mark.slow
def test_runs_into_one_file_are_kept_apart_or_refused(tmp_path):
    out = np.lib.format.open_memmap(tmp_path / "stack.npy", "w+", bool, (2, 40, 50))
    problems, values = [PROBLEM, oracles.random_problem(2, (40, 50), OFFSETS)], {}

    def meanwhile(share):
        if share >= 0.5 and not values:
            with pytest.raises(segcut.SegcutError, match="Another run is writing"):
                segcut.tiled_min_cut(*problems[1], out=out[0], tile=16)
            values[1] = segcut.tiled_min_cut(*problems[1], out=out[1], tile=16).value

    first = segcut.tiled_min_cut(*PROBLEM, out=out[0], tile=16, threads=1, progress=meanwhile)
    for plane, value in (values | {0: first.value}).items():
        right = segcut.min_cut(segcut.GridGraph(*problems[plane]))
        assert value == right.value and (out[plane] == right.source_side).all()
    assert 1 in values and [file.name for file in tmp_path.iterdir()] == ["stack.npy"]
