"""Slow, obvious minimum cuts that share no code with segcut, and grids to try them on."""

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow


class Problem(NamedTuple):
    source: np.ndarray
    sink: np.ndarray
    offsets: list
    forward: np.ndarray
    backward: np.ndarray


def neighbourhood(ndim, reach=1, most_axes=None):
    steps = itertools.product(range(-reach, reach + 1), repeat=ndim)
    return [o for o in steps if o > (0,) * ndim and np.count_nonzero(o) <= (most_axes or ndim)]


def random_problem(seed, shape, offsets, terminal=20, edge=10, density=0.7):
    rng = np.random.default_rng(seed)

    def draw(high, size):
        return rng.integers(0, high + 1, size) * (rng.random(size) < density)

    planes = (len(offsets), *shape)
    terminals = draw(terminal, shape), draw(terminal, shape)
    return Problem(*terminals, offsets, draw(edge, planes), draw(edge, planes))


@st.composite
def problems(draw, shapes):
    shape = draw(st.sampled_from(shapes))
    offset = st.tuples(*[st.integers(-3, 3)] * len(shape)).filter(any)
    usual = [neighbourhood(len(shape), most_axes=axes + 1) for axes in range(len(shape))]
    offsets = draw(st.sampled_from(usual) | st.lists(offset, max_size=5))
    terminal, edge = (draw(st.sampled_from([1, 3, 40, 1000])) for _ in range(2))
    density = draw(st.sampled_from([0.2, 0.7, 1.0]))
    return random_problem(draw(st.integers(0, 10**6)), shape, offsets, terminal, edge, density)


def arcs(problem):
    """(tail, head, capacity) in Python numbers; the source is node n and the sink n + 1."""
    shape, n = problem.source.shape, problem.source.size
    number = {cell: index for index, cell in enumerate(np.ndindex(shape))}
    for cell, node in number.items():
        yield n, node, problem.source[cell].item()
        yield node, n + 1, problem.sink[cell].item()
        for k, offset in enumerate(problem.offsets):
            other = number.get(tuple(a + b for a, b in zip(cell, offset, strict=True)))
            if other is not None:
                yield node, other, problem.forward[k][cell].item()
                yield other, node, problem.backward[k][cell].item()


def brute_force(problem):
    """The value, and the minimal and maximal source sets, by trying every cut."""
    listed, shape = list(arcs(problem)), problem.source.shape
    values = {}
    for cells in itertools.product([False, True], repeat=problem.source.size):
        side = (*cells, True, False)
        values[cells] = sum(c for tail, head, c in listed if side[tail] and not side[head])
    value = min(values.values())
    best = np.array([cells for cells, found in values.items() if found == value])
    return value, best.all(axis=0).reshape(shape), best.any(axis=0).reshape(shape)


def by_scipy(problem):
    """The same from SciPy's maximum flow, for capacities that fit int32."""
    shape, n = problem.source.shape, problem.source.size
    tails, heads, capacities = zip(*arcs(problem), strict=True)
    graph = csr_array((np.array(capacities, np.int32), (tails, heads)), shape=(n + 2, n + 2))
    result = maximum_flow(graph, n, n + 1)
    residual = (graph - result.flow) > 0

    def reached(arcs, start):
        found = np.zeros(n + 2, bool)
        found[breadth_first_order(arcs, start, return_predecessors=False)] = True
        return found[:n].reshape(shape)

    return result.flow_value, reached(residual, n), ~reached(residual.T.tocsr(), n + 1)
