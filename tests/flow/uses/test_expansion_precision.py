"""Costs that a labelling avoids take no precision from those that it pays."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import segcut
from tests.flow import exact

SHAPE, OFFSETS = (2, 3), [(0, 1), (1, 0)]
PAIRS = [(0, 0, 1), (0, 1, 2), (0, 3, 4), (0, 4, 5), (1, 0, 3), (1, 1, 4), (1, 2, 5)]
each_kind = pytest.mark.parametrize("kind", [*exact.FLOATS[:4], exact.some_must])


def energy_function(unary, matrix, weights):
    cells = [[exact.exact(cost) for cost in cell] for cell in unary.reshape(6, -1).tolist()]
    planes, costs = weights.reshape(2, 6).tolist(), matrix.tolist()
    tables = [
        (p, q, [[Fraction(planes[k][p]) * Fraction(cost) for cost in row] for row in costs])
        for k, p, q in PAIRS
    ]
    return lambda labels: (
        sum(cell[label] for cell, label in zip(cells, labels, strict=True))
        + sum(table[labels[p]][labels[q]] for p, q, table in tables)
    )


def assert_no_better_move(unary, matrix, weights, choices_of):
    result = segcut.alpha_expansion(unary, matrix, offsets=OFFSETS, weights=weights, tolerance=0)
    energy, labels = energy_function(unary, matrix, weights), result.labels.ravel().tolist()
    found = energy(labels)
    assert abs(Fraction(result.energy) - found) <= exact.BOUND * found + Fraction(1e-320)
    for choices in choices_of(labels, result.moves):
        best = min(map(energy, itertools.product(*choices)))
        assert found - best <= exact.BOUND * best + Fraction(1e-320)


def moves_among_three(labels, kind):
    if kind == "expansion":
        return [[{label, alpha} for label in labels] for alpha in range(3)]
    pairs = itertools.combinations(range(3), 2)
    return [[pair if label in pair else [label] for label in labels] for pair in pairs]


@each_kind
def test_two_labels_reach_the_least_energy(kind):
    random = np.random.default_rng(0)
    for _ in range(12):
        values = kind(random, (4, *SHAPE))
        matrix = kind(random, (2, 2)) * (1 - np.eye(2, dtype=int))
        unary = np.moveaxis(values[:2], 0, -1)
        assert_no_better_move(unary, matrix, values[2:], lambda *_: [[(0, 1)] * 6])


@each_kind
def test_no_move_improves_on_three_labels(kind):
    random = np.random.default_rng(1)
    for _ in range(12):
        values = kind(random, (5, *SHAPE))
        matrix = kind(random, (3, 3)) * (1 - np.eye(3, dtype=int))
        if random.random() < 0.5:
            matrix = np.maximum(matrix, matrix.T)
            matrix[[0, 2], [2, 0]] = max(matrix[0, 1], matrix[1, 2])  # now a metric
        unary = np.moveaxis(values[:3], 0, -1)
        if unary.dtype.kind == "f":
            unary[..., 1:][random.random((*SHAPE, 2)) < 0.15] = np.inf
        assert_no_better_move(unary, matrix, values[3:], moves_among_three)


LEANING = np.array([[0, 2], [0.5, 0], [0, 2], [2, 0], [0, 0.5], [2, 0], [2, 0]])


@pytest.mark.parametrize("tie", [1e6, 1e18, 1e308])
@pytest.mark.parametrize("limits", [{}, {"max_cycles": 1}, {"tolerance": 0.5}])
def test_a_tie_spoils_nothing_when_the_search_stops_early(tie, limits):
    result = segcut.alpha_expansion(LEANING * 1e-3, weights=[[1e-3] * 5 + [tie, 0]], **limits)
    assert result.labels.tolist() == [0, 0, 0, 1, 1, 1, 1]


def test_a_huge_reward_hides_no_saving():
    unary = LEANING.copy()
    unary[0, 0] = -1e18
    assert segcut.alpha_expansion(unary).labels.tolist() == [0, 0, 0, 1, 1, 1, 1]


def test_a_huge_label_cost_does_not_make_the_others_a_metric():
    matrix = np.full((4, 4), 1e12)
    matrix[:3, :3], matrix[3, 3] = np.subtract.outer(range(3), range(3)) ** 2, 0
    assert segcut.alpha_expansion(np.zeros((2, 4)), matrix).moves == "swap"


def test_an_energy_beyond_floats_still_ends():
    unary = [[0, np.inf], [np.inf, 0]]
    result = segcut.alpha_expansion(unary, [[0, 1e300], [1e300, 0]], weights=[1e300])
    assert (result.labels.tolist(), result.energy) == ([0, 1], np.inf)
