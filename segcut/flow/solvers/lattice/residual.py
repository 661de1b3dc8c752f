"""The residual network of a grid.

The grid is flat and row-major, so the neighbour of node `v` in direction `k` is `v + step[k]`.
Even directions step forward, and `k ^ 1` is the reverse of `k`. An arc that would leave the
grid lands on some other node, or in the padding at either end, and has no capacity either way.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, IntArray
from segcut._runtime.jit import at, inline, kernel
from segcut._runtime.memory import require_memory
from segcut._runtime.threads import run_each, split_range
from segcut._runtime.windows import neighbour_windows
from segcut.flow.problems.integer_grid import IntegerGrid

BLOCK = 512  # passes over the nodes take this many at a time, so that they stay in the cache
WORD = 32  # directions in one word of a set of directions
MAX_NODES = 2**31 - 2**16  # nodes and labels are int32
_UNROLLED = (4, 6, 8, 18, 26)  # direction counts that get code of their own


class Lattice(NamedTuple):
    """A pseudoflow on a grid: any flow within the capacities, balanced at the nodes or not."""

    directions: tuple[int, ...] | IntArray  # only its length is used: a tuple's is a constant
    step: IntArray
    arc: IntArray  # the arc from v in direction k is residual[arc[k] + v]
    residual: IntArray  # never negative; an arc and its reverse keep their sum
    excess: IntArray  # supply plus inflow less outflow; a negative excess is a deficit
    open: Array  # for each node, the set of directions with residual capacity
    first: int  # the nodes are first..stop, whole blocks of them, and the rest is padding
    stop: int


def pack(grid: IntegerGrid, threads: int) -> Lattice:
    """The zero flow on `grid`. `open` is left for `find_open_arcs` to fill."""
    shape, dtype = grid.supply.shape, grid.supply.dtype
    steps = flat_steps(grid)
    first = _whole_blocks(max(map(abs, steps)))
    stop = first + _whole_blocks(grid.supply.size)
    size, count = stop + first, 2 * len(steps)
    if size > MAX_NODES:
        raise SegcutError(f"A grid of shape {shape} is too large: the limit is {MAX_NODES} cells.")
    # Beside the residuals: excess, label, two links, parent and two sets of directions.
    bytes_per_node = (
        count * residual_type(grid).itemsize + dtype.itemsize + 13 + 2 * math.ceil(count / 8)
    )
    advice = "Crop or reduce the input, use fewer neighbours, or allow the process more memory."
    require_memory(size * bytes_per_node, f"Cutting a grid of shape {shape}", advice)

    # An arc and its reverse share an index in two planes, so levelling reads both aligned. The
    # odd number of extra cache lines keeps planes from competing for the same sets of the cache.
    plane_size = size + 37 * 32
    step = np.array([signed for s in steps for signed in (abs(s), -abs(s))])
    arc = np.arange(count) * plane_size + np.minimum(step, 0)
    directions = tuple(range(count)) if count in _UNROLLED else np.arange(count)
    sets = np.zeros(size * math.ceil(count / WORD), np.uint8 if count <= 8 else np.uint32)
    residual, excess = (
        aligned_zeros(count * plane_size, residual_type(grid)),
        aligned_zeros(size, dtype),
    )
    lattice = Lattice(directions, step, arc, residual, excess, sets, first, stop)

    def copy_rows(rows: tuple[int, int]) -> None:
        band = slice(*rows)
        as_grid(lattice, excess, shape)[band] = grid.supply[band]
        for k, offset in enumerate(grid.offsets):
            here, _ = neighbour_windows(offset)
            start, end, _ = here[0].indices(shape[0])
            window = (slice(max(start, rows[0]), min(end, rows[1])), *here[1:])
            forward, backward = edge_residuals(lattice, k, steps[k] > 0, shape)
            forward[window], backward[window] = grid.forward[k][window], grid.backward[k][window]

    run_each(copy_rows, split_range(shape[0], threads))
    return lattice


def residual_type(grid: IntegerGrid) -> np.dtype[Any]:
    """Residuals are most of the memory, and moving them most of the time. So they are narrow."""
    widest = (grid.decisive - 1) // max(2 * len(grid.offsets), 1)
    is_narrow = grid.supply.dtype == np.int32 and 2 * widest <= np.iinfo(np.int16).max
    return np.dtype(np.int16) if is_narrow else grid.supply.dtype


def flat_steps(grid: IntegerGrid) -> list[int]:
    """How far each offset moves in the flat grid. There is always at least one."""
    shape = grid.supply.shape
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return [
        sum(map(math.prod, zip(offset, strides, strict=True)))
        if all(abs(step) < length for step, length in zip(offset, shape, strict=True))
        else 1  # this offset has no arc at all
        for offset in grid.offsets
    ] or [1]


def as_grid(lattice: Lattice, values: Array, shape: tuple[int, ...], base: int = 0) -> Array:
    """A view, in the grid's shape, of the entries `values[base + node]`."""
    start = base + lattice.first
    return values[start : start + math.prod(shape)].reshape(shape)


