"""Read the dyads' statistics back from a stream of changes, as dense rows."""

import numpy as np

from remdecay_cli.arrays import Floats, Ints
from remdecay_cli.compiled import kernel
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Spells
from remdecay_cli.statistics.sweep import Changes


class Replay:
    """Moves through one block's cells, forwards only."""

    def __init__(self, spells: Spells, block: Block, changes: Changes) -> None:
        self._spells, self._block, self._changes = spells, block, changes
        self._state = np.zeros((len(block.codes), spells.width + 1))
        self._position = 0

    def at_events(self) -> Floats:
        """The statistics of each of the block's modelled events."""
        spells, block = self._spells, self._block
        stops = self._changes.first[spells.engine.timeline.event_cell[block.events] + 1].astype(np.int64)
        return self._read(stops, block.event_dyad)[:, : spells.size]

    def at_end_of(self, cell: int) -> tuple[Floats, Ints]:
        """The statistics of the dyads that are at risk when a cell ends, and their numbers."""
        self._read(np.array([self._changes.first[cell + 1]], np.int64), np.zeros(1, np.int64))
        present = np.flatnonzero(self._state[:, self._spells.size] == 0)
        return self._state[present, : self._spells.size], present

    def within(self, cell: int) -> tuple[Floats, Floats]:
        """The statistics and the exposure of every spell, or part of one, that lies in a cell."""
        changes, size = self._changes, self._spells.size
        low, high = int(changes.first[cell]), int(changes.first[cell + 1])
        dyads = np.append(changes.dyad[low:high], np.arange(len(self._state)))
        stops = np.append(np.arange(low, high), np.full(len(self._state), high))
        rows = self._read(stops, dyads)
        opens, closes = self._spells.engine.timeline.clock[cell : cell + 2]
        ends = np.append(changes.clock[low:high], np.full(len(self._state), closes))
        order = np.argsort(dyads, kind="stable")
        starts = np.empty(len(ends))
        starts[order] = np.where(np.diff(dyads[order], prepend=-1) == 0, np.roll(ends[order], 1), opens)
        exposure = (ends - starts) * np.exp(self._block.log_size[dyads])
        kept = (exposure > 0) & (rows[:, size] == 0)
        return rows[kept, :size], exposure[kept]

    def _read(self, stops: Ints, dyads: Ints) -> Floats:
        rows = np.empty((len(stops), self._state.shape[1]))
        columns = self._spells.gains.astype(np.uint32), self._spells.loses.astype(np.uint32)
        self._position = _replay(self._changes, columns, self._position, (stops, dyads), self._state, rows)
        return rows


@kernel
def _replay(
    changes: Changes, columns: tuple[Ints, Ints], position: int, queries: tuple[Ints, Ints], state: Floats, rows: Floats
) -> int:
    """For each query (stop, dyad), apply the changes before `stop` and copy that dyad's row."""
    dyads, moves, _, _, kinds, amounts = changes
    gains, loses = columns
    stops, wanted = queries
    for query in range(len(stops)):
        for change in range(np.uint64(position), np.uint64(stops[query])):
            dyad, move = dyads[change], moves[change]
            state[dyad, gains[kinds[move]]] += amounts[move]
            state[dyad, loses[kinds[move]]] -= amounts[move]
        position = max(position, stops[query])
        for column in range(state.shape[1]):
            rows[query, column] = state[wanted[query], column]
    return position
