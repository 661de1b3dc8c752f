"""Numbers the objects of a time-lapse alike from frame to frame."""

import numpy as np

from segcut._runtime.arrays import Array


def numbered_alike(objects: Array, before: Array, count: int) -> tuple[Array, int]:
    """Greedily by overlap. One without a partner, such as a daughter cell, gets a new number.

    `count` is the highest number so far. Returns the numbers, and the highest among them.
    """
    both, width = (objects > 0) & (before > 0), count + 1
    pairs, overlaps = np.unique(
        objects[both].astype(np.int64) * width + before[both], return_counts=True
    )
    table, taken = np.zeros(int(objects.max()) + 1, np.int32), set[int]()
    for pair in pairs[np.argsort(-overlaps, kind="stable")].tolist():
        own, earlier = divmod(pair, width)
        if not table[own] and earlier not in taken:
            table[own] = earlier
            taken.add(earlier)
    new = np.flatnonzero(table == 0)[1:]
    table[new] = count + 1 + np.arange(len(new))
    return table[objects], count + len(new)
