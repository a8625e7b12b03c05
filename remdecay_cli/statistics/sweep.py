"""The kernels that turn a block's traces into a time-ordered stream of changes, for given bounds.

A spell is the time between two changes of one dyad. Each change is a move: an amount of some kind. With
W columns, kind c adds to column c, and kind W + c takes from column c and gives to the next step, if any.
Whole amounts below TABLED have fixed move numbers, so that a pass works out their effect only once.
"""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.arrays import Floats, Ints
from remdecay_cli.compiled import kernel
from remdecay_cli.statistics.blocks import Groups, Onsets

TABLED = 64
_FORGOTTEN = 65_535
_ONE = np.uint64(1)  # unsigned indices spare Numba its check for negative ones


class Changes(NamedTuple):
    """After the last cell come closing changes, which bring every dyad's statistics back to zero."""

    dyad: Ints
    move: Ints
    clock: Floats
    first: Ints  # the first change of each cell, and the end of the last cell's
    kind: Ints  # by move
    amount: Floats  # by move


class Cells(NamedTuple):
    end: Floats
    clock: Floats
    speed: Floats
    tolerance: float


def allocate(capacity: int, cells: int, width: int) -> Changes:
    tabled = 2 * width * TABLED
    kind, amount = np.empty(tabled + capacity, np.uint16), np.empty(tabled + capacity)
    kind[:tabled], amount[:tabled] = np.divmod(np.arange(tabled), TABLED)
    per_change = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32), np.empty(capacity)
    return Changes(*per_change, np.empty(cells + 1, np.uint32), kind, amount)


def trim(changes: Changes, count: int, moves: int) -> Changes:
    dyad, move, clock, first, kind, amount = changes
    return Changes(dyad[:count], move[:count], clock[:count], first, kind[:moves], amount[:moves])


@kernel
def sweep(
    groups: Groups, onsets: Onsets, cells: Cells, bounds: Floats, term_column: Ints, out: Changes
) -> tuple[int, int]:
    """Merge the onsets with each bound's crossings. Returns the numbers of changes and of moves."""
    target, term, anchor, first_group = groups
    onset_time, onset_group, onset_weight = onsets
    dyads, moves, clocks, first, kinds, amounts = out
    width, steps = term_column[-1], len(bounds)
    column = np.empty(len(term), np.uint16)
    for g in range(len(term)):
        column[g] = term_column[term[g]]
    held = np.zeros(len(term))
    crossed = np.zeros(steps, np.int64)
    due = np.empty(steps)
    for step in range(steps):
        due[step] = anchor[0] + bounds[step] + cells.tolerance
    count, spare, onset = np.uint64(0), np.uint64(2 * width * TABLED), np.uint64(0)
    # Changes this close share one clock reading, so the states between them get no exposure.
    instant = 3 * cells.tolerance
    step, now, clock = 0, -np.inf, 0.0
    for cell in range(len(cells.end) + 1):
        first[cell] = count
        if cell == len(cells.end):
            break
        start, end, speed = cells.end[max(cell - 1, 0)], cells.end[cell], cells.speed[cell]
        now, clock = start, cells.clock[cell]
        origin = clock - speed * start
        while True:
            limit = min(due[step], end)
            while onset_time[onset] < limit:
                if onset_time[onset] > now + instant:
                    now = onset_time[onset]
                    clock = origin + speed * now
                group, amount = onset_group[onset], onset_weight[onset]
                onset += _ONE
                kind = column[group]
                if kind == _FORGOTTEN:
                    continue
                held[group] += amount
                whole = np.int64(amount)
                if whole == amount and np.uint64(whole) < TABLED:
                    moves[count] = kind * TABLED + whole
                else:
                    moves[count], kinds[spare], amounts[spare] = spare, kind, amount
                    spare += _ONE
                dyads[count], clocks[count] = target[group], clock
                count += _ONE
            if due[step] >= end:
                break
            if limit > now + instant:
                now = limit
                clock = origin + speed * now
            last = step == steps - 1
            for group in range(np.uint64(first_group[crossed[step]]), np.uint64(first_group[crossed[step] + 1])):
                amount, kind = held[group], width + column[group]
                column[group] = _FORGOTTEN if last else column[group] + 1
                whole = np.int64(amount)
                if whole == amount and np.uint64(whole) < TABLED:
                    moves[count] = kind * TABLED + whole
                else:
                    moves[count], kinds[spare], amounts[spare] = spare, kind, amount
                    spare += _ONE
                dyads[count], clocks[count] = target[group], clock
                count += np.uint64(amount != 0)
            crossed[step] += 1
            due[step] = anchor[crossed[step]] + bounds[step] + cells.tolerance
            step, soonest = 0, due[0]
            for other in range(1, steps):
                step = other if due[other] < soonest else step
                soonest = min(soonest, due[other])
    for g in range(len(term)):
        if column[g] != _FORGOTTEN and held[g] != 0:
            moves[count], kinds[spare], amounts[spare] = spare, column[g], -held[g]
            dyads[count], clocks[count] = target[g], cells.clock[-1]
            count, spare = count + _ONE, spare + _ONE
    return int(count), int(spare)


