"""Lets a small problem in floats take the integer kernels, where rounding cannot change its cut.

The rounded problem is cut. Unless the rounding was exact it is cut again, with every error turned
against that cut. If the cut survives, it is the answer for all capacities so near.
"""

import math

from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.jit import at, kernel
from segcut.flow.solvers.pseudoflow.words import WIDEST

EXACT, ROUNDED, UNFIT = range(3)
_SLACK = 2  # units: one for this rounding, and one for that of any other solver


@kernel
def to_small_units(capacities: Array, amounts: IntArray) -> int:
    """The finite ones sum to under half of WIDEST, which stands for infinity."""
    total = 0.0
    for capacity in capacities:
        if not capacity >= 0:
            return UNFIT
        total += capacity if capacity < math.inf else 0.0
    if not 1e-200 < total < 1e200:
        return UNFIT
    factor, outcome = math.ldexp(WIDEST / 4, -math.frexp(total)[1]), EXACT
    for arc in range(len(capacities)):
        scaled = min(capacities[arc] * factor, float(WIDEST))
        amounts[arc] = max(int(scaled), capacities[arc] > 0)
        if amounts[arc] != scaled:
            outcome = ROUNDED
    return outcome


@kernel
def turn_errors_against(
    side: BoolArray, tails: IntArray, heads: IntArray, amounts: IntArray
) -> None:
    for arc in range(len(amounts)):
        if amounts[arc] > 0:
            crosses = side[at(tails[arc])] > side[at(heads[arc])]
            amounts[arc] = amounts[arc] + _SLACK if crosses else max(amounts[arc] - _SLACK, 0)
