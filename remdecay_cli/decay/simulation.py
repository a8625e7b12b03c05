"""Simulate an event history with known memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.errors import InputError
from remdecay_cli.decay import thinning
from remdecay_cli.decay.thinning import Record
from remdecay_cli.statistics.catalogue import STATISTICS, FirstOrder

_KNOTS = 20_000
_LARGEST_RING = 2**25


@dataclass(frozen=True)
class Effect:
    statistic: str
    curve: Callable[[Floats], Floats]
    corners: Sequence[float] = ()  # lags at which the curve jumps or bends
    event_type: int = -1  # of the remembered events; -1 for all


@dataclass(frozen=True)
class Truth:
    actors: int
    baseline: float
    max_lag: float
    effects: Sequence[Effect]
    type_shares: Sequence[float] = (1.0,)
    directed: bool = True
    receivers: int = 0  # of the actors, in two-mode data


def simulate(truth: Truth, events: int | None, duration: float | None, seed: int) -> Record:
    """Stop after `events` or at `duration`, whichever comes first."""
    process, ring = _process(truth), 2**16
    size = events or min(1000 + int(2 * truth.baseline * truth.actors**2 * (duration or 0)), limits.EVENTS)
    while True:
        record = Record(np.empty(size), np.empty((size, 3), np.int64))
        lists = np.full(truth.actors * (truth.actors + 2), -1)
        memory = thinning.Memory(
            lists, np.empty(ring, np.int64), np.empty(ring, np.int64), np.empty(ring), np.empty(ring)
        )
        outcome, count = thinning.thin(process, memory, record, duration or np.inf, np.random.default_rng(seed))
        # With more room, the same seed goes the same way and further.
        if outcome == thinning.FULL and ring < _LARGEST_RING:
            ring *= 8
        elif outcome != thinning.DONE:
            raise InputError(
                f"The process exploded after {count:,} events, at time {record.time[count - 1]:.6g}: each event raised "
                "the rate faster than memory faded. Lower the effects' `initial`, shorten their decay, or lower "
                "`baseline`."
            )
        elif events or count < size:
            return Record(record.time[:count], record.ends[:count])
        else:
            limits.require("simulated events", size + 1, limits.EVENTS, "Lower `duration` or `baseline`.")
            size = min(4 * size, limits.EVENTS)


def _process(truth: Truth) -> thinning.Process:
    corners = np.array([lag for effect in truth.effects for lag in effect.corners if lag < truth.max_lag])
    grids = (np.linspace(0, truth.max_lag, _KNOTS), np.geomspace(1e-9 * truth.max_lag, truth.max_lag, _KNOTS))
    knots = np.unique(np.concatenate([*grids, corners, corners * (1 + 1e-11)]))
    values = np.array([effect.curve(knots) for effect in truth.effects]).reshape(-1, len(knots))
    ceilings = np.maximum.accumulate(np.maximum(values, 0)[:, ::-1], axis=1)[:, ::-1].copy()
    rules = []
    for number, effect in enumerate(truth.effects):
        statistic = STATISTICS[effect.statistic]
        if isinstance(statistic, FirstOrder):
            forms = [(thinning.FIRST_ORDER, *target) for target in statistic.targets]
        else:
            kinds = [thinning.FORWARD] * statistic.forward + [thinning.BACKWARD] * statistic.backward
            forms = [(kind, statistic.earlier_broker, statistic.later_broker) for kind in kinds]
        rules += [(number, effect.event_type, *form) for form in forms]
    thresholds = np.cumsum(truth.type_shares)[:-1] / np.sum(truth.type_shares)
    table = np.array(rules, dtype=np.int64).reshape(-1, 5)
    return thinning.Process(
        truth.actors,
        truth.directed,
        truth.receivers and truth.actors - truth.receivers,
        float(np.log(truth.baseline)),
        thresholds,
        table,
        knots,
        values,
        ceilings,
    )
