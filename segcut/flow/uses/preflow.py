"""`maximum_preflow`: the problem that Hochbaum and Orlin state their algorithm for."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray
from segcut.flow.problems.copying import CopiedWhole
from segcut.flow.problems.graph import whole_number
from segcut.flow.problems.supplies import split_supplies, with_terminals
from segcut.flow.solvers.registry import DEFAULT_SOLVER, Options
from segcut.flow.uses.max_flow import max_flow


@dataclass(frozen=True, eq=False)
class Preflow(CopiedWhole):
    """A maximum preflow.

    Attributes
    ----------
    value : int or float
        What arrives at the sink, its own supply included.
    arc_flows : array
    excess : array
        For each node, the part of its supply that stays there; 0 at the sink.
    source_side : bool array
        The smallest set that proves the value, which is the capacity of the arcs that leave the
        set plus the supply outside it.
    """

    __module__ = "segcut"

    value: int | float
    arc_flows: Array = field(repr=False)
    excess: Array = field(repr=False)
    source_side: BoolArray = field(repr=False)


def maximum_preflow(
    n: int,
    tails: ArrayLike,
    heads: ArrayLike,
    capacities: ArrayLike,
    supplies: ArrayLike,
    sink: int,
    *,
    solver: str = DEFAULT_SOLVER,
    options: Options | None = None,
) -> Preflow:
    """Bring as much as possible of the nodes' supplies to the sink. The arcs are as for `Graph`.

    Examples
    --------
    >>> import segcut
    >>> preflow = segcut.maximum_preflow(3, [0, 1], [1, 2], [5, 4], supplies=[9, 0, 0], sink=2)
    >>> preflow.value, preflow.excess.tolist()
    (4, [5, 0, 0])
    """
    offers, demands = split_supplies(n, supplies)
    if demands.any():
        raise SegcutError(
            f"supplies[{np.flatnonzero(demands)[0]}] is negative. Use feasible_flow for demands."
        )
    sink = whole_number(sink, "sink", 0, n - 1)
    graph = with_terminals(tails, heads, capacities, offers, demands, sink)
    flow = max_flow(graph, solver, options=options)
    flows, supplied, _ = np.split(flow.arc_flows, [-2 * n, -n])
    excess = offers.astype(flows.dtype) - supplied
    return Preflow(flow.value, flows, excess, flow.cut.source_side[:n])
