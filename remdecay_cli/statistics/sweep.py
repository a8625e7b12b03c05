"""The kernels that turn a block's traces into a time-ordered stream of changes, for given bounds.

A spell is the time between two changes of one dyad. Each change is a move: an amount of some kind. With
W columns, kind c adds to column c, and kind W + c takes from column c and gives to the next step, if any.
A move's number is kind × TABLED, plus the amount if that is small and whole, so that a pass can look its
effect up in a table.
"""

from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.kernels.compiled import kernel
from remdecay_cli.kernels.simd import AHEAD, CACHED_DYADS, prefetch
from remdecay_cli.statistics.blocks import Groups, Onsets

TABLED = 32
_FORGOTTEN = 65_535
_ONE = np.uint64(1)  # unsigned indices spare Numba its check for negative ones


class Changes(NamedTuple):
    """After the last cell come closing changes, which bring every dyad's statistics back to zero."""

    dyad: Ints
    move: Ints
    clock: Floats
    amount: Floats  # set only where the move does not hold it
    first: Ints  # the first change of each cell, and the end of the last cell's


class Cells(NamedTuple):
    end: Floats
    clock: Floats
    speed: Floats
    tolerance: float


def allocate(capacity: int, cells: int) -> Changes:
    dyad, move = np.empty(capacity, np.uint32), np.empty(capacity, np.uint16)
    return Changes(dyad, move, np.empty(capacity), np.empty(capacity), np.empty(cells + 1, np.uint32))


def trim(changes: Changes, count: int) -> Changes:
    dyad, move, clock, amount, first = changes
    return Changes(dyad[:count], move[:count], clock[:count], amount[:count], first)


def kinds_and_amounts(changes: Changes, span: slice) -> tuple[Ints, Floats]:
    kind, tabled = np.divmod(changes.move[span], TABLED)
    return kind, np.where(tabled, tabled, changes.amount[span])


@kernel
def sweep(groups: Groups, onsets: Onsets, cells: Cells, bounds: Floats, term_column: Ints, out: Changes) -> int:
    """Merge the onsets with each bound's crossings, and return the number of changes."""
    target, term, anchor, first_group = groups
    onset_time, onset_group, onset_weight = onsets
    dyads, moves, clocks, amounts, first = out
    width, steps = term_column[-1], len(bounds)
    column = np.empty(len(term), np.uint16)
    for g in range(len(term)):
        column[g] = term_column[term[g]]
    held = np.zeros(len(term))
    crossed = np.zeros(steps, np.int64)
    due = np.empty(steps)
    for step in range(steps):
        due[step] = anchor[0] + bounds[step] + cells.tolerance
    count, onset, step = np.uint64(0), np.uint64(0), 0
    for cell in range(len(cells.end)):
        first[cell] = count
        end, speed = cells.end[cell], cells.speed[cell]
        origin = cells.clock[cell] - speed * cells.end[max(cell - 1, 0)]
        while True:
            limit = min(due[step], end)
            while onset_time[onset] < limit:
                time, group = onset_time[onset], onset_group[onset]
                amount = onset_weight[onset] if len(onset_weight) else 1.0
                onset += _ONE
                kind = column[group]
                if kind == _FORGOTTEN:
                    continue
                held[group] += amount
                dyads[count], clocks[count] = target[group], origin + speed * time
                if amount == 1:
                    moves[count] = kind * TABLED + 1
                else:
                    moves[count], amounts[count] = kind * TABLED, amount
                count += _ONE
            if due[step] >= end:
                break
            clock, last = origin + speed * limit, step == steps - 1
            for group in range(np.uint64(first_group[crossed[step]]), np.uint64(first_group[crossed[step] + 1])):
                amount, kind = held[group], width + column[group]
                column[group] = _FORGOTTEN if last else column[group] + 1
                whole = np.int64(amount)
                if whole == amount and np.uint64(whole) < TABLED:
                    moves[count] = kind * TABLED + whole
                else:
                    moves[count], amounts[count] = kind * TABLED, amount
                dyads[count], clocks[count] = target[group], clock
                count += np.uint64(amount != 0)
            crossed[step] += 1
            due[step] = anchor[crossed[step]] + bounds[step] + cells.tolerance
            step, soonest = 0, due[0]
            for other in range(1, steps):
                step = other if due[other] < soonest else step
                soonest = min(soonest, due[other])
    first[len(cells.end)] = count
    for g in range(len(term)):
        if column[g] != _FORGOTTEN and held[g] != 0:
            dyads[count], clocks[count] = target[g], cells.clock[-1]
            moves[count], amounts[count] = column[g] * TABLED, -held[g]
            count += _ONE
    return int(count)


