"""Kernels that read the changes in time order, so that these need no sorting by dyad.

A rate is only ever multiplied, and nothing checks its range on the way. The closing changes must bring it back to where
it began, so one that overflowed or vanished shows at the end, and the caller then takes the general road.

With W a dyad's expected events so far, Σ w·f(x) is minus the sum, over its changes, of W times the rise in f(x).
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.fitting.passes import AMOUNT, ENTRY, FACTOR, SHIFT, TALLY, Totals, for_width, fresh_rate
from remdecay_cli.kernels.compiled import inlined, kernel
from remdecay_cli.kernels.simd import LANES, above, add, load, multiply, multiply_add, rarely, store, summed, zeros
from remdecay_cli.statistics.sweep import TABLED, Changes

_TABLED, _ONE = np.uint64(TABLED), np.uint64(1)
STATE = 4
_STATE = np.uint64(STATE)
RATE, SINCE, GATHERED = map(np.uint64, range(3))


class Room(NamedTuple):
    """What a pass works in. Rows are aligned, and padded to one width."""

    units: Floats  # by kind: what one unit adds to a dyad's row
    rows: Floats  # by dyad
    outer: Floats  # by kind: Σ amount·W·(the row before the change)
    squares: Floats  # by kind: Σ amount²·W, of the moves that hold no amount
    state: Floats  # STATE numbers for each dyad


class Reading(NamedTuple):
    """For each event: the number of changes that it sees, its dyad, and a place for 1 and that dyad's row."""

    stop: Ints
    dyad: Ints
    rows: Floats


@inlined
def _own_factor(table: Floats, move: np.uint64, amount: float) -> float:
    return fresh_rate(amount * table[ENTRY * move + SHIFT], 1.0)


@cache
def moments_kernel(width: int) -> Callable[..., None]:
    """It tallies W by move in the table of effects. Of width 0, it leaves the rows alone."""
    padded = max(width, LANES)

    def gather_in_time(changes: Changes, instant: float, effects: Floats, room: Room, reading: Reading) -> None:
        dyads, moves, clocks, amounts, _ = changes
        (units, rows, outer, squares, state), table, like = room, effects.ravel(), zeros(padded)
        done = np.uint64(0)
        for event in range(len(reading.stop) + 1):
            stop = np.uint64(reading.stop[event] if event < len(reading.stop) else len(dyads))
            for change in range(done, stop):
                dyad, move, clock = np.uint64(dyads[change]), np.uint64(moves[change]), clocks[change]
                at, entry, kind = _STATE * dyad, ENTRY * move, move // _TABLED
                rate = state[at + RATE]
                gathered = state[at + GATHERED] + rate * above(clock - state[at + SINCE], instant)
                state[at + SINCE], state[at + GATHERED] = clock, gathered
                if rarely(move % _TABLED == 0):
                    amount = amounts[change]
                    state[at + RATE] = rate * _own_factor(table, move, amount)
                    table[entry + TALLY] += amount * gathered
                    squares[kind] += amount * amount * gathered
                else:
                    amount = table[entry + AMOUNT]
                    state[at + RATE] = rate * table[entry + FACTOR]
                    table[entry + TALLY] += gathered
                if width:
                    row = load(rows, dyad, like)
                    store(outer, kind, multiply_add(amount * gathered, row, load(outer, kind, like)))
                    store(rows, dyad, multiply_add(amount, load(units, kind, like), row))
            done = stop
            if width and event < len(reading.stop):
                own, reading.rows[event, 0] = np.uint64(reading.dyad[event]), 1.0
                for column in range(_ONE, np.uint64(reading.rows.shape[1])):
                    reading.rows[event, column] = rows[own, column - _ONE]

    return for_width(gather_in_time, width)


@kernel
def clear(room: Room, start: Floats) -> None:
    """Before a pass in which the dyads begin with these rates."""
    for array in (room.rows.ravel(), room.outer.ravel(), room.squares, room.state):
        for place in range(len(array)):
            array[place] = 0.0
    for dyad in range(len(start)):
        room.state[STATE * dyad + np.int64(RATE)] = start[dyad]


@kernel
def collect(room: Room, effects: Floats, end: tuple[float, float], by_dyad: Floats, out: Floats) -> None:
    """After a pass: each dyad's Σ w, and Σ w·x·x' with a 1 before each x. `end` has the last clock and the instant."""
    units, _, outer, squares, state = room
    for dyad in range(np.uint64(len(by_dyad))):
        at = _STATE * dyad
        by_dyad[dyad] = state[at + GATHERED] + state[at + RATE] * above(end[0] - state[at + SINCE], end[1])
        out[0, 0] += by_dyad[dyad]
    for kind in range(len(units)):
        plain, square = effects[kind * TABLED, TALLY], squares[kind]
        for amount in range(1, TABLED):
            plain += amount * effects[kind * TABLED + amount, TALLY]
            square += amount * amount * effects[kind * TABLED + amount, TALLY]
        for row in range(1, len(out)):
            unit = units[kind, row - 1]
            if unit != 0:
                out[0, row] -= unit * plain
                out[row, 0] -= unit * plain
                for column in range(1, len(out)):
                    half = unit * (outer[kind, column - 1] + square / 2 * units[kind, column - 1])
                    out[row, column] -= half
                    out[column, row] -= half


@cache
def totals_kernel(width: int) -> Callable[..., None]:
    def gather_by_cell(
        changes: Changes, clock: Floats, instant: float, effects: Floats, room: tuple[Floats, ...], out: Totals
    ) -> None:
        """Every dyad's spell is cut at each cell's end, so no running total can lose digits."""
        dyads, moves, clocks, amounts, first = changes
        (units, rows, rate), table, like = room, effects.ravel(), zeros(width)
        since, rest = np.full(len(rate), clock[0]), np.empty(len(rate))
        for cell in range(len(first) - 1):
            total, firsts, seconds = 0.0, like, like
            for change in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
                dyad, move, now = np.uint64(dyads[change]), np.uint64(moves[change]), clocks[change]
                before, amount, factor = rate[dyad], table[ENTRY * move + AMOUNT], table[ENTRY * move + FACTOR]
                if rarely(move % _TABLED == 0):
                    amount = amounts[change]
                    factor = _own_factor(table, move, amount)
                expected, row = before * above(now - since[dyad], instant), load(rows, dyad, like)
                rate[dyad], since[dyad], weighted = before * factor, now, multiply(expected, row)
                total, firsts, seconds = total + expected, add(firsts, weighted), multiply_add(weighted, row, seconds)
                store(rows, dyad, multiply_add(amount, load(units, move // _TABLED, like), row))
            now = clock[cell + 1]
            for each in range(np.uint64(len(rate))):
                rest[each] = rate[each] * (now - since[each] if now - since[each] > instant else 0.0)
                since[each] = now
            for each in range(np.uint64(len(rate))):
                expected, row = rest[each], load(rows, each, like)
                weighted = multiply(expected, row)
                total, firsts, seconds = total + expected, add(firsts, weighted), multiply_add(weighted, row, seconds)
            out.rate[cell], out.second[cell] = total, summed(seconds)
            store(out.first, cell, firsts)
        for closing in range(np.int64(first[-1]), len(dyads)):
            rate[dyads[closing]] *= _own_factor(table, np.uint64(moves[closing]), amounts[closing])

    return for_width(gather_by_cell, width)
