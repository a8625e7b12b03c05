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
from remdecay_cli.kernels.simd import AHEAD, CACHED_DYADS, prefetch, rarely
from remdecay_cli.statistics.blocks import Groups, Onsets

TABLED = 32
# A group's state is one word: its target, whether it is forgotten, and the move that would add all that it holds.
# A full count means that the rest, or all of a weighted group's amount, is kept apart.
_FULL = TABLED - 1
_TARGET, _FORGOTTEN, _STEP, _HELD = map(np.uint64, (32, 1 << 24, TABLED, _FULL))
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
    passing, steps, weighted = np.uint64(term_column[-1] * TABLED), len(bounds), len(onset_weight) > 0
    words, extra, filled = np.empty(len(term), np.uint64), np.zeros(len(term)), 0.0 if weighted else float(_FULL)
    for g in range(np.uint64(len(term))):
        words[g] = np.uint64(target[g]) << _TARGET | np.uint64(term_column[term[g]] * TABLED + _FULL * weighted)
    crossed = np.zeros(steps, np.uint64)
    due = np.empty(steps)
    for step in range(steps):
        due[step] = anchor[0] + bounds[step] + cells.tolerance
    count, onset, next_step = np.uint64(0), np.uint64(0), np.uint64(0)
    for cell in range(len(cells.end)):
        first[cell] = count
        end, speed = cells.end[cell], cells.speed[cell]
        origin = cells.clock[cell] - speed * cells.end[max(cell - 1, 0)]
        while True:
            crossing, limit, at = next_step, min(due[next_step], end), crossed[next_step]
            done = due[crossing] >= end
            if not done:  # found early, so that the processor need not wait for it
                crossed[crossing] = at + _ONE
                due[crossing] = anchor[at + _ONE] + bounds[crossing] + cells.tolerance
                next_step, soonest = np.uint64(0), due[0]
                for other in range(_ONE, np.uint64(steps)):
                    next_step = np.uint64(other) if due[other] < soonest else next_step
                    soonest = min(soonest, due[other])
            while onset_time[onset] < limit:
                group = onset_group[onset]
                word = words[group]
                dyads[count], clocks[count] = word >> _TARGET, origin + speed * onset_time[onset]
                moves[count] = word & ~_HELD | _ONE
                if rarely(word & _HELD == _HELD):
                    amount = onset_weight[onset] if weighted else 1.0
                    extra[group] += amount
                    if amount != 1:
                        moves[count], amounts[count] = word & ~_HELD, amount
                    count -= np.uint64(word & _FORGOTTEN != 0)
                else:
                    words[group] = word + _ONE
                count, onset = count + _ONE, onset + _ONE
            if done:
                break
            clock, forget = origin + speed * limit, _FORGOTTEN | _HELD if crossing == steps - 1 else np.uint64(0)
            for group in range(np.uint64(first_group[at]), np.uint64(first_group[at + _ONE])):
                word = words[group]
                words[group] = (word + _STEP) | forget
                dyads[count], moves[count], clocks[count] = word >> _TARGET, word + passing, clock
                if rarely(word & _HELD == _HELD):
                    amount = filled + extra[group]
                    whole = np.uint64(amount) if 0 < amount < TABLED and amount == np.int64(amount) else np.uint64(0)
                    moves[count], amounts[count] = (word & ~_HELD) + passing + whole, amount
                    count -= np.uint64(amount == 0)
                count += np.uint64(word & _HELD != 0)
    first[len(cells.end)] = count
    for g in range(np.uint64(len(term))):
        word = words[g]
        amount = filled + extra[g] if word & _HELD == _HELD else float(word & _HELD)
        if word & _FORGOTTEN == 0 and amount != 0:
            dyads[count], clocks[count] = word >> _TARGET, cells.clock[-1]
            moves[count], amounts[count] = word & ~_HELD, -amount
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