def edge_residuals(
    lattice: Lattice, offset_index: int, steps_forward: bool, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Views of the residuals of p -> p + offset and of its reverse, both indexed by p."""
    k = 2 * offset_index + (not steps_forward)
    starts = lattice.arc[k], lattice.arc[k ^ 1] + lattice.step[k]
    forward, backward = (as_grid(lattice, lattice.residual, shape, start) for start in starts)
    return forward, backward


def turn_around(lattice: Lattice) -> None:
    """Reverse every arc and exchange excess with deficit, so source with sink.

    `open` is left for `find_open_arcs` to fill.
    """
    lattice.arc[:] = lattice.arc[np.arange(len(lattice.arc)) ^ 1] + lattice.step
    np.negative(lattice.excess, out=lattice.excess)


def _whole_blocks(nodes: int) -> int:
    return math.ceil(nodes / BLOCK) * BLOCK


def aligned_zeros(length: int, dtype: DTypeLike) -> IntArray:
    memory = np.zeros(length + 32, dtype)
    skipped = -memory.ctypes.data % 64 // memory.itemsize
    return memory[skipped : skipped + length]


@inline
def word_of(lattice: Lattice, node: int, k: int) -> int:
    """Where a node's set of directions keeps direction `k`."""
    if len(lattice.directions) <= WORD:
        return at(node)
    return at(node + k // WORD * len(lattice.excess))


@inline
def bit_of(k: int) -> int:
    return 1 << (k & (WORD - 1))


@inline
def push(lattice: Lattice, node: int, k: int, amount: int) -> None:
    """Send a positive amount along an arc. The caller accounts for the excess."""
    neighbour = node + lattice.step[at(k)]
    left = lattice.residual[at(lattice.arc[at(k)] + node)] - amount
    lattice.residual[at(lattice.arc[at(k)] + node)] = left
    lattice.residual[at(lattice.arc[at(k ^ 1)] + neighbour)] += amount
    lattice.open[word_of(lattice, node, k)] ^= bit_of(k) * (left == 0)
    lattice.open[word_of(lattice, neighbour, k ^ 1)] |= bit_of(k ^ 1)


@kernel
def find_open_arcs(lattice: Lattice, first: int, stop: int, low: int, high: int) -> None:
    """Fill `open` for the nodes first..stop, leaving out arcs that end outside low..high."""
    residual, sets = lattice.residual, lattice.open
    for block in range(first, stop, BLOCK):
        for k in range(len(lattice.directions)):
            arc, step, bit = lattice.arc[k], lattice.step[k], bit_of(k)
            if k % WORD == 0:
                for node in range(block, block + BLOCK):
                    sets[word_of(lattice, node, k)] = 0
            for node in range(max(block, low - step), min(block + BLOCK, high - step)):
                sets[word_of(lattice, node, k)] |= bit * (residual[at(arc + node)] > 0)
