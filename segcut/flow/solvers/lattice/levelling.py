"""A cheap start for a solver: let excess spread like a liquid.

Each edge in turn carries flow from its fuller end to its emptier one, as far as its capacity
allows. After a few sweeps, neighbouring excess and deficit have cancelled, most arcs of the
minimum cut are saturated, and each side of it has mostly one sign. Any pseudoflow is a valid
start, so this changes only the time. It has no branches and runs on vector instructions.

Where residuals have 16 bits, so has the *fluid*: the part of each excess that takes part. An edge
leaves both its ends between their old values, so the fluid cannot overflow.
"""

import numpy as np

from segcut._runtime.arrays import IntArray
from segcut._runtime.jit import at, inline, kernel
from segcut._runtime.lanes import (
    LANES,
    Lanes,
    below_zero,
    clamp,
    even_lanes,
    load,
    moved_up,
    store,
    swap_pairs,
)
from segcut._runtime.progress import Progress, report
from segcut._runtime.threads import map_on_threads, run_each
from segcut.flow.solvers.lattice.residual import BLOCK, Lattice, aligned_zeros

SWEEPS_AT_ONCE = 4  # they follow each other closely through the grid, and so share the cache
# The share of nodes beside a deficit below which a search beats sweeps, for each direction.
_SETTLED = 0.001
_SAMPLED = 16_000  # nodes, for that
_MOST_FLUID = np.iinfo(np.int16).max // 2  # so that a difference fits
_WIDE_SEAM = 10_000  # nodes
_NODES_PER_CALL = 1 << 21  # Python gets to see Ctrl-C between calls


def level(
    lattice: Lattice, slabs: list[tuple[int, int]], sweeps: int, progress: Progress | None
) -> None:
    """Sweep over all edges up to so many times, with a thread for each slab of nodes."""
    reach = -(-int(lattice.step.max()) // BLOCK) * BLOCK

    settled = _SETTLED * len(lattice.directions)
    excess, is_narrow = lattice.excess, lattice.residual.dtype != lattice.excess.dtype
    if is_narrow:
        lattice = lattice._replace(excess=aligned_zeros(len(excess), lattice.residual.dtype))

    def settle(nodes: tuple[int, int]) -> None:
        first, stop = nodes
        end = stop + (SWEEPS_AT_ONCE - 1) * reach
        if is_narrow:
            _draw_fluid(excess, lattice.excess, first, stop + reach, _MOST_FLUID)
        try:
            for done in range(SWEEPS_AT_ONCE, sweeps + 1, SWEEPS_AT_ONCE):
                for front in range(first, end, _NODES_PER_CALL):
                    last = min(front + _NODES_PER_CALL, end)
                    _sweep_in_file(lattice, first, stop, front, last, SWEEPS_AT_ONCE, reach)
                if first == lattice.first:
                    report(progress, 0.3 * done / sweeps)
                if done == sweeps or _share_beside_deficit(lattice, first, stop) < settled:
                    return
        finally:  # after Ctrl-C, too, the lattice holds a pseudoflow
            if is_narrow:
                _draw_fluid(excess, lattice.excess, first, stop + reach, 0)

    # The edges out of the last nodes of a slab end in the next one, so they have their own turn.
    run_each(settle, [(first, stop - reach) for first, stop in slabs[:-1]] + slabs[-1:])
    seams = [(stop - reach, stop) for _, stop in slabs[:-1]]
    map_on_threads(settle, seams, len(seams) if reach > _WIDE_SEAM else 1)


@kernel
def _draw_fluid(excess: IntArray, fluid: IntArray, first: int, stop: int, most: int) -> None:
    """Share each node's total out again, with up to `most` of it as fluid."""
    limit = np.int32(most)
    for node in range(first, stop):
        total = np.int32(excess[at(node)] + fluid[at(node)])
        drawn = np.int32(max(min(total, limit), np.int32(-limit)))
        excess[at(node)], fluid[at(node)] = total - drawn, drawn


@kernel
def _share_beside_deficit(lattice: Lattice, first: int, stop: int) -> float:
    """Of the nodes without one, by a residual arc. It is estimated from a sample."""
    excess, found, seen = lattice.excess, 0, 0
    for run in range(first, stop, LANES * ((stop - first) // _SAMPLED | 1)):
        nodes = 0
        for k in range(len(lattice.directions)):
            room = load(lattice.residual, lattice.arc[k] + run)
            nodes |= below_zero(-room) & below_zero(load(excess, run + lattice.step[k]))
        nodes &= ~below_zero(load(excess, run))
        while nodes:
            nodes, found = nodes & (nodes - 1), found + 1
        seen += LANES
    return found / seen


@kernel
def _sweep_in_file(
    lattice: Lattice, first: int, stop: int, front: int, last: int, sweeps: int, lag: int
) -> None:
    """Advance sweeps over first..stop, each `lag` behind the last, from `front` to `last`."""
    for leader in range(front, last, BLOCK):
        for sweep in range(sweeps):
            block = leader - sweep * lag
            if first <= block < stop:
                for k in range(0, len(lattice.directions), 2):
                    if lattice.step[k] == 1:
                        _level_along_row(lattice, block, k)
                    elif lattice.step[k] < LANES:  # the edges share nodes, so none may overshoot
                        _level_across_rows(lattice, block, k, 1)
                    else:
                        _level_across_rows(lattice, block, k, 0)


@inline
def _level_across_rows(lattice: Lattice, block: int, k: int, halvings: int) -> None:
    excess, step = lattice.excess, lattice.step[k]
    onward, back = lattice.arc[k], lattice.arc[k + 1] + step
    for node in range(block, block + BLOCK, LANES):
        room, room_back = load(lattice.residual, onward + node), load(lattice.residual, back + node)
        here = load(excess, node)
        flow = _flow_for((here - load(excess, node + step)) >> halvings, room, room_back)
        store(lattice.residual, onward + node, room - flow)
        store(lattice.residual, back + node, room_back + flow)
        store(excess, node, here - flow)
        store(excess, node + step, load(excess, node + step) + flow)


@inline
def _level_along_row(lattice: Lattice, block: int, k: int) -> None:
    """Successive edges share a node, so take the odd ones, then the even ones."""
    excess, onward, back = lattice.excess, lattice.arc[k], lattice.arc[k + 1] + 1
    before = none = load(excess, block) - load(excess, block)
    for node in range(block, block + BLOCK, LANES):
        room, room_back = load(lattice.residual, onward + node), load(lattice.residual, back + node)
        here = load(excess, node)
        odd = _flow_for(here - load(excess, node + 1), room, room_back)
        odd = odd - even_lanes(odd)
        here, before = here - odd + moved_up(before, odd), odd
        even = even_lanes(_flow_for(here - swap_pairs(here), room, room_back))
        store(lattice.residual, onward + node, room - (odd + even))
        store(lattice.residual, back + node, room_back + (odd + even))
        store(excess, node, here - even + swap_pairs(even))
    store(excess, block + BLOCK, load(excess, block + BLOCK) + moved_up(before, none))


@inline
def _flow_for(difference: Lanes, room: Lanes, room_back: Lanes) -> Lanes:
    """Over edges whose ends differ by so much in excess."""
    # Half the difference would level the two ends. Overshooting spreads excess in time linear
    # in the distance, not quadratic, as in successive over-relaxation.
    return clamp(difference - (difference >> 4), room_back, room)
