"""Arrays cut from one block of memory, so that a kernel can lay out its own."""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import portable


class Pool(NamedTuple):
    memory: IntArray  # int64; its first entry counts those that are taken


@portable
def pool_in(memory: IntArray) -> Pool:
    memory[0] = 1
    return Pool(memory)


def new_pool(entries: int) -> Pool:
    return pool_in(np.empty(entries + 1, np.int64))


@portable
def unfilled64(pool: Pool, length: int) -> IntArray:
    start = pool.memory[0]
    pool.memory[0] = start + length
    if start + length > len(pool.memory):
        raise MemoryError("The pool is too small.")
    return pool.memory[start : start + length]


@portable
def unfilled32(pool: Pool, length: int) -> IntArray:
    return unfilled64(pool, (length + 1) // 2).view(np.int32)[:length]


@portable
def int64s(pool: Pool, length: int, value: int) -> IntArray:
    taken = unfilled64(pool, length)
    taken.fill(value)
    return taken


@portable
def int32s(pool: Pool, length: int, value: int) -> IntArray:
    taken = unfilled32(pool, length)
    taken.fill(value)
    return taken
