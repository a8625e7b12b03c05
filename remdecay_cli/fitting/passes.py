"""The kernels that integrate the rate over a block's spells, at a cost per change instead of per cell.

With w the expected events of a spell and x its statistics, Σ w·x is summed by parts: each change
contributes minus its amount times all of w that its dyad has gathered so far. Σ w·x·x' follows likewise
from the gathered w·x. A change multiplies its dyad's rate by a tabled factor, so exp is seldom called.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.kernels.compiled import inlined, kernel
from remdecay_cli.kernels.simd import (
    AHEAD,
    CACHED_DYADS,
    above,
    load,
    multiply_add,
    prefetch,
    rarely,
    squared_length,
    store,
    zeros,
)
from remdecay_cli.statistics.sweep import TABLED, Changes, Runs

# A product of factors that leaves this range is worked out afresh from the log rate, before it can stick
# at 0 or infinity. The ceiling keeps a wild trial step finite.
_SMALLEST, _LARGEST, _CEILING = 1e-100, 1e100, 500.0
# A running total that has fallen this far below a rate it once held has lost digits, and is added up afresh.
_FALL = 1e-5
_TABLED = np.uint64(TABLED)
_LOG2_E, _LN2_HIGH, _LN2_LOW = 1 / math.log(2), 6.93147180369123816490e-01, 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(term) for term in range(14))


class Sums(NamedTuple):
    tally: Floats
    by_dyad: Floats
    outer: Floats


class Start(NamedTuple):
    log_rate: Floats  # by dyad
    clock: Floats  # by cell
    instant: float
    scratch: Floats  # zeros, 4 more than the width for each dyad; NumPy, unlike Numba, asks for huge pages


class Totals(NamedTuple):
    """For each cell, the integrals over time of Σ rate, Σ rate·x and Σ rate·|x|², over the dyads."""

    rate: Floats
    first: Floats
    second: Floats


_AMOUNTS = np.maximum(np.arange(TABLED), 1.0)  # a move with its own amount has the entries of amount 1


@kernel
def tabulate(shift_by_kind: Floats) -> Floats:
    """Each move's shift of the log rate, factor on the rate, and amount. A factor of 0 forces a fresh exp."""
    effects = np.zeros((len(shift_by_kind) * TABLED, 4))
    for move in range(len(effects)):
        amount = max(move % TABLED, 1)
        shift = amount * shift_by_kind[move // TABLED]
        effects[move, 0], effects[move, 2] = shift, amount
        effects[move, 1] = math.exp(shift) if move % TABLED and abs(shift) < 100 else 0.0
    return effects


def by_kind(tally: Floats) -> Floats:
    return (tally[:, 0] + tally[:, 1]).reshape(-1, TABLED) @ _AMOUNTS


@inlined
def _fresh(log_rate: float, exposure: float) -> float:
    """exp(log_rate), to two roundings. A call to the C library would force every row out of its registers."""
    if not (exposure > 0 and log_rate > -700):
        return 0.0
    x = min(log_rate, _CEILING)
    doublings = np.floor(x * _LOG2_E + 0.5)
    r = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    even, odd = 0.0, 0.0
    for term in range(12, -1, -2):
        even, odd = even * (r * r) + _TAYLOR[term], odd * (r * r) + _TAYLOR[term + 1]
    return float((even + r * odd) * np.int64((np.int64(doublings) + 1023) << 52).view(np.float64))


@inlined
def _checked(rate: float, log_rate: float, exposure: float) -> float:
    return _fresh(log_rate, exposure) if rarely(not _SMALLEST < rate < _LARGEST) else rate


@kernel
def gather_score(runs: Runs, start: Floats, effects: Floats, tally: Floats, by_dyad: Floats) -> None:
    """Tally the gathered w by move, and write each dyad's Σ w."""
    first, moves, exposures, amounts, last_exposure = runs
    table, tallies, usual = effects.ravel(), tally.ravel(), _fresh(start[-1], 1.0)
    for dyad in range(len(start)):
        log_rate, rate, gathered = start[dyad], usual if start[dyad] == start[-1] else 0.0, 0.0
        for change in range(np.uint64(first[dyad]), np.uint64(first[dyad + 1])):
            move, exposure = np.uint64(moves[change]), exposures[change]
            rate = _checked(rate, log_rate, exposure)
            gathered += rate * exposure
            # Two tallies in turn, so that a run of equal moves does not wait on one memory cell.
            entry, slot = np.uint64(4) * move, np.uint64(2) * move + (change & np.uint64(1))
            if move % _TABLED:
                tallies[slot] += gathered
                log_rate, rate = log_rate + table[entry], rate * table[entry + np.uint64(1)]
            else:
                tallies[slot] += amounts[change] * gathered
                log_rate, rate = log_rate + amounts[change] * table[entry], 0.0
        by_dyad[dyad] = gathered + _checked(rate, log_rate, last_exposure[dyad]) * last_exposure[dyad]


def _for_width(function: Callable[..., None], width: int) -> Callable[..., None]:
    # A name of its own gives each width its own cache file, so that processes cannot mix them up.
    function.__qualname__ = f"{function.__name__}_{width}"
    return kernel(function)


@cache
def information_kernel(width: int) -> Callable[..., None]:
    def gather_information(runs: Runs, start: Floats, effects: Floats, basis: Floats, sums: Sums) -> None:
        """As `gather_score`, and tally the gathered w·y by kind. A kind's unit adds its `basis` row to y."""
        first, moves, exposures, amounts, last_exposure = runs
        tally, by_dyad, outer = sums
        table, tallies, usual = effects.ravel(), tally.ravel(), _fresh(start[-1], 1.0)
        for dyad in range(len(start)):
            log_rate, rate, gathered = start[dyad], usual if start[dyad] == start[-1] else 0.0, 0.0
            y, weighted = zeros(width), zeros(width)
            for change in range(np.uint64(first[dyad]), np.uint64(first[dyad + 1])):
                move, exposure = np.uint64(moves[change]), exposures[change]
                rate = _checked(rate, log_rate, exposure)
                expected = rate * exposure
                gathered += expected
                entry, kind = np.uint64(4) * move, move // _TABLED
                if move % _TABLED:
                    amount = table[entry + np.uint64(2)]
                    tallies[np.uint64(2) * move] += gathered
                    log_rate, rate = log_rate + table[entry], rate * table[entry + np.uint64(1)]
                else:
                    amount = amounts[change]
                    tallies[np.uint64(2) * move] += amount * gathered
                    log_rate, rate = log_rate + amount * table[entry], 0.0
                weighted = multiply_add(expected, y, weighted)
                y = multiply_add(amount, load(basis, kind, y), y)
                store(outer, kind, multiply_add(amount, weighted, load(outer, kind, y)))
            by_dyad[dyad] = gathered + _checked(rate, log_rate, last_exposure[dyad]) * last_exposure[dyad]

    return _for_width(gather_information, width)


@cache
def totals_kernel(width: int) -> Callable[..., None]:
    def gather_totals(changes: Changes, start: Start, effects: Floats, basis: Floats, out: Totals) -> None:
        """Add this block's share to each cell's totals, with x expressed in `basis`."""
        dyads, moves, clocks, amounts, first = changes
        table, size = effects.ravel(), len(start.log_rate)
        rows, state = (
            start.scratch[: size * width],
            start.scratch[size * width :],
        )  # log rate, rate, rate·|y|²
        prefetch_until = np.uint64(max(len(dyads) - AHEAD, 0) if size > CACHED_DYADS else 0)
        for dyad in range(size):
            state[4 * dyad], state[4 * dyad + 1] = start.log_rate[dyad], _fresh(start.log_rate[dyad], 1.0)
        total, floor, squares, running = 0.0, np.inf, 0.0, zeros(width)
        for cell in range(len(first) - 1):
            change, stop = np.uint64(first[cell]), np.uint64(first[cell + 1])
            now, closing = start.clock[cell], start.clock[cell + 1]
            rate_sum, square_sum, row_sum = 0.0, 0.0, load(out.first, cell, running)
            while True:
                clock = closing if rarely(change == stop) else clocks[change]
                elapsed = above(clock - now, start.instant)
                if rarely(total < floor) and elapsed > 0:
                    total, squares, running = 0.0, 0.0, zeros(width)
                    for dyad in range(size):
                        total, squares = total + state[4 * dyad + 1], squares + state[4 * dyad + 2]
                        running = multiply_add(state[4 * dyad + 1], load(rows, dyad, running), running)
                    floor = _FALL * total
                rate_sum, square_sum = rate_sum + elapsed * total, square_sum + elapsed * squares
                row_sum, now = multiply_add(elapsed, running, row_sum), clock
                if rarely(change == stop):
                    break
                if change < prefetch_until:
                    soon = dyads[change + np.uint64(AHEAD)]
                    prefetch(state, 4 * soon)
                    prefetch(rows, width * soon)
                    prefetch(rows, width * soon + width - 1)
                dyad, move = dyads[change], np.uint64(moves[change])
                at, entry = np.uint64(4) * dyad, np.uint64(4) * move
                before = state[at + np.uint64(1)]
                amount, after = table[entry + np.uint64(2)], before * table[entry + np.uint64(1)]
                log_rate = state[at] + table[entry]
                if rarely(not _SMALLEST < after < _LARGEST):
                    if move % _TABLED == 0:
                        amount = amounts[change]
                        log_rate = state[at] + amount * table[entry]
                    after = _fresh(log_rate, 1.0)
                old = load(rows, dyad, running)
                new = multiply_add(amount, load(basis, move // _TABLED, old), old)
                store(rows, dyad, new)
                running = multiply_add(after, new, multiply_add(-before, old, running))
                square = after * squared_length(new)
                total, squares = total + (after - before), squares + (square - state[at + np.uint64(2)])
                state[at], state[at + np.uint64(1)], state[at + np.uint64(2)] = log_rate, after, square
                floor = max(floor, _FALL * after)
                change += np.uint64(1)
            out.rate[cell] += rate_sum
            out.second[cell] += square_sum
            store(out.first, cell, row_sum)

    return _for_width(gather_totals, width)
