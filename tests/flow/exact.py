"""Capacities and costs of every size, and their cuts in exact fractions."""

import math
import sys
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from tests.flow.networks import augmenting_paths
from tests.flow.oracles import Problem, arcs

BOUND = Fraction(1, 10**9)
INFINITE = Fraction(2**2000)  # above any sum of floats
MUST = sys.maxsize


def exact(number):
    return INFINITE if number == math.inf else Fraction(number)


def everywhere(random, shape):
    return 10 ** random.uniform(-300, 300, shape)


def few_sizes(random, shape):
    """Many values share each size, so the small digits decide."""
    sizes = 10 ** random.uniform(-300, 300, 3)
    return random.choice(sizes, shape) * random.uniform(1, 2, shape)


def some_huge(random, shape):
    huge = 10 ** random.choice([4.0, 9, 12, 15, 18, 300])
    return np.where(random.random(shape) < 0.3, huge, random.random(shape))


def near_ties(random, shape):
    """Sums such as 0.1 + 0.2 and 0.3, between which rounding decides."""
    return np.where(random.random(shape) < 0.3, 1e15, random.integers(1, 5, shape) * 0.1)


def subnormal(random, shape):
    return np.where(random.random(shape) < 0.3, 1e300, random.integers(1, 99, shape) * 5e-324)


def some_must(random, shape):
    return np.where(random.random(shape) < 0.2, MUST, random.integers(1, 2**45, shape))


FLOATS = [everywhere, few_sizes, some_huge, near_ties, subnormal]


def capacities(kind, random, shape):
    values = kind(random, shape)
    if values.dtype.kind == "f":
        values[random.random(shape) < random.choice([0, 0.1])] = math.inf
    return np.where(random.random(shape) < 0.1, 0, values)


def random_grid(kind, random, shape=(3, 4)):
    values = capacities(kind, random, (6, *shape))
    if random.random() < 0.7:  # seeds only, and as large as anything
        seed = values.max()
        values[:2] = 0
        values[0, 0, 0] = values[1, -1, -1] = seed
    return Problem(values[0], values[1], [(0, 1), (1, 0)], values[2:4], values[4:])


class Network:
    """A list of (tail, head, capacity) in exact numbers."""

    def __init__(self, n, listed, source, sink):
        self.arcs = [(tail, head, exact(amount)) for tail, head, amount in listed]
        tails, heads, amounts = np.array(self.arcs, object).T
        graph = SimpleNamespace(
            n=n, tails=tails, heads=heads, capacities=amounts, source=source, sink=sink
        )
        self.minimum, self.minimal, self.maximal = augmenting_paths(graph)

    @classmethod
    def of_grid(cls, problem):
        cells = problem.source.size
        return cls(cells + 2, arcs(problem), cells, cells + 1)

    def assert_minimum(self, cut):
        side = [*cut.source_side.ravel().tolist(), True, False]  # a grid's terminals come last
        found = sum(amount for tail, head, amount in self.arcs if side[tail] and not side[head])
        bound = 0 if isinstance(cut.value, int) else BOUND
        assert found - self.minimum <= bound * self.minimum
        assert abs(Fraction(cut.value) - self.minimum) <= bound * self.minimum
