"""The factors of the rate after each change, and the grid on which the kernels hold them."""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.kernels.compiled import inlined, kernel
from remdecay_cli.kernels.simd import WIDEST, aligned_zeros
from remdecay_cli.statistics.factors import OF_DYAD, OF_RECEIVER, OF_SENDER, Ticks
from remdecay_cli.statistics.spells import Spells
from remdecay_cli.statistics.sweep import TABLED, Changes

CHUNK = WIDEST  # lanes that a kernel takes at a time
# A factor whose log is larger counts as infinite, which rejects a trial step. So no product of three overflows
# unseen, and no factor that has underflowed to 0 hides a rate that matters.
_LARGEST_LOG = 230.0
_GRID_NUMBERS, _WIDEST_SLAB = 20_000_000, 12


class Stream(NamedTuple):
    """The changes on a grid with a row for each actor at one end of the dyads, and a lane for each at the other."""

    target: Ints
    move: Ints
    amount: Floats
    factor: Floats  # of the target, after the change
    ticks: Ticks
    row: Ints  # by target; -1 for a lane's actor
    lane: Ints  # by target; -1 for a row's actor


class Grid(NamedTuple):
    """The three factors, which a kernel moves through time. Places without a dyad or an actor hold 0."""

    of_row: Floats
    of_lane: Floats
    of_dyad: Floats  # rows × lanes


class Factored(NamedTuple):
    spells: Spells
    opening: Floats  # each target's factor before any change
    factor: Floats

    @staticmethod
    def of(spells: Spells, start: Floats, shift_by_kind: Floats) -> "Factored":
        """`start` is each dyad's log rate where all of its statistics are 0."""
        factors = spells.factors
        opening, logs = factors.opening.copy(), np.empty(len(factors.changes.dyad))
        opening[: len(start)] += start
        events = factors.event_stop, factors.event_parts
        usual = _follow(factors.changes, shift_by_kind, events, opening.copy(), logs)
        # A covariate far from 0 would put an actor's factor out of range, so its usual size moves to the dyads'.
        usual[OF_DYAD] = -usual[OF_SENDER] - usual[OF_RECEIVER]
        by_target = usual[factors.part]
        opening -= by_target
        logs -= by_target[factors.changes.dyad]
        return Factored(spells, _exponentiate(opening), _exponentiate(logs))

    @property
    def ends(self) -> list[int]:
        """The two ends of a dyad, the cheaper to have as the rows first."""
        factors = self.spells.factors
        lanes = {OF_SENDER: factors.receiver.max() + 1, OF_RECEIVER: factors.sender.max() + 1}
        return sorted(lanes, key=lambda end: factors.moved[end].sum() * lanes[end])

    def on_grid(self, rows: int) -> tuple[Stream, Grid]:
        """With the actors at this end as the rows."""
        factors, changes = self.spells.factors, self.spells.factors.changes
        row, lane = (factors.sender, factors.receiver) if rows == OF_SENDER else (factors.receiver, factors.sender)
        height, width = row.max() + 1, CHUNK * math.ceil((lane.max() + 1) / CHUNK)
        # Each actor's own factor lies in an extra row or lane, at -1.
        opening = np.zeros((height + 1, width + 1))
        opening[row, lane] = self.opening
        grid = Grid._make(map(aligned_zeros, [(height,), (width,), (height, width)]))
        grid.of_row[:], grid.of_lane[:], grid.of_dyad[:] = opening[:-1, -1], opening[-1, :-1], opening[:-1, :-1]
        return Stream(changes.dyad, changes.move, changes.amount, self.factor, factors.ticks, row, lane), grid

    def places(self, stream: Stream) -> tuple[Ints, Ints]:
        """Each dyad's row and lane."""
        dyads = len(self.spells.factors.block.codes)
        return stream.row[:dyads], stream.lane[:dyads]

    def slabs(self, columns: int) -> list[slice]:
        """Equal runs of columns, few enough that a grid of each fits in memory."""
        factors = self.spells.factors
        grid = (int(factors.sender.max()) + 1) * (int(factors.receiver.max()) + 1)
        count = max(1, math.ceil(columns / np.clip(_GRID_NUMBERS // grid, 1, _WIDEST_SLAB)))
        return [slice(columns * slab // count, columns * (slab + 1) // count) for slab in range(count)]


def _exponentiate(logs: Floats) -> Floats:
    logs[logs > _LARGEST_LOG] = np.inf
    return np.exp(logs, out=logs)


@inlined
def decode(move: int, amounts: Floats, change: int) -> tuple[int, float]:
    """The kind and the amount of a change."""
    return move // TABLED, float(move % TABLED) if move % TABLED else amounts[change]


@kernel
def _follow(changes: Changes, shift: Floats, events: tuple[Ints, Ints], current: Floats, logs: Floats) -> Floats:
    """Write the log of each change's factor, and return each part's mean log at the events."""
    stops, parts = events
    usual, event = np.zeros(3), 0
    for change in range(len(logs) + 1):
        while event < len(stops) and stops[event] == change:
            for part in range(3):
                usual[part] += current[parts[event, part]] / len(stops)
            event += 1
        if change < len(logs):
            kind, amount = decode(changes.move[change], changes.amount, change)
            current[changes.dyad[change]] += amount * shift[kind]
            logs[change] = current[changes.dyad[change]]
    return usual
