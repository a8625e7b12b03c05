"""One fixed fit from which every model takes its start, so that no result depends on which model ran before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.estimation import Unfittable, estimate
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.statistics.spells import Engine, Spells

Bounds = Sequence[float]
_STEPS = 10
_FEWEST_MODELS = 8  # below which a pilot costs more than it saves


class Stepwise(NamedTuple):
    bounds: Bounds
    coefficients: Floats


class Pilot(NamedTuple):
    model: Stepwise
    information: Floats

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
    edges, others = np.append(0.0, bounds)[:, None], np.append(0.0, source)
    shared = np.maximum(np.minimum(edges[1:], others[1:]) - np.maximum(edges[:-1], others[:-1]), 0)
    with np.errstate(invalid="ignore"):
        overlap = np.nan_to_num(shared / np.diff(edges, axis=0), nan=1.0)  # two endless steps coincide
    roles = ["baseline"] * len(engine.timeline.baseline_names) + [role for _, role in engine.terms if role != "absence"]
    blocks = [overlap if role == "memory" else np.ones((1, 1)) for role in roles]
    matrix, row, column = np.zeros(np.sum([block.shape for block in blocks], axis=0)), 0, 0
    for block in blocks:
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return matrix


def fit_pilot(engine: Engine, bag: Sequence[Bounds], prior_sd: float | None) -> Pilot | None:
    every = np.concatenate(bag)
    if len(bag) < _FEWEST_MODELS or len(engine.columns(_STEPS)) > limits.PARAMETERS:
        return None
    # Quantiles of the bag's own bounds lie close to most of them.
    distinct = np.unique(every)
    bounds = np.unique(np.quantile(distinct, np.linspace(0, 1, _STEPS + 1)[1:] ** 2, method="inverted_cdf")).tolist()
    try:
        fit = estimate(Likelihood(Spells(engine, bounds)), prior_sd or 1.0)
    except Unfittable:
        return None
    return Pilot(Stepwise(bounds, fit.coefficients), np.linalg.inv(fit.covariance))
