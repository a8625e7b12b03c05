"""WAIC (Watanabe 2010), as in eq. 26-28 of the paper. A point is one distinct event time.

With g and H a point's score and information and Σ the covariance, p_waic = g'Σg and
lpd = loglik + (g'Σg - tr(HΣ)) / 2. That expansion fails at influential points, which get posterior draws.
Scores are conditional on the random effects, which follow the coefficients: x counts less its dyad's centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics import cores
from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.basics.caching import cached_property
from remdecay_cli.fitting import integrals
from remdecay_cli.fitting.estimation import Estimate
from remdecay_cli.fitting.factored.within import spells_within
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.passes import Totals
from remdecay_cli.kernels.compiled import kernel
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.replay import Replay
from remdecay_cli.statistics.sweep import Changes

_INFLUENTIAL = 0.1  # tr(HΣ) above which `auto` uses draws
# Within a drawn point, `auto` expands exp to second order for spells whose log rate has a variance below
# the first, and for those whose third-order terms add up to less than the second.
_NEARLY_CERTAIN, _NEGLIGIBLE = 0.002, 0.005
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


class _Observed(NamedTuple):
    """Sums over the events of each point."""

    log_rate: Floats
    rows: Floats


def waic(likelihood: Likelihood, fit: Estimate, settings: WaicSettings) -> Waic:
    observed = _observed(likelihood, fit)
    expansion = _expand(likelihood, fit, observed)
    sampler = _Sampler(likelihood, fit, observed, settings)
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


def _observed(likelihood: Likelihood, fit: Estimate) -> _Observed:
    rows = likelihood.observed_by_point
    if fit.own is None or fit.own.centre is None:
        return _Observed(rows @ fit.coefficients, rows)
    dyads, point = likelihood.spells.engine.event_dyad, likelihood.timeline.event_point
    centres = np.add.reduceat(fit.own.centre[dyads], np.flatnonzero(np.diff(point, prepend=-1)), axis=0)
    return _Observed(rows @ fit.coefficients + np.bincount(point, fit.own.offset[dyads]), rows - centres)


def _expand(likelihood: Likelihood, fit: Estimate, observed: _Observed) -> _Expansion:
    timeline, lead = likelihood.timeline, likelihood.lead
    offset, centre = fit.own or (None, None)
    log_rate = likelihood.log_rate(fit.coefficients, offset)
    # With the baseline last, the dyads' statistics whiten on their own, and the baseline adds one row per cell.
    order, root = np.array([*range(lead, len(fit.coefficients)), *range(lead)]), np.empty_like(fit.covariance)
    root[order] = np.linalg.cholesky(fit.covariance[order][:, order])
    if centre is None:
        cells = integrals.totals(likelihood.spells, log_rate, root[lead:, : likelihood.spells.size])
    else:
        cells = integrals.totals(likelihood.spells, log_rate, root[lead:], centre @ root)
    loglik, score = observed.log_rate.copy(), observed.rows @ root
    if likelihood.ordinal:
        events, by_point, (total, first, second) = timeline.choices.events, timeline.choices.sum_by_point, cells
        mean = first[:, : len(root)] / total[:, None]
        return _Expansion(
            loglik + by_point(events * (log_rate.level - np.log(total))),
            score - by_point(events[:, None] * mean),
            by_point(events * (second / total - np.einsum("ij,ij->i", mean, mean))),
        )
    expansion = _Expansion(loglik, score, np.zeros(len(loglik)))
    baseline = timeline.baseline, np.ascontiguousarray(root[:lead]), likelihood.pace(fit.coefficients)
    _subtract_exposure(cells, baseline, timeline.point_cell, expansion)
    return expansion


@kernel
def _subtract_exposure(
    cells: Totals, baseline: tuple[Floats, Floats, Floats], point_cell: Ints, out: _Expansion
) -> None:
    terms, root, pace = baseline
    row, point, size = np.zeros(root.shape[1]), 0, cells.first.shape[1]
    for cell in range(1, point_cell[-1] + 1):
        if cell == 1 or len(root) > 1:
            for column in range(len(row)):
                row[column] = 0.0
                for term in range(len(root)):
                    row[column] += terms[cell, term] * root[term, column]
        rate, trace = cells.rate[cell], cells.second[cell]
        for column in range(len(row)):
            first = cells.first[cell, column] if column < size else 0.0
            out.score[point, column] -= pace[cell] * (row[column] * rate + first)
            trace += row[column] * (row[column] * rate + 2 * first)
        out.loglik[point] -= pace[cell] * rate
        out.trace[point] += pace[cell] * trace
        point += cell == point_cell[point]


@lru_cache(maxsize=8)
def _standard_draws(size: int, draws: int, seed: int) -> Floats:
    """Normal draws, matched to mean 0 and covariance 1, which removes most of the Monte Carlo noise."""
    sample = np.random.default_rng([seed, size]).standard_normal((size, draws))
    if draws <= 2 * size:
        return sample
    sample -= sample.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(sample @ sample.T / (draws - 1)), sample)


def _to_second_order(weight: float, slope: Floats, curvature: Floats, noise: Floats) -> Floats:
    expected: Floats = weight + slope @ noise + np.einsum("ij,ij->j", noise, curvature @ noise) / 2
    return expected


@dataclass(frozen=True)
class _Sampler:
    likelihood: Likelihood
    fit: Estimate
    observed: _Observed
    settings: WaicSettings

    @cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.fit.covariance)

    def log_densities(self, points: Ints) -> Floats:
        """Points × draws."""
        likelihood, timeline, engine = self.likelihood, self.likelihood.timeline, self.likelihood.spells.engine
        noise = _standard_draws(len(self.root), self.settings.draws, self.settings.seed)
        level = likelihood.log_rate(self.fit.coefficients).level if likelihood.ordinal else 0.0
        # A point has one sum of rates, or under `receiver_choice` one for each of its senders.
        choices, first_cell = timeline.choices, timeline.point_first_cell
        sums = np.flatnonzero(np.isin(choices.point, points))
        sums = sums[np.argsort(choices.point[sums], kind="stable")]
        first_sum = np.append(np.searchsorted(choices.point[sums], points), len(sums))
        expected = np.zeros((len(sums), noise.shape[1]))

        def add(block: Block, changes: Changes, place: slice, waiting: Iterator[int]) -> None:
            replay, strata = Replay(likelihood.spells, block, changes), engine.strata(block)
            for number in waiting:
                for cell in range(first_cell[points[number]], timeline.point_cell[points[number]] + 1):
                    if engine.factored:
                        expected[number] += self._from_parts(replay, cell, level, noise)
                        continue
                    rows, exposure, dyads = replay.within(cell)
                    for row in range(first_sum[number], first_sum[number + 1]):
                        kept = strata[dyads] == choices.stratum[sums[row]] if choices.stratified else slice(None)
                        whitened, logs = self._spells(cell, rows[kept], exposure[kept], place.start + dyads[kept])
                        expected[row] += self._expected(whitened, logs + level, noise)

        for (block, changes), place in zip(likelihood.spells, engine.places, strict=True):
            # Each thread takes the next point that is left, and no sum spans two points.
            threads = [iter(range(len(points)))] * min(cores.available(), len(points))
            likelihood.spells.share(partial(add, block, changes, place), threads)
        if likelihood.ordinal:
            expected = np.add.reduceat(choices.events[sums, None] * (np.log(expected) - level), first_sum[:-1], axis=0)
        drawn = self.observed.log_rate[points, None] + self.observed.rows[points] @ (self.root @ noise)
        densities: Floats = drawn - expected
        return densities

    def _spells(self, cell: int, rows: Floats, exposure: Floats, dyads: Ints) -> tuple[Floats, Floats]:
        """The whitened rows and the logs of the expected events."""
        own = self.fit.own
        if own is None:  # spells with nothing to remember can share one row
            blank = np.einsum("ij,ij->i", rows, rows) == 0
            if blank.any():
                rows = np.vstack([rows[~blank], np.zeros(rows.shape[1])])
                exposure = np.append(exposure[~blank], exposure[blank].sum())
        rows = np.hstack([np.tile(self.likelihood.timeline.baseline[cell], (len(rows), 1)), rows])
        logs = np.log(exposure) + rows @ self.fit.coefficients
        if own is not None and own.centre is not None:
            rows, logs = rows - own.centre[dyads], logs + own.offset[dyads]
        return rows @ self.root, logs

    def _from_parts(self, replay: Replay, cell: int, level: float, noise: Floats) -> Floats:
        """A cell's expected events under a factored engine, which never lists the nearly certain spells."""
        spells, lead, own = self.likelihood.spells, self.likelihood.lead, self.fit.own
        read, targets = replay.versions(cell)
        rows = np.hstack([np.zeros((len(read), lead)), read[:, : spells.size]])
        of_dyad = targets < len(spells.engine.codes)
        rows[of_dyad, :lead] = self.likelihood.timeline.baseline[cell]
        logs = np.where(read[:, spells.size] == 0, rows @ self.fit.coefficients + level * of_dyad, -np.inf)
        if own is not None and own.centre is not None:
            rows[of_dyad] -= own.centre[targets[of_dyad]]
            logs[of_dyad] += own.offset[targets[of_dyad]]
        certain = _NEARLY_CERTAIN if self.settings.method == "auto" else 0.0
        calm, rows, logs = spells_within(spells, cell, rows @ self.root, logs, certain)
        return _to_second_order(*calm, noise) + self._expected(rows, logs, noise)

    def _expected(self, rows: Floats, log_expected: Floats, noise: Floats) -> Floats:
        total = np.zeros(noise.shape[1])
        if self.settings.method == "auto":
            weight, variance = np.exp(log_expected), np.einsum("ij,ij->i", rows, rows)
            third_order = weight * variance**1.5 * np.exp(variance)
            if self.likelihood.ordinal:
                third_order /= weight.sum()
            order = np.argsort(third_order, kind="stable")
            calm = variance < _NEARLY_CERTAIN
            calm[order[np.cumsum(third_order[order]) < _NEGLIGIBLE]] = True
            weight, steady = weight[calm], rows[calm]
            total += _to_second_order(weight.sum(), weight @ steady, steady.T @ (weight[:, None] * steady), noise)
            rows, log_expected, noise = (
                rows[~calm].astype(np.float32),
                log_expected[~calm],
                noise.astype(np.float32),
            )
        size = max(1, 50_000 // noise.shape[1])
        for low in range(0, len(rows), size):
            logs = rows[low : low + size] @ noise
            logs += log_expected[low : low + size, None].astype(logs.dtype)
            # The cap keeps a hopeless point's density finite; such a model gets no weight anyway.
            total += np.ones(len(logs), logs.dtype) @ np.exp(np.minimum(logs, 35.0, out=logs), out=logs)
        return total
