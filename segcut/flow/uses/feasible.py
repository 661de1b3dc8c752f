"""`feasible_flow`: meet demands from supplies, or show why that cannot be done."""

import math
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray
from segcut.flow.problems.capacities import exact_sum
from segcut.flow.problems.copying import CopiedWhole
from segcut.flow.problems.precision import RELATIVE_TOLERANCE
from segcut.flow.problems.supplies import split_supplies, with_terminals
from segcut.flow.solvers.registry import DEFAULT_SOLVER, Options
from segcut.flow.uses.max_flow import max_flow


@dataclass(frozen=True, eq=False)
class Feasibility(CopiedWhole):
    """A flow that meets all demands, or the proof that there is none. True if there is one.

    Attributes
    ----------
    feasible : bool
    arc_flows : array or None
        The flow on each arc, if feasible.
    witness : bool array or None
        If not: a set of nodes whose net demand exceeds the capacity of the arcs that enter it.
    """

    __module__ = "segcut"

    feasible: bool
    arc_flows: Array | None = field(repr=False)
    witness: BoolArray | None = field(repr=False)

    def __bool__(self) -> bool:
        return self.feasible


def feasible_flow(
    n: int,
    tails: ArrayLike,
    heads: ArrayLike,
    capacities: ArrayLike,
    supplies: ArrayLike,
    *,
    solver: str = DEFAULT_SOLVER,
    options: Options | None = None,
) -> Feasibility:
    """Meet every demand, which is a negative supply. The arcs are as for `Graph`.

    Supply that no demand needs stays where it is. With floats, a shortfall of a billionth of the
    total demand counts as none.

    Examples
    --------
    >>> import segcut
    >>> segcut.feasible_flow(3, [0, 1], [1, 2], [5, 4], supplies=[3, 0, -3]).arc_flows.tolist()
    [3, 3]
    >>> segcut.feasible_flow(3, [0, 1], [1, 2], [5, 2], supplies=[3, 0, -3]).witness.tolist()
    [False, False, True]
    """
    offers, demands = split_supplies(n, supplies)
    needed = exact_sum(demands)
    if math.isinf(needed):
        raise SegcutError("The demands sum to more than a float holds. Scale all numbers down.")
    graph = with_terminals(tails, heads, capacities, offers, demands)
    flow = max_flow(graph, solver, side="maximal", options=options)
    slack = RELATIVE_TOLERANCE * needed if graph.capacities.dtype.kind == "f" else 0
    if needed - flow.value <= slack:
        return Feasibility(True, flow.arc_flows[: -2 * n], None)
    return Feasibility(False, None, ~flow.cut.source_side[:n])
