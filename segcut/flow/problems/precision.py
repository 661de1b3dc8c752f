"""The bound on a float cut's error, and how fine the solvers' units must be to keep it.

Solvers count in whole *units*. Rounding moves a capacity by less than one, so a cut is out by less
than a unit for each arc. That is small beside the cut if the cut is worth enough units. If it is
not, its value is a ceiling for every arc that can matter, and finer units fit under that ceiling.
"""

RELATIVE_TOLERANCE = 1e-9
FINEST_SCALE = 1074  # times 2**1074, every float is a whole number


def enough_units(arcs: int) -> int:
    """A cut worth so many units is well within RELATIVE_TOLERANCE, however its arcs round."""
    return max(arcs << 34, 1 << 50)


def relative_bound(arcs: int, load: float) -> float:
    """The share of a cut's value by which the cut, or a flow, may be out.

    `load` is the most arcs at one node, where an arc narrower than the cut counts as its share of
    it. They must add up in 64 bits, which limits how fine a unit can be.
    """
    return max(RELATIVE_TOLERANCE, arcs * load * 2.0**-55)
