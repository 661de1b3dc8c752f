"""A cheap start for a solver: let excess spread like a liquid.

Each edge in turn carries flow from its fuller end to its emptier one, as far as its capacity
allows. After a few sweeps, neighbouring excess and deficit have cancelled, most arcs of the
minimum cut are saturated, and each side of it has mostly one sign. Any pseudoflow is a valid
start, so this changes only the time. It has no branches and runs on vector instructions.
"""

from segcut._runtime.jit import inline, kernel
from segcut._runtime.lanes import (
    LANES,
    Lanes,
    below_zero,
    clamp,
    converted,
    even_lanes,
    load,
    store,
    swap_pairs,
)
from segcut._runtime.progress import Progress, report
from segcut._runtime.threads import run_each
from segcut.flow.solvers.lattice.residual import BLOCK, Lattice

SWEEPS_AT_ONCE = 4  # they follow each other closely through the grid, and so share the cache
_SETTLED = 0.004  # the share of nodes beside a deficit from which a search is quicker than sweeps
_SAMPLED = 16_000  # nodes, for that
_NODES_PER_CALL = 1 << 21  # Python gets to see Ctrl-C between calls


def level(
    lattice: Lattice, slabs: list[tuple[int, int]], sweeps: int, progress: Progress | None
) -> None:
    """Sweep over all edges up to so many times, with a thread for each slab of nodes."""
    reach = -(-int(lattice.step.max()) // BLOCK) * BLOCK

    def settle(nodes: tuple[int, int]) -> None:
        first, stop = nodes
        end = stop + (SWEEPS_AT_ONCE - 1) * reach
        for done in range(SWEEPS_AT_ONCE, sweeps + 1, SWEEPS_AT_ONCE):
            for front in range(first, end, _NODES_PER_CALL):
                last = min(front + _NODES_PER_CALL, end)
                _sweep_in_file(lattice, first, stop, front, last, SWEEPS_AT_ONCE, reach)
            if first == lattice.first:
                report(progress, 0.3 * done / sweeps)
            if _share_beside_deficit(lattice, first, stop) < _SETTLED:
                return

    # The edges out of the last nodes of a slab end in the next one, so they have their own turn.
    run_each(settle, [(first, stop - reach) for first, stop in slabs[:-1]] + slabs[-1:])
    run_each(settle, [(stop - reach, stop) for _, stop in slabs[:-1]])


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
                    else:
                        _level_across_rows(lattice, block, k)


@inline
def _level_across_rows(lattice: Lattice, block: int, k: int) -> None:
    excess, step = lattice.excess, lattice.step[k]
    onward, back = lattice.arc[k], lattice.arc[k + 1] + step
    for node in range(block, block + BLOCK, LANES):
        here = load(excess, node)
        difference = here - load(excess, node + step)
        if step < LANES:  # these edges share nodes, and overshooting would feed on itself
            difference = difference >> 1
        flow = _send(lattice, onward + node, back + node, difference)
        store(excess, node, here - flow)
        store(excess, node + step, load(excess, node + step) + flow)


@inline
def _level_along_row(lattice: Lattice, block: int, k: int) -> None:
    """Successive edges share a node, so take every other edge, then the rest."""
    onward, back = lattice.arc[k], lattice.arc[k + 1] + 1
    for parity in range(2):
        for node in range(block + parity, block + BLOCK, LANES):
            here = load(lattice.excess, node)
            flow = _send(lattice, onward + node, back + node, even_lanes(here - swap_pairs(here)))
            store(lattice.excess, node, here - flow + swap_pairs(flow))


@inline
def _send(lattice: Lattice, onward: int, back: int, difference: Lanes) -> Lanes:
    """Send flow over edges whose ends differ by so much in excess. Returns what fitted."""
    room, room_back = load(lattice.residual, onward), load(lattice.residual, back)
    # Half the difference would level the two ends. Overshooting spreads excess in time linear
    # in the distance, not quadratic, as in successive over-relaxation.
    wanted = converted(difference, room)
    flow = clamp(wanted - (wanted >> 4), room_back, room)
    store(lattice.residual, onward, room - flow)
    store(lattice.residual, back, room_back + flow)
    return converted(flow, difference)
