"""Also imported by the workers of a cluster."""

from tests.flow import oracles

LITTLE = 2**16  # bytes: that holds a few dozen cells as a list of arcs, or a thousand as a grid


def seeds_only(seed, shape, offsets):
    problem = oracles.random_problem(seed, shape, offsets, terminal=0, edge=9, density=0.95)
    problem.source[0, :3], problem.sink[-1, -3:] = 500, 500
    return problem
