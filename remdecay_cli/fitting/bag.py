"""Fit the models of a bag. Local, sharded and Dask runs all come through `fit_batch`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from remdecay_cli.arrays import Floats
from remdecay_cli.fitting.estimation import Unfittable, estimate
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.waic import WaicSettings, waic
from remdecay_cli.statistics.spells import Engine, Spells

Bounds = Sequence[float]
_PILOT_STEPS = 8
_FEWEST_FOR_PILOT = 5


@dataclass(frozen=True)
class ModelFit:
    model: int
    status: str
    n_events: int
    n_parameters: int
    loglik: float | None = None
    bic: float | None = None
    elpd_waic: float | None = None
    p_waic: float | None = None
    unreliable_points: int | None = None
    estimate: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros(0))
    pointwise: Floats = field(default_factory=lambda: np.zeros(0, np.float32))


@dataclass(frozen=True)
class Stepwise:
    bounds: Floats
    coefficients: Floats

    def project(self, engine: Engine, bounds: Bounds) -> Floats:
        """The coefficients of the same curves, averaged over other steps."""
        overlap = step_overlap(bounds, self.bounds.tolist())
        source = engine.all_columns(len(self.bounds))
        start = []
        for term, step in engine.all_columns(len(bounds)):
            values = self.coefficients[[column.term == term for column in source]]
            start.append(values[0] if step is None else overlap[step - 1] @ values)
        return np.array(start)


@dataclass(frozen=True)
class Problem:
    engine: Engine
    waic: WaicSettings
    prior_sd: float | None = None
    pilot: Stepwise | None = None


def step_overlap(bounds: Bounds, others: Bounds) -> Floats:
    """The share of each step of `bounds` that lies in each step of `others`."""
    upper, other_upper = np.asarray(bounds)[:, None], np.asarray(others)[None, :]
    lower, other_lower = np.append(0.0, bounds[:-1])[:, None], np.append(0.0, others[:-1])[None, :]
    shared = np.maximum(np.minimum(upper, other_upper) - np.maximum(lower, other_lower), 0)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(shared / (upper - lower), nan=1.0)


def fit_pilot(engine: Engine, bag: Sequence[Bounds], prior_sd: float | None) -> Stepwise | None:
    """One fixed fit from which every model takes its start, so that no result depends on another model."""
    finite = [bound for bounds in bag for bound in bounds if np.isfinite(bound)]
    if len(bag) < _FEWEST_FOR_PILOT or len(set(finite)) < 2:
        return None
    bounds = np.geomspace(min(finite), max(finite), _PILOT_STEPS)
    try:
        return Stepwise(
            bounds, estimate(Likelihood(Spells(engine, bounds.tolist())), prior_sd or 1.0).coefficients
        )
    except Unfittable:
        return None


def fit_batch(problem: Problem, models: Sequence[tuple[int, Bounds]]) -> list[ModelFit]:
    return [_fit_model(problem, number, bounds) for number, bounds in models]


def _fit_model(problem: Problem, number: int, bounds: Bounds) -> ModelFit:
    likelihood = Likelihood(Spells(problem.engine, bounds))
    events, size = likelihood.events, len(likelihood.columns)
    start = problem.pilot.project(problem.engine, bounds) if problem.pilot else None
    try:
        fit = estimate(likelihood, problem.prior_sd, start)
    except Unfittable as failure:
        return ModelFit(number, str(failure), events, size)
    with np.errstate(all="ignore"):
        scores = waic(likelihood, fit, problem.waic)
        pointwise = scores.pointwise.astype(np.float32)
    if not (np.isfinite(scores.elpd) and np.isfinite(pointwise).all()):
        return ModelFit(number, "predictions overflow", events, size)
    return ModelFit(
        number,
        "ok",
        events,
        size,
        loglik=fit.loglik,
        bic=float(size * np.log(events) - 2 * fit.loglik),
        elpd_waic=scores.elpd,
        p_waic=scores.p,
        unreliable_points=scores.unreliable,
        estimate=fit.coefficients,
        covariance=fit.covariance.ravel(),
        pointwise=pointwise,
    )