def fan_out(changes: Changes, fan_first: Ints, fan_dyad: Ints) -> Changes:
    """Repeat each change of an actor for all of that actor's dyads."""
    copies = np.diff(fan_first)[changes.dyad]
    position = np.append(0, np.cumsum(copies))
    dyad = np.empty(position[-1], np.uint32)
    _list_dyads(changes.dyad, fan_first, fan_dyad, dyad)
    return changes._replace(
        dyad=dyad,
        move=np.repeat(changes.move, copies),
        clock=np.repeat(changes.clock, copies),
        first=position[changes.first].astype(np.uint32),
    )


@kernel
def _list_dyads(targets: Ints, fan_first: Ints, fan_dyad: Ints, out: Ints) -> None:
    count = 0
    for target in targets:
        for entry in range(fan_first[target], fan_first[target + 1]):
            out[count] = fan_dyad[entry]
            count += 1


@kernel
def saturate(counts: Changes, dyads: int, siblings: Ints, out: Changes) -> tuple[int, int]:
    """Restate changes of counts as changes of counts × log2(1 + n) / n, with n the term's total.

    `siblings` holds the first and the stop column of each column's term, or twice 0 where it is not scaled.
    If `out` is too small, the changes are only counted.
    """
    width = len(siblings)
    value, total, scale = np.zeros((dyads, width)), np.zeros((dyads, width)), np.zeros((dyads, width))
    count, spare, cell, room = 0, 2 * width * TABLED, 0, len(out.dyad)
    for change in range(len(counts.dyad) + 1):
        while cell < len(counts.first) and counts.first[cell] == change:
            out.first[cell] = count
            cell += 1
        if change == len(counts.dyad):
            break
        dyad, kind, amount = counts.dyad[change], counts.kind[counts.move[change]], counts.amount[counts.move[change]]
        column = kind if kind < width else kind - width
        low, high = siblings[column, 0], siblings[column, 1]
        rescaled, before, after = False, 1.0, 1.0
        if high > low:
            before = after = scale[dyad, low]
            rescaled = kind < width or column == high - 1
            if rescaled:
                amount, kind = amount if kind < width else -amount, column
                n = total[dyad, low] = total[dyad, low] + amount
                after = scale[dyad, low] = math.log1p(n) / (n * math.log(2)) if n > 0 else 1 / math.log(2)
            else:
                value[dyad, column] -= amount
                value[dyad, column + 1] += amount
        for other in range(low if rescaled else column, high if rescaled else column + 1):
            step = amount * after if other == column else 0.0
            if rescaled:
                step += value[dyad, other] * (after - before)
            if step != 0:
                if count < room:
                    out.dyad[count], out.move[count], out.clock[count] = dyad, spare, counts.clock[change]
                    out.kind[spare], out.amount[spare] = other if rescaled else kind, step
                count, spare = count + 1, spare + 1
        if rescaled:
            value[dyad, column] += amount
    return count, spare
