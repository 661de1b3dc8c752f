"""`Flow`: what `max_flow` returns."""

from dataclasses import dataclass, field

from segcut._runtime.arrays import Array
from segcut.flow.answers.cut import Cut
from segcut.flow.problems.copying import CopiedWhole


@dataclass(frozen=True, eq=False)
class Flow(CopiedWhole):
    """A maximum flow.

    Attributes
    ----------
    value : int or float
        What leaves the source: an exact integer if all capacities are integers.
    arc_flows : array
        The flow on each arc, in the order given. For a grid with k offsets its shape is
        ``(2 + 2 * k, *grid.shape)``: source, sink, the k forward planes, the k backward planes.
    cut : Cut
        A cut of the same value.
    """

    __module__ = "segcut"

    value: int | float
    arc_flows: Array = field(repr=False)
    cut: Cut
