"""Events that share a recorded time: leave them simultaneous, or place them within the time's resolution."""

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.study.history import time_tolerance
from remdecay_cli.study.times import TimeAxis
from remdecay_cli.tables.stamps import DAY

_JITTER_STREAM = 1


def detect_resolution(time: Floats, axis: TimeAxis) -> float:
    """The coarsest lattice on which all the times lie, up to a day for dates; 0 if there is none."""
    if axis.tick:
        return axis.tick
    if axis.origin is not None:
        ticks = np.append(axis.to_utc(time) - axis.origin, DAY).astype(np.int64)
        return float(np.gcd.reduce(ticks)) / DAY * axis.day
    for per_unit in (1, 10, 100, 1000, 10_000, 100_000, 1_000_000):
        scaled = time / axis.scale * per_unit
        if np.abs(scaled).max() < 1e15 and (np.abs(scaled - np.round(scaled)) <= 1e-15 * np.abs(scaled)).all():
            return max(float(np.gcd.reduce(np.diff(np.round(scaled).astype(np.int64)))), 1.0) / per_unit * axis.scale
    return 0.0


def merge_instants(time: Floats) -> Floats:
    """Give sorted times that differ only by rounding the very same value."""
    apart = np.diff(time, prepend=-np.inf) > 4 * time_tolerance(time[0], time[-1])
    merged: Floats = time[apart][np.cumsum(apart) - 1]
    return merged


def separate(time: Floats, line: Ints, rule: str, width: Floats, seed: int) -> Floats:
    """Place sorted events within their width, in their order: evenly (`spread`) or at random (`jitter`).

    The events of one line are one message, and stay simultaneous.
    """
    opens = np.diff(line, prepend=-1) != 0
    time, width = time[opens], width[opens]
    _, first, group, size = np.unique(time, return_index=True, return_inverse=True, return_counts=True)
    if rule == "spread":
        share = (np.arange(len(time)) - first[group] + 0.5) / size[group]
    else:
        share = np.random.default_rng([seed, _JITTER_STREAM]).random(len(time))
        share = share[np.lexsort((share, group))]
    placed: Floats = merge_instants(time + share * width)[np.cumsum(opens) - 1]
    return placed
