"""Describe posterior draws: mode, mean, median and highest-density interval, at each lag."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from remdecay_cli.averaging.draws import Draws
from remdecay_cli.basics.arrays import Floats

_BINS = 256


class Description(NamedTuple):
    mode: float
    mean: float
    median: float
    lower: float
    upper: float


def describe(values: Floats, level: float) -> Description:
    ordered, count = np.sort(values), len(values)
    inside = math.ceil(level * count - 1e-9)
    low = int((ordered[inside - 1 :] - ordered[: count - inside + 1]).argmin())
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    return Description(
        _mode(ordered),
        float(values.mean()),
        float(median),
        float(ordered[low]),
        float(ordered[low + inside - 1]),
    )


def _mode(ordered: Floats) -> float:
    """The peak of a Gaussian kernel density, with the n^(-1/7) bandwidth that suits a mode."""
    count = len(ordered)
    low, quartile, third_quartile, high = ordered[[count // 50, count // 4, 3 * count // 4, count - 1 - count // 50]]
    spread = (third_quartile - quartile) / 1.349
    if not spread > 0:
        return float(quartile)
    edges = np.linspace(max(low, quartile - 4 * spread), min(high, third_quartile + 4 * spread), _BINS + 1)
    bandwidth = spread * count ** (-1 / 7) / (edges[1] - edges[0])
    reach = min(math.ceil(4 * bandwidth), _BINS // 2 - 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    peak = int(np.convolve(np.diff(np.searchsorted(ordered, edges)), kernel, "same").argmax())
    return float(edges[peak] + edges[peak + 1]) / 2


def describe_curves(draws: Draws, effects: Mapping[str, Floats], lags: Floats, level: float) -> dict[str, Floats]:
    """For each matrix of draws × steps, the lags × Description."""
    _, first, member = np.unique(draws.model, return_index=True, return_inverse=True)
    start = np.arange(len(member)) * draws.bounds.shape[1]
    curves: dict[str, Floats] = {name: np.empty((len(lags), len(Description._fields))) for name in effects}
    previous = np.full(len(first), -1)
    for place, lag in enumerate(lags):
        step = (draws.bounds[first] < lag * (1 - 1e-12)).sum(axis=1)
        unchanged, previous = np.array_equal(step, previous), step
        cells = start if unchanged else start + step[member]
        for name, curve in curves.items():
            curve[place] = curve[place - 1] if unchanged else describe(effects[name].ravel()[cells], level)
    return curves
