"""Arrays of records, which keep a node's fields together and a kernel's arguments few."""

from typing import Any, NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import inline, wide
from segcut.flow.problems.residual_network import NONE


def records(count: int, **fields: Any) -> Array:
    """Zeroed records. A kernel reads a field as `array[index].name`."""
    return np.zeros(count, np.dtype((np.record, np.dtype(list(fields.items()), align=True))))


def counters(*names: str) -> Array:
    """One record of 64-bit integers."""
    return records(1, **dict.fromkeys(names, np.int64))


def as_stats(counts: Array) -> dict[str, int]:
    return {name: int(counts[name][0]) for name in counts.dtype.names or ()}


class Lists(NamedTuple):
    """Numbered doubly linked lists of numbered items. An item is in one list at most."""

    first: IntArray
    items: Array  # `owner` is the item's list, or NONE


def new_lists(lists: int, items: int) -> Lists:
    links = records(items, owner=np.int32, before=np.int32, after=np.int32)
    links["owner"] = NONE
    return Lists(np.full(lists, NONE, np.int32), links)


@inline
def front(lists: Lists, owner: int) -> int:
    return wide(lists.first[owner])


@inline
def is_listed(lists: Lists, item: int) -> bool:
    return bool(lists.items[item].owner != NONE)


@inline
def unlist(lists: Lists, item: int) -> None:
    """Take an item out of its list, if it is in one."""
    links = lists.items[item]
    if links.owner == NONE:
        return
    if links.before == NONE:
        lists.first[links.owner] = links.after
    else:
        lists.items[links.before].after = links.after
    if links.after != NONE:
        lists.items[links.after].before = links.before
    links.owner = NONE


@inline
def enlist(lists: Lists, owner: int, item: int) -> None:
    """Move an item to the front of a list."""
    unlist(lists, item)
    links = lists.items[item]
    links.owner, links.before, links.after = owner, NONE, lists.first[owner]
    if links.after != NONE:
        lists.items[links.after].before = item
    lists.first[owner] = item
