"""Integrals of the rate over all blocks of a model's spells."""

from typing import NamedTuple

import numpy as np

from remdecay_cli.arrays import Floats
from remdecay_cli.compiled import LANES
from remdecay_cli.fitting import passes
from remdecay_cli.fitting.passes import Totals
from remdecay_cli.statistics.spells import Spells
from remdecay_cli.statistics.sweep import Changes

# Added to the log rate for each absent actor of a dyad, which makes the rate exactly 0.
_ABSENT = -10_000.0


class LogRate(NamedTuple):
    """A dyad's log rate is level + effects·x."""

    level: float
    effects: Floats


class Moments(NamedTuple):
    by_dyad: Floats  # Σ w for each dyad, in the order of the blocks
    first: Floats  # Σ w·x
    second: Floats | None  # basis'·(Σ w·x·x')·basis


def moments(spells: Spells, log_rate: LogRate, basis: Floats | None, pace: Floats | None = None) -> Moments:
    """Sums over spells of their expected events w. `pace` multiplies the exposure of each cell."""
    clock = spells.engine.timeline.clock
    paced = clock if pace is None else np.append(0.0, np.cumsum(np.diff(clock) * pace))
    shifts = spells.by_kind(log_rate.effects, _ABSENT)
    lanes = _in_lanes(spells, np.zeros((spells.size, 0)) if basis is None else basis)
    first, outer, by_dyad = np.zeros(len(shifts)), np.zeros(lanes.shape), []
    for block, changes in spells:
        if pace is not None:
            changes = _at_pace(changes, clock, paced, pace)
        rates = passes.start_rates(changes, log_rate.level + block.log_size, shifts)
        if basis is None:
            passes.gather_score(changes, rates, first)
        else:
            passes.gather_information(changes, rates, lanes, first, outer)
        state = rates.state
        by_dyad.append(state[:, passes.GATHERED] + state[:, passes.RATE] * (paced[-1] - state[:, passes.SINCE]))
    second = None
    if basis is not None:
        second = basis.T @ spells.by_column(outer[:, : basis.shape[1]])
        second = (second + second.T) / 2
    return Moments(np.concatenate(by_dyad), spells.by_column(first), second)


def totals(spells: Spells, log_rate: LogRate, basis: Floats | None) -> Totals:
    """Each cell's integrals of the rate, with the statistics expressed in `basis`."""
    clock = spells.engine.timeline.clock
    basis = np.zeros((spells.size, 0)) if basis is None else basis
    shifts, lanes = spells.by_kind(log_rate.effects, _ABSENT), _in_lanes(spells, basis)
    cells = len(clock) - 1
    out = Totals(np.zeros(cells), np.zeros((cells, lanes.shape[1])), np.zeros(cells))
    for block, changes in spells:
        rates = passes.start_rates(changes, log_rate.level + block.log_size, shifts)
        passes.gather_totals(changes, rates, lanes, clock, out)
    return out._replace(first=out.first[:, : basis.shape[1]])


def _in_lanes(spells: Spells, basis: Floats) -> Floats:
    padded = np.zeros((spells.size, -(-basis.shape[1] // LANES) * LANES))
    padded[:, : basis.shape[1]] = basis
    return spells.by_kind(padded)


def _at_pace(changes: Changes, clock: Floats, paced: Floats, pace: Floats) -> Changes:
    counts = np.diff(changes.first, append=len(changes.clock))
    elapsed = changes.clock - np.repeat(clock, counts)
    return changes._replace(clock=np.repeat(paced, counts) + elapsed * np.repeat(np.append(pace, 0.0), counts))
