"""Also imported by the workers of a cluster."""

from tests.flow import oracles

LITTLE = 2**16  # bytes: a region then holds a few dozen cells


def seeds_only(seed, shape, offsets):
    problem = oracles.random_problem(seed, shape, offsets, terminal=0, edge=9, density=0.95)
    problem.source[0, :3], problem.sink[-1, -3:] = 500, 500
    return problem
