"""The kernels that integrate the rate over a block's spells, at a cost per change instead of per cell.

With w the expected events of a spell and x its statistics, Σ w·x is summed by parts: each change
contributes minus its amount times all of w that its dyad has gathered so far. Σ w·x·x' follows likewise
from the gathered w·x. A change multiplies its dyad's rate by a tabled factor, so exp is seldom called.
"""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.arrays import Floats
from remdecay_cli.compiled import LANES, add, kernel, lane_sum, load, multiply, multiply_add, spread, store
from remdecay_cli.statistics.sweep import TABLED, Changes

# A dyad's state, and a move's effect, each fill four numbers.
LOG_RATE, RATE, GATHERED, SINCE = 0, 1, 2, 3
_SHIFT, _FACTOR, _TALLY = 0, 1, 2
_SMALLEST, _LARGEST, _CEILING = 1e-100, 1e100, 500.0
# A running total that has fallen this far below its peak has lost digits, and is added up afresh.
_FALL = 1e-5


class Rates(NamedTuple):
    state: Floats  # dyads × 4
    moves: Floats  # moves × 4


class Totals(NamedTuple):
    """For each cell, the integrals over time of Σ rate, Σ rate·x and Σ rate·|x|², over the dyads."""

    rate: Floats
    first: Floats
    second: Floats


def start_rates(changes: Changes, log_rate: Floats, shift_by_kind: Floats) -> Rates:
    rates = Rates(np.zeros((len(log_rate), 4)), np.empty((len(changes.kind), 4)))
    _fill(changes, log_rate, shift_by_kind, rates)
    return rates


@kernel
def _fill(changes: Changes, log_rate: Floats, shift_by_kind: Floats, rates: Rates) -> None:
    state, effects = rates
    for dyad in range(len(state)):
        state[dyad, LOG_RATE] = log_rate[dyad]
        same = dyad > 0 and log_rate[dyad] == log_rate[dyad - 1]
        state[dyad, RATE] = state[dyad - 1, RATE] if same else math.exp(min(log_rate[dyad], _CEILING))
    tabled = len(shift_by_kind) * TABLED
    for move in range(len(effects)):
        shift = changes.amount[move] * shift_by_kind[changes.kind[move]]
        effects[move, _SHIFT] = shift
        # A factor of 0 sends the rate out of range, so that it is worked out from the log rate instead.
        effects[move, _FACTOR] = math.exp(shift) if move < tabled and abs(shift) < 100 else 0.0
        effects[move, _TALLY] = effects[move, _TALLY + 1] = 0.0


@kernel
def _moved(rate: float, factor: float, log_rate: float) -> float:
    rate *= factor
    if _SMALLEST < rate < _LARGEST:
        return rate
    return math.exp(min(log_rate, _CEILING))


@kernel
def gather_score(changes: Changes, rates: Rates, by_kind: Floats) -> None:
    """Add Σ w·x to `by_kind`. Each dyad's state is left as its last change made it."""
    dyads, moves, clocks, _, kinds, amounts = changes
    state, effects = rates
    for change in range(len(dyads)):
        dyad, move, clock = dyads[change], moves[change], clocks[change]
        rate = state[dyad, RATE]
        gathered = state[dyad, GATHERED] + rate * (clock - state[dyad, SINCE])
        log_rate = state[dyad, LOG_RATE] + effects[move, _SHIFT]
        state[dyad, GATHERED], state[dyad, SINCE], state[dyad, LOG_RATE] = gathered, clock, log_rate
        state[dyad, RATE] = _moved(rate, effects[move, _FACTOR], log_rate)
        # Two tallies in turn, so that a run of equal moves does not wait on one memory cell.
        effects[move, _TALLY + (change & 1)] += gathered
    for move in range(len(effects)):
        by_kind[kinds[move]] -= amounts[move] * (effects[move, _TALLY] + effects[move, _TALLY + 1])


