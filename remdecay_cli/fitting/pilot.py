"""One fixed fit from which every model takes its start, so that no result depends on which model ran before."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.compact.likelihood import plain_likelihood
from remdecay_cli.fitting.estimation import Estimate, Unfittable, estimate
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.mixed.likelihood import Mixed, State
from remdecay_cli.fitting.mixed.variances import RandomFit, fit_variances
from remdecay_cli.statistics.spells import Engine, Spells

Bounds = Sequence[float]
COLD_PASSES, WARM_PASSES = 12, 4  # the usual numbers in a climb from the constant rate, and from a pilot
_STEPS = 10
_FEWEST_MODELS = 8  # below which a pilot costs more than it saves


class Stepwise(NamedTuple):
    bounds: Bounds
    coefficients: Floats


class Pilot(NamedTuple):
    model: Stepwise
    information: Floats
    random: RandomFit | None = None  # the variances that every model shares

    def start(self, engine: Engine, bounds: Bounds) -> Floats:
        """The coefficients for these bounds whose rates come closest to the pilot's."""
        plain = averaging(engine, bounds, self.model.bounds) @ self.model.coefficients
        spread = averaging(engine, self.model.bounds, bounds)
        weighted = spread.T @ self.information
        normal = weighted @ spread
        # The ridge keeps steps that the pilot cannot tell apart at the plain average.
        ridge = np.diag(1e-3 * np.diag(normal) + 1e-9)
        return plain + np.linalg.solve(normal + ridge, weighted @ (self.model.coefficients - spread @ plain))


def averaging(engine: Engine, bounds: Bounds, source: Bounds) -> Floats:
    """The matrix that averages the curves of a model with `source` bounds over the steps of `bounds`."""
    edges, others = np.array([0.0, *bounds])[:, None], np.array([0.0, *source])
    shared = np.maximum(np.minimum(edges[1:], others[1:]) - np.maximum(edges[:-1], others[:-1]), 0)
    widths = edges[1:] - edges[:-1]
    overlap = np.divide(shared, widths, out=np.ones(shared.shape), where=shared != widths)  # also if both are endless
    roles = ["baseline"] * len(engine.timeline.baseline_names) + [role for _, role in engine.terms if role != "absence"]
    more = roles.count("memory")
    matrix = np.zeros((len(roles) + more * (len(bounds) - 1), len(roles) + more * (len(source) - 1)))
    row = column = 0
    for role in roles:
        height, width = overlap.shape if role == "memory" else (1, 1)
        matrix[row : row + height, column : column + width] = overlap if role == "memory" else 1.0
        row, column = row + height, column + width
    return matrix


def likelihood_for(engine: Engine, bounds: Bounds, pilot: Pilot | None) -> Likelihood:
    """With `model.random`, the effects are integrated out under the pilot's variances, and start from its own."""
    spells = Spells(engine, bounds)
    if not engine.random:
        return plain_likelihood(spells)
    assert pilot is not None
    assert pilot.random is not None
    network, variances, state, _ = pilot.random
    spread, origin = averaging(engine, pilot.model.bounds, bounds), state.moved(0 * state.coefficients)
    assert state.centre is not None
    assert state.actors_centre is not None
    size, centres = spread.shape[1], (state.centre @ spread, state.actors_centre @ spread)
    return Mixed(
        spells, network, variances, State(np.zeros(size), origin.offset, origin.actors, np.eye(size), *centres)
    )


def fit_pilot(engine: Engine, bag: Sequence[Bounds], prior_sd: float | None) -> Pilot | None:
    """With `model.random` there is always a pilot, or Unfittable is raised; a bag of one model is its own."""
    if engine.random and len(bag) == 1:
        with suppress(Unfittable):  # the model's own fit will say why
            return fit_alone(engine, bag[0], prior_sd)[0]
        return fit_alone(engine, bag[0], prior_sd or 1.0)[0]
    if not engine.random and (len(bag) < _FEWEST_MODELS or len(engine.columns(_STEPS)) > limits.PARAMETERS):
        return None
    # Quantiles of the bag's own bounds lie close to most of them.
    steps = _STEPS if len(engine.columns(_STEPS)) <= limits.PARAMETERS else min(map(len, bag))
    shares = np.linspace(0, 1, steps + 1)[1:] ** 2
    bounds = np.unique(np.quantile(np.unique(np.concatenate(bag)), shares, method="inverted_cdf")).tolist()
    try:
        return fit_alone(engine, bounds, prior_sd or 1.0)[0]
    except Unfittable:
        if engine.random:
            raise
        return None


def fit_alone(
    engine: Engine, bounds: Bounds, prior_sd: float | None, rough: bool = False
) -> tuple[Pilot, Estimate, Likelihood]:
    """One model, with variances of its own."""
    spells, random = Spells(engine, bounds), None
    likelihood: Likelihood
    if engine.random:
        fit, likelihood = fit_variances(spells, prior_sd, rough)
        random = RandomFit.of(likelihood, fit.coefficients)
    else:
        likelihood = plain_likelihood(spells)
        fit = estimate(likelihood, prior_sd)
    return Pilot(Stepwise(bounds, fit.coefficients), np.linalg.inv(fit.covariance), random), fit, likelihood
