"""The last resort: regions take turns to pass flow to each other, until none has more to do."""

import functools
from dataclasses import dataclass

import numpy as np

from segcut._runtime.progress import Progress, report
from segcut._runtime.tiling import Tiling
from segcut.tiled import discharge
from segcut.tiled.blocks import Blocks
from segcut.tiled.discharge import Turn
from segcut.tiled.region_files import DEAD, Report, Version, close_region, forget
from segcut.tiled.region_opening import open_region
from segcut.tiled.scratch import Scratch
from segcut.tiled.stored_grid import LargeGrid
from segcut.tiled.units import Units
from segcut.tiled.workers import Workers

_LEDGER = "ledger"


@dataclass
class _Ledger:
    """All that a run needs to go on after the last turn. Each list has an entry for each region."""

    neighbours: list[list[int]]
    populations: list[list[int]]
    turns: list[int]
    highest: list[int]
    due: list[bool]
    discharges: int = 0

    def version(self, region: int) -> Version:
        return Version(self.turns[region], self.highest[region])

    def next_turns(self) -> list[Turn]:
        """For the regions that have waited longest, but never for two neighbours at once."""
        chosen, barred, number = [], set(), max(self.turns) + 1
        for region in sorted(range(len(self.due)), key=self.turns.__getitem__):
            if self.due[region] and region not in barred:
                barred.update(self.neighbours[region])
                involved = region, *self.neighbours[region]
                chosen.append(Turn(region, number, {own: self.version(own) for own in involved}))
        return chosen

    def enter(self, turn: Turn, outcome: Report) -> None:
        region = turn.region
        self.turns[region], self.highest[region], self.due[region] = turn.number, DEAD, False
        self.populations[region] = outcome.populations
        self.discharges += 1
        for neighbour in outcome.neighbours:
            self.due[neighbour] = True

    def close_gap(self) -> None:
        """No cell above a label that none has can reach a deficit."""
        totals = np.zeros(max(map(len, self.populations)) + 1, np.int64)
        for own in self.populations:
            totals[: len(own)] += np.array(own, np.int64)
        gap = int(totals.argmin())
        self.highest = [min(highest, gap) for highest in self.highest]
        self.populations = [own[:gap] for own in self.populations]


def has_begun(scratch: Scratch) -> bool:
    return scratch.has(_LEDGER)


def begin(
    grid: LargeGrid,
    units: Units,
    blocks: Blocks,
    regions: Tiling,
    scratch: Scratch,
    workers: Workers,
) -> None:
    """Each region is made of whole blocks."""
    opening = functools.partial(open_region, grid, units, blocks, regions, scratch)
    populations, neighbours = map(
        list, zip(*workers.map(opening, range(len(regions))), strict=True)
    )
    count, due = len(regions), [any(own) for own in populations]
    scratch.note(_LEDGER, vars(_Ledger(neighbours, populations, [0] * count, [DEAD] * count, due)))


def finish(blocks: Blocks, scratch: Scratch, workers: Workers, progress: Progress | None) -> int:
    """Decide all that is left. Returns the number of discharges."""
    ledger = _Ledger(**scratch.recall(_LEDGER))
    while turns := ledger.next_turns():
        outcomes = workers.map(functools.partial(discharge.discharge, scratch), turns)
        for turn, outcome in zip(turns, outcomes, strict=True):
            ledger.enter(turn, outcome)
        ledger.close_gap()
        scratch.note(_LEDGER, vars(ledger))
        for turn in turns:
            forget(scratch, turn.region, turn.versions[turn.region].turn)
        sweeps = ledger.discharges / len(ledger.due)
        report(progress, 1 - 0.85**sweeps)  # their number is not known beforehand
    last = [(region, ledger.version(region)) for region, turn in enumerate(ledger.turns) if turn]
    workers.map(functools.partial(close_region, blocks, scratch), last)
    return ledger.discharges
