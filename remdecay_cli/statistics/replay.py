"""Read the dyads' statistics back from a stream of changes, as dense rows."""

import numpy as np

from remdecay_cli.arrays import Floats, Ints
from remdecay_cli.compiled import kernel
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Spells
from remdecay_cli.statistics.sweep import TABLED, Changes


class Replay:
    """Moves through one block's cells, forwards only."""

    def __init__(self, spells: Spells, block: Block, changes: Changes) -> None:
        self._spells, self._block, self._changes = spells, block, changes
        self._tally = np.zeros((len(block.codes), 2 * spells.width))
        self._position = 0

    def at_events(self, events: slice = slice(None)) -> Floats:
        """The statistics of the block's modelled events."""
        spells, block = self._spells, self._block
        stops = self._changes.first[spells.engine.timeline.event_cell[block.events[events]] + 1]
        return self._read(stops, block.event_dyad[events])[:, : spells.size]

    def sum_at_events(self) -> Floats:
        total = np.zeros(self._spells.size)
        for low in range(0, len(self._block.events), 10_000):
            total += self.at_events(slice(low, low + 10_000)).sum(axis=0)
        return total

    def at_end_of(self, cell: int) -> tuple[Floats, Ints]:
        """The statistics of the dyads that are at risk when a cell ends, and their numbers."""
        dyads = np.arange(len(self._tally))
        rows = self._read(np.full(len(dyads), self._changes.first[cell + 1]), dyads)
        present = np.flatnonzero(rows[:, self._spells.size] == 0)
        return rows[present, : self._spells.size], present

    def within(self, cell: int) -> tuple[Floats, Floats]:
        """The statistics and the exposure of every spell, or part of one, that lies in a cell."""
        changes, size = self._changes, self._spells.size
        low, high = int(changes.first[cell]), int(changes.first[cell + 1])
        dyads = np.append(changes.dyad[low:high], np.arange(len(self._tally)))
        stops = np.append(np.arange(low, high), np.full(len(self._tally), high))
        rows = self._read(stops, dyads)
        opens, closes = self._spells.engine.timeline.clock[cell : cell + 2]
        ends = np.append(changes.clock[low:high], np.full(len(self._tally), closes))
        order = np.argsort(dyads, kind="stable")
        starts = np.empty(len(ends))
        starts[order] = np.where(np.diff(dyads[order], prepend=-1) == 0, np.roll(ends[order], 1), opens)
        exposure = (ends - starts) * np.exp(self._block.log_size[dyads])
        kept = (ends - starts > self._spells.engine.instant) & (rows[:, size] == 0)
        return rows[kept, :size], exposure[kept]

    def _read(self, stops: Ints, dyads: Ints) -> Floats:
        rows = np.zeros((len(stops), self._spells.width + 1))
        queries = stops.astype(np.uint32), dyads.astype(np.uint32)
        self._position = _replay(
            self._changes, self._spells.gains, self._position, queries, self._tally, rows
        )
        return rows


@kernel
def _replay(
    changes: Changes, gains: Ints, position: int, queries: tuple[Ints, Ints], tally: Floats, rows: Floats
) -> int:
    """For each query (stop, dyad), tally the changes before `stop` by kind, and work out that dyad's row."""
    dyads, moves, _, amounts, _ = changes
    stops, wanted = queries
    width = len(gains) // 2
    for query in range(len(stops)):
        for change in range(np.uint64(position), np.uint64(stops[query])):
            move = np.int64(moves[change])
            tally[dyads[change], np.uint64(move // TABLED)] += (
                move % TABLED if move % TABLED else amounts[change]
            )
        position = max(position, stops[query])
        for column in range(width):
            passed = tally[wanted[query], np.uint64(width + column)]
            rows[query, column] += tally[wanted[query], column] - passed
            rows[query, np.uint64(gains[width + column])] += passed
    return position