@kernel
def gather_information(changes: Changes, rates: Rates, basis: Floats, by_kind: Floats, outer: Floats) -> None:
    """Add Σ w·x to `by_kind`, and Σ w·x·y' to `outer`, where a unit of each kind adds its `basis` row to y."""
    dyads, moves, clocks, _, kinds, amounts = changes
    state, effects = rates
    width = basis.shape[1]
    rows = np.zeros(len(state) * 2 * width)
    for change in range(len(dyads)):
        dyad, move, clock = dyads[change], moves[change], clocks[change]
        kind, amount, rate = kinds[move], amounts[move], state[dyad, RATE]
        expected = rate * (clock - state[dyad, SINCE])
        gathered = state[dyad, GATHERED] + expected
        log_rate = state[dyad, LOG_RATE] + effects[move, _SHIFT]
        state[dyad, GATHERED], state[dyad, SINCE], state[dyad, LOG_RATE] = gathered, clock, log_rate
        state[dyad, RATE] = _moved(rate, effects[move, _FACTOR], log_rate)
        by_kind[kind] -= amount * gathered
        weight, plus, minus = spread(expected), spread(amount), spread(-amount)
        row, at = dyad * 2 * width, kind * width
        lane = 0
        while lane < width:
            y = load(rows, row + 2 * lane)
            weighted = multiply_add(weight, y, load(rows, row + 2 * lane + LANES))
            store(rows, row + 2 * lane + LANES, weighted)
            store(rows, row + 2 * lane, multiply_add(plus, load(basis, at + lane), y))
            store(outer, at + lane, multiply_add(minus, weighted, load(outer, at + lane)))
            lane += LANES


@kernel
def gather_totals(changes: Changes, rates: Rates, basis: Floats, cell_clock: Floats, out: Totals) -> None:
    """Add this block's share to each cell's totals, with x expressed in `basis`."""
    dyads, moves, clocks, first, kinds, amounts = changes
    state, effects = rates
    out_rate, out_first, out_second = out
    width = basis.shape[1]
    rows, running = np.zeros(len(state) * width), np.zeros(width)
    total, peak, squares = 0.0, np.inf, spread(0.0)
    for cell in range(len(first) - 1):
        change, stop, now = np.uint64(first[cell]), np.uint64(first[cell + 1]), cell_clock[cell]
        rate_integral, square_integral = 0.0, spread(0.0)
        while True:
            clock = clocks[change] if change < stop else cell_clock[cell + 1]
            if clock > now:
                if total < _FALL * peak:
                    total, squares = 0.0, spread(0.0)
                    for lane in range(width):
                        running[lane] = 0.0
                    for dyad in range(len(state)):
                        total += state[dyad, RATE]
                        for lane in range(0, width, LANES):
                            y = load(rows, dyad * width + lane)
                            weighted = multiply(spread(state[dyad, RATE]), y)
                            store(running, lane, add(load(running, lane), weighted))
                            squares = multiply_add(weighted, y, squares)
                    peak = total
                rate_integral += total * (clock - now)
                elapsed, now = spread(clock - now), clock
                square_integral = multiply_add(elapsed, squares, square_integral)
                lane = 0
                while lane < width:
                    at = cell * width + lane
                    store(out_first, at, multiply_add(elapsed, load(running, lane), load(out_first, at)))
                    lane += LANES
            if change == stop:
                break
            dyad, move = dyads[change], moves[change]
            change += np.uint64(1)
            before = state[dyad, RATE]
            log_rate = state[dyad, LOG_RATE] + effects[move, _SHIFT]
            after = _moved(before, effects[move, _FACTOR], log_rate)
            state[dyad, LOG_RATE], state[dyad, RATE] = log_rate, after
            total += after - before
            peak = max(peak, total)
            amount, leaving, entering = spread(amounts[move]), spread(-before), spread(after)
            row, at, gain = dyad * width, kinds[move] * width, spread(0.0)
            lane = 0
            while lane < width:
                old = load(rows, row + lane)
                new = multiply_add(amount, load(basis, at + lane), old)
                store(rows, row + lane, new)
                lost, won = multiply(leaving, old), multiply(entering, new)
                store(running, lane, add(load(running, lane), add(lost, won)))
                gain = add(gain, multiply_add(lost, old, multiply(won, new)))
                lane += LANES
            squares = add(squares, gain)
        out_rate[cell] += rate_integral
        out_second[cell] += lane_sum(square_integral)
