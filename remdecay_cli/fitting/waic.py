"""WAIC (Watanabe 2010), as in eq. 26-28 of the paper. A point is one distinct event time.

With g and H a point's score and information and Σ the covariance, p_waic = g'Σg and
lpd = loglik + (g'Σg - tr(HΣ)) / 2. That expansion fails at influential points, which get posterior draws.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from remdecay_cli.arrays import Floats, Ints
from remdecay_cli.fitting import integrals
from remdecay_cli.fitting.estimation import Estimate
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.statistics.replay import Replay

_INFLUENTIAL = 0.1  # tr(HΣ) above which `auto` uses draws
_NEARLY_CERTAIN = 0.002  # variance of a spell's log rate below which `auto` expands exp to second order
UNRELIABLE = 0.4  # p_waic above which a point's estimate cannot be trusted (Vehtari, Gelman and Gabry 2017)
_BATCH_CELLS = 2_000_000


@dataclass(frozen=True)
class WaicSettings:
    first_point: int = 0
    ahead: int = 1
    method: str = "auto"
    draws: int = 1000
    seed: int = 1


class Waic(NamedTuple):
    elpd: float
    p: float
    unreliable: int  # scored points with p_waic above UNRELIABLE
    pointwise: Floats  # the one-step-ahead elpd of every point, scored or not


class _Expansion(NamedTuple):
    loglik: Floats
    score: Floats  # whitened, so that its squared length is g'Σg
    trace: Floats


def waic(likelihood: Likelihood, fit: Estimate, settings: WaicSettings) -> Waic:
    root = np.linalg.cholesky(fit.covariance)
    expansion = _expand(likelihood, fit, root)
    sampler = _Sampler(likelihood, fit.coefficients, root, settings)
    lpd, p = _densities(expansion, sampler, 0, 1)
    pointwise = lpd - p
    if settings.ahead == 1:
        lpd, p = lpd[settings.first_point :], p[settings.first_point :]
    else:
        lpd, p = _densities(expansion, sampler, settings.first_point, settings.ahead)
    return Waic(float((lpd - p).sum()), float(p.sum()), int((p > UNRELIABLE).sum()), pointwise)


def _densities(expansion: _Expansion, sampler: "_Sampler", first: int, ahead: int) -> tuple[Floats, Floats]:
    """The lpd and p_waic of each run of `ahead` points, from point `first` on."""
    loglik, score, trace = (_running_sum(values[first:], ahead) for values in expansion)
    p = np.einsum("ij,ij->i", score, score)
    lpd = loglik + (p - trace) / 2
    drawn = np.flatnonzero((trace > _INFLUENTIAL) | (sampler.settings.method == "draws"))
    size = max(1, _BATCH_CELLS // (sampler.settings.draws * ahead))
    for runs in (drawn[low : low + size] for low in range(0, len(drawn), size)):
        members = first + runs[:, None] + np.arange(ahead)
        points, place = np.unique(members.ravel(), return_inverse=True)
        logs = sampler.log_densities(points)[place.reshape(members.shape)].sum(axis=1)
        top = logs.max(axis=1)
        lpd[runs] = top + np.log(np.exp(logs - top[:, None]).mean(axis=1))
        p[runs] = logs.var(axis=1, ddof=1)
    return lpd, p


def _running_sum(values: Floats, length: int) -> Floats:
    if length == 1:
        return values
    sums = np.cumsum(values, axis=0)
    return np.concatenate([sums[length - 1 : length], sums[length:] - sums[:-length]])


def _by_point(likelihood: Likelihood) -> Floats:
    point = likelihood.timeline.event_point
    if point[-1] + 1 == len(point):
        return likelihood.observed
    return np.add.reduceat(likelihood.observed, np.flatnonzero(np.diff(point, prepend=-1)), axis=0)


def _expand(likelihood: Likelihood, fit: Estimate, root: Floats) -> _Expansion:
    timeline, lead, observed = likelihood.timeline, likelihood.lead, _by_point(likelihood)
    log_rate = likelihood.log_rate(fit.coefficients)
    # The pass needs only the dyads' part of x'Σx; the baseline's part is the same for all dyads of a cell.
    basis = np.linalg.cholesky(fit.covariance[lead:, lead:])
    cells = integrals.totals(likelihood.spells, log_rate, basis)
    if likelihood.ordinal:
        events = likelihood.cell_events[timeline.point_cell]
        total, first, second = (values[timeline.point_cell] for values in cells)
        mean = first / total[:, None]
        loglik = observed @ fit.coefficients + events * (log_rate.level - np.log(total))
        trace = events * (second / total - (mean**2).sum(axis=1))
        return _Expansion(loglik, observed @ root - events[:, None] * mean, trace)
    pace = likelihood.pace(fit.coefficients)
    baseline = timeline.baseline @ root[:lead]
    of_dyads = cells.first @ np.linalg.solve(basis, root[lead:])
    exposed = baseline * cells.rate[:, None] + of_dyads
    trace = cells.second + np.einsum("ij,ij->i", baseline, exposed + of_dyads)
    exposed *= pace[:, None]
    return _Expansion(
        observed @ fit.coefficients - timeline.sum_by_point(pace * cells.rate),
        observed @ root - timeline.sum_by_point(exposed),
        timeline.sum_by_point(pace * trace),
    )


@lru_cache(maxsize=8)
def _standard_draws(size: int, draws: int, seed: int) -> Floats:
    """Normal draws, matched to mean 0 and covariance 1, which removes most of the Monte Carlo noise."""
    sample = np.random.default_rng([seed, size]).standard_normal((size, draws))
    if draws <= 2 * size:
        return sample
    sample -= sample.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(sample @ sample.T / (draws - 1)), sample)


@dataclass(frozen=True)
class _Sampler:
    likelihood: Likelihood
    coefficients: Floats
    root: Floats
    settings: WaicSettings

    def log_densities(self, points: Ints) -> Floats:
        """Points × draws."""
        likelihood, timeline = self.likelihood, self.likelihood.timeline
        noise = _standard_draws(len(self.root), self.settings.draws, self.settings.seed)
        level = likelihood.log_rate(self.coefficients).level if likelihood.ordinal else 0.0
        first_cell = timeline.point_first_cell
        expected = np.zeros((len(points), noise.shape[1]))
        for block, changes in likelihood.spells:
            replay = Replay(likelihood.spells, block, changes)
            for place, point in enumerate(points):
                for cell in range(first_cell[point], timeline.point_cell[point] + 1):
                    rows, exposure = replay.within(cell)
                    rows = np.hstack([np.tile(timeline.baseline[cell], (len(rows), 1)), rows])
                    log_expected = np.log(exposure) + level + rows @ self.coefficients
                    expected[place] += self._expected(rows @ self.root, log_expected, noise)
        drawn = _by_point(likelihood)[points] @ (self.coefficients[:, None] + self.root @ noise)
        if likelihood.ordinal:
            events = likelihood.cell_events[timeline.point_cell[points]]
            expected = events[:, None] * (np.log(expected) - level)
        densities: Floats = drawn - expected
        return densities

    def _expected(self, rows: Floats, log_expected: Floats, noise: Floats) -> Floats:
        total = np.zeros(noise.shape[1])
        if self.settings.method == "auto":
            certain = np.einsum("ij,ij->i", rows, rows) < _NEARLY_CERTAIN
            calm, weight = rows[certain], np.exp(log_expected[certain])
            curvature = calm.T @ (weight[:, None] * calm)
            total += (
                weight.sum() + (weight @ calm) @ noise + np.einsum("ij,ij->j", noise, curvature @ noise) / 2
            )
            rows, log_expected = rows[~certain], log_expected[~certain]
        size = max(1, 100_000 // noise.shape[1])
        for low in range(0, len(rows), size):
            logs = rows[low : low + size] @ noise + log_expected[low : low + size, None]
            # The cap keeps a hopeless point's density finite; such a model gets no weight anyway.
            total += np.exp(np.minimum(logs, 35.0)).sum(axis=0)
        return total
