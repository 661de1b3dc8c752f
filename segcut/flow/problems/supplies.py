"""Reduces a graph with supplies and demands to one with a source and a sink."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.flow.problems.capacities import as_capacities
from segcut.flow.problems.graph import Graph, checked_arcs, whole_number
from segcut.flow.problems.residual_network import MAX_NODES


def split_supplies(n: Any, supplies: ArrayLike) -> tuple[Array, Array]:
    """What each node offers, and what it demands: neither is negative."""
    n = whole_number(n, "n", 1, MAX_NODES - 2)
    amounts = as_capacities(supplies, "supplies")
    if amounts.shape != (n,):
        raise SegcutError(f"supplies has shape {amounts.shape}, but there are {n} nodes.")
    if not np.isfinite(amounts).all():
        node = int(np.argmin(np.isfinite(amounts)))
        raise SegcutError(f"supplies[{node}] is {amounts[node]}. Supplies must be finite.")
    if amounts.dtype.kind == "f":
        sizes = np.abs(amounts).astype(np.float64)
    else:  # negated without a sign, so that the lowest integer has a size too
        sizes = np.where(amounts < 0, -amounts.astype(np.uint64), amounts.astype(np.uint64))
    return sizes * (amounts > 0), sizes * (amounts < 0)


def with_terminals(
    tails: ArrayLike,
    heads: ArrayLike,
    capacities: ArrayLike,
    offers: Array,
    demands: Array,
    sink: int | None = None,
) -> Graph:
    """The given arcs, then one from a new source n to each node, then one from each to n + 1.

    That last node is the sink, unless another is named.
    """
    n, nodes = len(offers), np.arange(len(offers))
    starts, ends, amounts = checked_arcs(n, tails, heads, capacities)
    dtype = np.float64 if "f" in (amounts.dtype.kind, offers.dtype.kind) else np.uint64
    return Graph(
        n + 2,
        np.concatenate([starts, np.full(n, n), nodes]),
        np.concatenate([ends, nodes, np.full(n, n + 1)]),
        np.concatenate([amounts, offers, demands], dtype=dtype, casting="unsafe"),
        source=n,
        sink=n + 1 if sink is None else sink,
    )
