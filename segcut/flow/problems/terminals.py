"""One pass over int32 terminal arcs, the usual kind, in place of NumPy's six."""

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import kernel, wide


def folded_terminals(source: Array, sink: Array, decisive: int) -> tuple[IntArray, int] | None:
    """The supply, and the flow that passes straight through the nodes.

    None for any other arrays, and if a capacity is negative.
    """
    if not all(own.dtype == np.int32 and own.flags.c_contiguous for own in (source, sink)):
        return None
    supply, flat = np.empty(source.shape, np.int32), [own.reshape(-1) for own in (source, sink)]
    for own in flat:
        own.flags.writeable = False  # one type to compile for
    signs, shared = _fold(flat[0], flat[1], np.int32(decisive), supply.reshape(-1))
    return None if signs < 0 else (supply, int(shared))


@kernel
def _fold(source: IntArray, sink: IntArray, most: np.int32, supply: IntArray) -> tuple[int, int]:
    signs, shared, least = np.int32(0), 0, np.int32(-most)
    for node in range(len(supply)):
        supply[node] = max(min(np.int32(source[node] - sink[node]), most), least)
        signs = np.int32(signs | source[node] | sink[node])
        shared += wide(min(source[node], sink[node]))
    return int(signs), shared