def fan_out(changes: Changes, fan_first: Ints, fan_dyad: Ints) -> Changes:
    """Repeat each change of an actor for all of that actor's dyads."""
    position = np.append(0, np.cumsum(np.diff(fan_first)[changes.dyad]))
    out = allocate(position[-1], 0)._replace(first=position[changes.first].astype(np.uint32))
    _repeat(changes, fan_first, fan_dyad, out)
    return out


@kernel
def _repeat(changes: Changes, fan_first: Ints, fan_dyad: Ints, out: Changes) -> None:
    count = np.uint64(0)
    for change in range(len(changes.dyad)):
        target, move = changes.dyad[change], changes.move[change]
        for entry in range(np.uint64(fan_first[target]), np.uint64(fan_first[target + 1])):
            out.dyad[count], out.move[count], out.clock[count] = fan_dyad[entry], move, changes.clock[change]
            if move % TABLED == 0:
                out.amount[count] = changes.amount[change]
            count += _ONE


class Runs(NamedTuple):
    """The same changes dyad by dyad, each with the exposure of the spell that it ends."""

    first: Ints  # by dyad
    move: Ints
    exposure: Floats
    amount: Floats
    last_exposure: Floats  # by dyad: after its last change


def by_dyad(changes: Changes, dyads: int, closing: float, instant: float) -> Runs:
    """Spells shorter than `instant` lie between simultaneous changes, and get no exposure."""
    count = len(changes.dyad)
    runs = Runs(
        np.zeros(dyads + 1, np.uint32),
        np.empty(count, np.uint16),
        np.empty(count),
        np.empty(count),
        np.zeros(dyads),
    )
    _transpose(changes, closing, instant, runs)
    return runs


@kernel
def _transpose(changes: Changes, closing: float, instant: float, runs: Runs) -> None:
    dyads, moves, clocks, amounts, _ = changes
    first, run_move, run_exposure, run_amount, since = runs
    cursor = np.zeros(len(since), np.uint32)
    for change in range(len(dyads)):
        cursor[dyads[change]] += 1
    for dyad in range(len(since)):
        first[dyad + 1] = first[dyad] + cursor[dyad]
        cursor[dyad] = first[dyad]
    prefetch_until = len(dyads) - 2 * AHEAD if len(since) > CACHED_DYADS else 0
    for change in range(len(dyads)):
        if change < prefetch_until:
            later, soon = dyads[change + 2 * AHEAD], dyads[change + AHEAD]
            prefetch(cursor, later)
            prefetch(since, soon)
            prefetch(run_move, cursor[soon])
            prefetch(run_exposure, cursor[soon])
        dyad, move, clock = dyads[change], moves[change], clocks[change]
        place, exposure = cursor[dyad], clock - since[dyad]
        cursor[dyad], since[dyad] = place + 1, clock
        run_move[place], run_exposure[place] = move, exposure if exposure > instant else 0.0
        if move % TABLED == 0:
            run_amount[place] = amounts[change]
    for dyad in range(len(since)):
        since[dyad] = closing - since[dyad] if closing - since[dyad] > instant else 0.0
