import itertools

import numpy as np
import pytest

import segcut

SHAPE, COUNT = (2, 3), 3
OFFSETS = [(0, 1), (1, 0), (1, -1), (-1, -1)]
GAPS = np.abs(np.subtract.outer(range(COUNT), range(COUNT)))
MATRICES = {
    "potts": (np.minimum(GAPS, 1), "expansion"),
    "linear": (GAPS, "expansion"),
    "one-way": (GAPS + np.triu(GAPS) - 1, "expansion"),
    "squared": (GAPS**2, "swap"),
}
ALL = np.array(list(itertools.product(range(COUNT), repeat=6))).reshape(-1, *SHAPE)


def energies(labellings, unary, matrix, weights):
    total = np.zeros(len(labellings))
    for y, x in np.ndindex(SHAPE):
        total += unary[y, x, labellings[:, y, x]]
        for (down, across), plane in zip(OFFSETS, weights, strict=True):
            if 0 <= y + down < SHAPE[0] and 0 <= x + across < SHAPE[1]:
                pair = labellings[:, y, x], labellings[:, y + down, x + across]
                total += plane[y, x] * matrix[pair]
    return total


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("scale", [1, 10**11, 0.37, 1e-20])
def test_no_move_improves_the_result(name, scale):
    matrix, moves = MATRICES[name]
    random = np.random.default_rng(0)
    for _ in range(15):
        unary = random.integers(-9, 10, (*SHAPE, COUNT)) * scale
        weights = random.integers(0, 5, (4, *SHAPE)) * scale
        result = segcut.alpha_expansion(
            unary, matrix, offsets=OFFSETS, weights=weights, tolerance=0
        )
        assert result.moves == moves and (np.diff(result.energies) <= 0).all()
        every, kept = energies(ALL, unary, matrix, weights), result.labels == ALL
        assert every[kept.all(axis=(1, 2))] == pytest.approx(result.energy, abs=1e-6 * scale)
        for move in itertools.combinations(range(COUNT), 1 if moves == "expansion" else 2):
            free = np.isin(ALL, move) & (moves == "expansion" or np.isin(result.labels, move))
            assert every[(kept | free).all(axis=(1, 2))].min() >= result.energy - 1e-6 * scale


def test_two_labels_are_solved_exactly():
    random = np.random.default_rng(1)
    for _ in range(20):
        unary, weights = random.random((*SHAPE, 2)), random.random((4, *SHAPE)) / 3
        best = energies(ALL[ALL.max(axis=(1, 2)) < 2], unary, GAPS, weights).min()
        result = segcut.alpha_expansion(unary, offsets=OFFSETS, weights=weights)
        assert result.energy == pytest.approx(best)


@pytest.mark.parametrize("matrix", [None, GAPS**2])
def test_infinity_forbids_a_label(matrix):
    unary = np.array([[0, np.inf, np.inf], [1, 1, 0], [np.inf, 5, np.inf]])
    labels = segcut.alpha_expansion(unary, matrix, weights=[1e6]).labels
    assert labels[0] == 0 and labels[1] != 2 and labels[2] == 1


def test_the_start_is_used_and_left_unchanged():
    unary, start = np.zeros((4, 5, 6, 3)), np.full((4, 5, 6), 2)
    start[1, 1, 1] = 0
    assert segcut.alpha_expansion(unary, initial=start, max_cycles=0).energies == (6,)
    assert segcut.alpha_expansion(unary, initial=start).energy == 0
    assert start[1, 1, 1] == 0 and start.sum() == 2 * 119


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unary": [1, 2]}, "labels last"),
        ({"unary": [[0, 1], [np.nan, 1]]}, r"unary\[1\] holds NaN"),
        ({"unary": [[np.inf, np.inf]]}, "forbids every label"),
        ({"label_costs": GAPS}, "2 labels"),
        ({"label_costs": np.eye(2)}, "cheaper than equal"),
        ({"weights": [-1]}, r"weights\[0\].*negative"),
        ({"weights": [np.inf]}, "finite"),
        ({"initial": [0, 2]}, "integers below 2"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(segcut.SegcutError, match=message):
        segcut.alpha_expansion(**{"unary": [[0, 1], [1, 0]]} | options)
