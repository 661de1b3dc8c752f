"""`Cut`: what `min_cut` returns."""

from dataclasses import dataclass, field
from typing import Literal

from segcut._errors import SegcutError
from segcut._runtime.arrays import BoolArray
from segcut.flow.problems.copying import CopiedWhole

Side = Literal["minimal", "maximal"]


@dataclass(frozen=True, eq=False)
class Cut(CopiedWhole):
    """A minimum cut.

    Attributes
    ----------
    value : int or float
        Its capacity: an exact integer if all capacities are integers.
    source_side : bool array
        True for the nodes on the side of the source.
    stats : dict
        Counts of the solver's operations. They differ between solvers and numbers of threads.
    """

    __module__ = "segcut"

    value: int | float
    source_side: BoolArray = field(repr=False)
    stats: dict[str, int]


def wants_minimal(side: str) -> bool:
    if side not in ("minimal", "maximal"):
        raise SegcutError(f'side must be "minimal" or "maximal", not {side!r}.')
    return side == "minimal"
