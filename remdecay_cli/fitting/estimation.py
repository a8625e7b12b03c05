"""Estimate one stepwise model, or say which term and step prevent it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import newton
from remdecay_cli.fitting.likelihood import Evaluation, Likelihood, OwnEffects
from remdecay_cli.statistics.spells import Column

# A standard error this large, on the scale of the log rate, means that the estimate is running away.
_RUNAWAY = 1e3
# Codes in the status column of fits.parquet.
EMPTY, UNOBSERVED, COLLINEAR, INFINITE = "empty", "no event observed", "collinear", "estimate runs to infinity"


class Unfittable(Exception):
    """Its text is the model's status."""

    def __init__(self, reason: str, columns: Sequence[Column] = ()) -> None:
        super().__init__(f"{reason}: {', '.join(map(str, columns))}" if columns else reason)


class Estimate(NamedTuple):
    coefficients: Floats
    covariance: Floats
    loglik: float
    expected: Floats
    own: OwnEffects | None = None


def prior_precision(columns: Sequence[Column], prior_sd: float | None) -> Floats:
    return np.array([prior_sd**-2 if prior_sd and column.step else 0.0 for column in columns])


def estimate(likelihood: Likelihood, prior_sd: float | None = None, start: Floats | None = None) -> Estimate:
    precision = prior_precision(likelihood.columns, prior_sd)

    def objective(coefficients: Floats, exact: bool) -> Evaluation:
        loglik, score, information, expected = likelihood.approach(coefficients, exact, precision)
        if not prior_sd:
            return Evaluation(loglik, score, information, expected)
        pull = precision * coefficients
        curvature = None if information is None else information + np.diag(precision)
        return Evaluation(loglik - float(pull @ coefficients) / 2, score - pull, curvature, expected)

    first, observed = _safe_start(likelihood, objective, start), likelihood.observed
    size = np.sqrt(np.einsum("ij,ij->j", observed, observed, dtype=np.float64) / likelihood.events)
    unseen = (size < 1e-10) & (precision == 0)
    if unseen.any() and (failure := _unseen(likelihood, np.flatnonzero(unseen).tolist())):
        raise failure
    guess = _at_events(likelihood, precision) if first[1].information is None else None
    best = newton.maximise(objective, first, likelihood, guess)
    if best is None:
        raise _diagnose(likelihood, objective, _at_events(likelihood, precision))
    errors, lead = np.sqrt(np.diag(best.covariance)), likelihood.lead
    if lead > 1:  # a global value far from 0 makes the intercept uncertain, but not the rates
        errors[0] = np.sqrt(np.abs(likelihood.usual @ best.covariance[:lead, :lead] @ likelihood.usual))
        size[1:lead] = observed[:, 1:lead].std(axis=0)
    runaway = (errors * np.where(size < 1e-10, 1, size) > _RUNAWAY) & (precision == 0)
    if runaway.any():
        raise Unfittable(INFINITE, [likelihood.columns[j] for j in np.flatnonzero(runaway)])
    loglik = best.value + float(precision @ best.coefficients**2) / 2
    swayed, own = best.covariance @ likelihood.wobble(), likelihood.own_effects(best.coefficients, near=True)
    return Estimate(best.coefficients, best.covariance + swayed @ swayed.T, loglik, best.expected, own)


def _at_events(likelihood: Likelihood, precision: Floats) -> Floats:
    """Where the model holds, the events' own outer product has the information as its mean."""
    outer: Floats = likelihood.observed.T @ likelihood.observed
    if likelihood.ordinal:
        outer -= np.outer(likelihood.observed_sum, likelihood.observed_sum) / likelihood.events
    return outer + np.diag(precision)


def _safe_start(likelihood: Likelihood, objective: newton.Objective, start: Floats | None) -> tuple[Floats, Evaluation]:
    """Pull the start towards the constant rate until it no longer expects far too many events."""
    null = likelihood.null()
    if start is not None:
        trial = start
        for _ in range(4):
            there = objective(trial, False)
            excess = there.expected.sum() / likelihood.events
            if np.isfinite(there.loglik) and excess < 1.3:
                return trial, there
            # The excess comes from the highest rates, so bring those down by that factor.
            highest = (likelihood.observed @ (trial - null)).max()
            trial = null + float(np.clip(np.nan_to_num(1 - (np.log(excess) + 1) / highest), 0.3, 0.9)) * (trial - null)
    return null, objective(null, False)


def _unseen(likelihood: Likelihood, unseen: list[int]) -> Unfittable | None:
    """Columns that are zero at every event are either zero throughout, or have no finite estimate."""
    at_null = likelihood.evaluate(likelihood.null(), np.eye(likelihood.spells.size))
    assert at_null.information is not None
    spread = np.diag(at_null.information)
    if empty := [likelihood.columns[j] for j in unseen if abs(spread[j]) < 1e-9]:
        return Unfittable(EMPTY, empty)
    # A covariate with values of both signs can still have a finite estimate.
    if counts := [likelihood.columns[j] for j in unseen if likelihood.columns[j].step]:
        return Unfittable(UNOBSERVED, counts)
    return None


def _diagnose(likelihood: Likelihood, objective: newton.Objective, at_events: Floats) -> Unfittable:
    at_null = objective(likelihood.null(), True)
    assert at_null.information is not None
    if involved := _dependent(at_null.information):
        return Unfittable(COLLINEAR, [likelihood.columns[j] for j in involved])
    if involved := _dependent(at_events):
        return Unfittable(INFINITE, [likelihood.columns[j] for j in involved])
    return Unfittable("did not converge")


def _dependent(matrix: Floats) -> list[int]:
    diagonal = np.diag(matrix)
    if (flat := ~(diagonal > 1e-9)).any():
        return [int(j) for j in np.flatnonzero(flat)]
    values, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(diagonal, diagonal)))
    return [int(j) for j in np.flatnonzero((vectors[:, values < 1e-9] ** 2).sum(axis=1) > 1e-4)]
