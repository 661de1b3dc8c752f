"""The last resort: regions take turns to pass flow to each other, until none has more to do."""

import functools
from dataclasses import asdict, dataclass

import numpy as np

from segcut._runtime.progress import Progress, report
from segcut.tiled import discharge
from segcut.tiled.blocks import Blocks
from segcut.tiled.discharge import DEAD, Turn, Version
from segcut.tiled.scratch import Scratch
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

    def enter(self, turn: Turn, outcome: discharge.Report) -> None:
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


def begin(blocks: Blocks, scratch: Scratch, groups: list[list[int]], workers: Workers) -> None:
    owners, count = np.zeros(len(blocks.tiling), np.int32), len(groups)
    for region, members in enumerate(groups):
        owners[members] = region
    scratch.save("owners", {"region": owners})
    opening = functools.partial(discharge.open_region, blocks, scratch)
    populations, neighbours = map(
        list, zip(*workers.map(opening, [*enumerate(groups)]), strict=True)
    )
    ledger = _Ledger(neighbours, populations, [0] * count, [DEAD] * count, [True] * count)
    scratch.note(_LEDGER, asdict(ledger))


def finish(blocks: Blocks, scratch: Scratch, workers: Workers, progress: Progress | None) -> int:
    """Decide all that is left. Returns the number of discharges."""
    ledger = _Ledger(**scratch.recall(_LEDGER))
    while turns := ledger.next_turns():
        outcomes = workers.map(functools.partial(discharge.discharge, scratch), turns)
        for turn, outcome in zip(turns, outcomes, strict=True):
            ledger.enter(turn, outcome)
        ledger.close_gap()
        scratch.note(_LEDGER, asdict(ledger))
        for turn in turns:
            for name in discharge.file_names(turn.region, turn.versions[turn.region].turn):
                scratch.remove(name)
        sweeps = ledger.discharges / len(ledger.due)
        report(progress, 1 - 0.85**sweeps)  # their number is not known beforehand
    last = [(region, ledger.version(region)) for region in range(len(ledger.due))]
    workers.map(functools.partial(discharge.close_region, blocks, scratch), last)
    return ledger.discharges
