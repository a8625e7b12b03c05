"""Estimate the variances on one model. They are updated on its working model, so only a few rounds need a pass."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.estimation import Estimate, Unfittable, estimate, prior_precision
from remdecay_cli.fitting.mixed.likelihood import Mixed, State
from remdecay_cli.fitting.mixed.network import Network
from remdecay_cli.fitting.mixed.pairs import PairVariance
from remdecay_cli.fitting.mixed.updates import learned_roles, scales, update
from remdecay_cli.fitting.mixed.wobble import wobble
from remdecay_cli.fitting.mixed.working import Point, Slopes, Variances
from remdecay_cli.statistics.spells import Engine, Spells

_FIRST_SD, _FIRST_PAIRS = 0.8, PairVariance(2.0, 0.4)
_FREE_SD = 100.0  # under `receiver_choice` a sender's own level is free
_ROUNDS = 30
_SETTLED, _STILL = 5e-3, 2e-4  # changes of an SD in a round, and in an update
_ROUGH = 8.0  # times those, where no standard error is wanted
_MOST_SLOPES = 300_000  # dyads × coefficients


class RandomFit(NamedTuple):
    network: Network
    variances: Variances
    state: State
    log_exposure: Floats

    @staticmethod
    def of(likelihood: Mixed, coefficients: Floats) -> "RandomFit":
        assert likelihood.linearised is not None
        point = likelihood.linearised.point
        state, exposure = likelihood.state.moved(coefficients), point.model.log_exposure + point.delta.sum()
        return RandomFit(likelihood.network, likelihood.variances, state, exposure)


def fit_variances(spells: Spells, prior_sd: float | None, rough: bool = False) -> tuple[Estimate, Mixed]:
    """The model's fit, and its likelihood under the variances. A `rough` one is good for predictions only."""
    engine, network, slack = spells.engine, Network.of(spells.engine), _ROUGH if rough else 1.0
    likelihood = Mixed(spells, network, _first(engine, network))
    precision, directions = prior_precision(likelihood.columns, prior_sd), _directions(likelihood)
    start, change, speed = None, 1.0, np.ones(3)
    for _ in range(_ROUNDS):
        # A loose fit will do while the variances are still on their way.
        likelihood.tolerance = max(likelihood.finest, min(1e-2 * likelihood.events * change**2, 100.0))
        fit, before = estimate(likelihood, prior_sd, start), likelihood.variances
        try:
            with np.errstate(all="ignore"):
                point = _with_slopes(likelihood, precision, directions)
                point = update(point, engine, max(slack * _STILL, change / 300), speed)
                variances = point.model.variances._replace(laplace=_laplace(point, engine))
                previous, change = change, float(np.abs(scales(variances) - scales(before)).max())
                done = change < slack * _SETTLED and previous < 20 * slack * _SETTLED
                variances = variances._replace(wobble=wobble(point, engine) if done and not rough else None)
        except np.linalg.LinAlgError:
            break
        moved = likelihood.state.coefficients + directions @ point.delta[len(point.delta) - directions.shape[1] :]
        # The slopes have already taken the part of the fit's last step that lies along the directions.
        step, weighted = fit.coefficients - likelihood.state.coefficients, np.linalg.solve(fit.covariance, directions)
        start = moved + step - directions @ np.linalg.solve(directions.T @ weighted, step @ weighted)
        state = likelihood.state._replace(coefficients=moved, offset=point.offset, actors=point.actors)
        likelihood.restart(variances, state)
        if done:
            likelihood.tolerance = 0.5 if rough else likelihood.finest
            return estimate(likelihood, prior_sd, start), likelihood
    raise Unfittable("the variances of model.random did not converge")


def _first(engine: Engine, network: Network) -> Variances:
    root = np.diag(_FIRST_SD * learned_roles(engine))
    if not engine.risk.directed:  # an actor has one effect for both ends
        root[1, 0] = root[0, 0]
    if engine.likelihood == "receiver_choice":
        root[0, 0] = _FREE_SD
    spread = _FIRST_PAIRS if network.at_risk.all(axis=1).any() else PairVariance(1.0, 1.0)
    return Variances(
        root, spread if "pairs" in engine.random else PairVariance(0.0, 0.0), np.zeros((network.actors, 2))
    )


def _directions(likelihood: Mixed) -> Floats:
    """Those in which the coefficients follow the variances. In a large network, a term's steps move together."""
    columns = likelihood.columns
    if likelihood.network.dyads * len(columns) <= _MOST_SLOPES:
        return np.eye(len(columns))
    terms = np.unique([column.term for column in columns], return_inverse=True)[1]
    return np.eye(terms.max() + 1)[terms]


def _with_slopes(likelihood: Mixed, precision: Floats, directions: Floats) -> Point:
    """The last pass's working model, with those directions of the coefficients as further free parameters."""
    assert likelihood.linearised is not None
    point, means, score, information = likelihood.linearised
    levels, score = len(point.delta), (score - precision * likelihood.state.coefficients) @ directions
    slopes = Slopes(
        np.hstack([point.model.slopes.columns, np.vstack([means @ directions, np.zeros(len(score))])]),
        np.append(np.zeros(levels), score),
        np.pad(directions.T @ (information + np.diag(precision)) @ directions, (levels, 0)),
    )
    return Point(replace(point.model, slopes=slopes), point.actors, np.append(point.delta, 0 * score))


def _laplace(point: Point, engine: Engine) -> float:
    free = point.curvature.log_diagonal(0) if engine.likelihood == "receiver_choice" else 0.0
    return (free - point.curvature.log_determinant()) / 2
