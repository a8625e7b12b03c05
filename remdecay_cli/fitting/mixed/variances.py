"""Estimate the variances on one model, by the updates of Fellner and Schall (Wood and Fasiolo 2017).

An update multiplies a variance by the ratio of its effects' squared scores to what these should average. The
updates run on the working model, with the coefficients as its slopes, so only a few rounds need a pass.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Bools, Floats
from remdecay_cli.fitting.estimation import Estimate, Unfittable, estimate, prior_precision
from remdecay_cli.fitting.mixed import pairs
from remdecay_cli.fitting.mixed.likelihood import Mixed, State, level_count
from remdecay_cli.fitting.mixed.network import Network
from remdecay_cli.fitting.mixed.pairs import PairVariance
from remdecay_cli.fitting.mixed.working import Point, Slopes, Variances
from remdecay_cli.statistics.spells import Engine, Spells

_FIRST_SD, _LEAST_SD, _MOST_SD = 0.8, 1e-3, 8.0
_FREE_SD = 100.0  # under `receiver_choice` a sender's own level is free
_ROUNDS, _UPDATES = 30, 300
_SETTLED, _STILL = 4e-3, 1e-4  # changes of an SD in a round, and in an update
_FASTEST, _WIDEST_UPDATE = 30.0, 0.5
_NUDGE = 0.03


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


def learned_roles(engine: Engine) -> Bools:
    """The columns of the actors' root that are estimated."""
    if "actors" not in engine.random:
        return np.zeros(2, bool)
    one = engine.likelihood == "sender_choice" or not engine.risk.directed
    return np.array([engine.likelihood != "receiver_choice", not one])


def fit_variances(spells: Spells, prior_sd: float | None, near: Variances | None = None) -> tuple[Estimate, Mixed]:
    """The model's fit, and its likelihood under the variances. Those of a like model, `near`, shorten the way."""
    engine, network = spells.engine, Network.of(spells.engine)
    likelihood = Mixed(spells, network, near._replace(wobble=None) if near else _first(engine, network))
    precision, start, change = prior_precision(likelihood.columns, prior_sd), None, 1.0
    for _ in range(_ROUNDS):
        # A rough fit will do while the variances are still on their way.
        likelihood.tolerance = max(likelihood.finest, min(1e-2 * likelihood.events * change**2, 100.0))
        fit = estimate(likelihood, prior_sd, start)
        before = likelihood.variances
        try:
            with np.errstate(all="ignore"):
                point = _update(_with_slopes(likelihood, precision), engine, max(_STILL, change / 300))
        except np.linalg.LinAlgError:
            break
        start = likelihood.state.coefficients + point.delta[-len(precision) :] if len(precision) else fit.coefficients
        variances = point.model.variances._replace(laplace=_laplace(point, engine))
        likelihood.restart(
            variances, likelihood.state._replace(coefficients=start, offset=point.offset, actors=point.actors)
        )
        previous, change = change, float(np.abs(_scales(variances) - _scales(before)).max())
        if change < _SETTLED and previous < 20 * _SETTLED:
            likelihood.tolerance, likelihood.variances = (
                likelihood.finest,
                variances._replace(wobble=_wobble(point, engine)),
            )
            return estimate(likelihood, prior_sd, start), likelihood
    raise Unfittable("the variances of model.random did not converge")


def _first(engine: Engine, network: Network) -> Variances:
    root = np.diag(_FIRST_SD * learned_roles(engine))
    if not engine.risk.directed:  # an actor has one effect for both ends
        root[1, 0] = root[0, 0]
    if engine.likelihood == "receiver_choice":
        root[0, 0] = _FREE_SD
    variance = _FIRST_SD**2 * ("pairs" in engine.random)
    return Variances(root, PairVariance(variance, variance), np.zeros((network.actors, 2)))


def _with_slopes(likelihood: Mixed, precision: Floats) -> Point:
    """The last pass's working model, with the coefficients as further free parameters."""
    assert likelihood.linearised is not None
    point, means, score, information = likelihood.linearised
    levels = len(point.delta)
    slopes = Slopes(
        np.hstack([point.model.slopes.columns, np.vstack([means, np.zeros(means.shape[1])])]),
        np.append(np.zeros(levels), score - precision * likelihood.state.coefficients),
        np.pad(information + np.diag(precision), (levels, 0)),
    )
    return Point(replace(point.model, slopes=slopes), point.actors, np.append(point.delta, 0 * score))


def _update(point: Point, engine: Engine, still: float) -> Point:
    """Each of the three parts (actors, shared, opposed) speeds up for as long as it keeps its direction."""
    learned, speed, heading = learned_roles(engine), np.ones(3), np.zeros(6)
    for _ in range(_UPDATES):
        point = point.climb()
        if point.step.decrement > 1:
            continue
        old, evidence = point.model.variances, _evidence(point, engine)
        plain = _scaled(old, learned, evidence, np.ones(3))
        move, sds = _scales(plain) - _scales(old), _sds(old)
        # An SD near 0 moves little even while it is on its way up.
        if np.abs(move).max() < still and (_sds(plain) - sds <= 30 * still * sds).all() and point.step.decrement < 1e-2:
            break
        agreement = np.add.reduceat(move * heading, [0, 4, 5])
        speed, heading = np.where(agreement > 0, np.minimum(1.6 * speed, _FASTEST), np.maximum(speed / 4, 1)), move
        new = _scaled(old, learned, evidence, speed)
        new = new._replace(lift=lift(new.root * learned, point.actor_expected))
        actors = point.actors @ (np.linalg.pinv(new.root) @ old.root).T
        point = Point(replace(point.model, variances=new), actors, point.delta)
    return point


class _Evidence(NamedTuple):
    """Sums of squared scores, and what they should average."""

    actors: tuple[Floats, Floats]
    pairs: tuple[Floats, Floats] | None


def _evidence(point: Point, engine: Engine) -> _Evidence:
    curvature, learned = point.curvature, learned_roles(engine)
    actors = (point.actors + point.step.actors)[:, learned]
    of_actors = actors.T @ actors, (np.eye(2) - curvature.covariances).sum(axis=0)[np.ix_(learned, learned)]
    if "pairs" not in engine.random:
        return _Evidence(of_actors, None)
    sums = pairs.evidence(point.pairs, point.model.network.counts).sum(axis=0)
    if point.quiet is not None:
        sums += point.quiet.evidence(curvature.root @ curvature.covariances @ curvature.root.T)
    if curvature.root.any():  # the actors' effects took some of the pairs' scores
        sums[2:] -= [curvature.variance_along(part).sum() for part in pairs.loadings(point.pairs)]
    return _Evidence(of_actors, (sums[:2], np.maximum(sums[2:], 1e-9)))


def _scaled(variances: Variances, learned: Bools, evidence: _Evidence, speed: Floats) -> Variances:
    def factor(ratio: Floats, times: Floats | float) -> Floats:
        return np.exp(np.clip(times * np.log(np.maximum(ratio, 1e-9)) / 2, -_WIDEST_UPDATE, _WIDEST_UPDATE))

    root, spread = variances.root.copy(), variances.pairs
    if learned.any():
        squares, average = evidence.actors
        whiten = np.linalg.inv(np.linalg.cholesky(average + 1e-12 * np.eye(len(average))))
        ratios, vectors = np.linalg.eigh(whiten @ squares @ whiten.T)
        axes = whiten.T @ vectors
        turned = root[:, learned] @ (axes * factor(ratios, speed[0])) @ np.linalg.inv(axes)
        left, sds, right = np.linalg.svd(turned, full_matrices=False)
        root[:, learned] = (left * np.clip(sds, _LEAST_SD, _MOST_SD)) @ right
    if evidence.pairs is not None:
        sds = np.sqrt(spread) * factor(np.divide(*evidence.pairs), speed[1:])
        spread = PairVariance(*np.clip(sds, _LEAST_SD, _MOST_SD) ** 2)
    return variances._replace(root=root, pairs=spread)


def _wobble(point: Point, engine: Engine) -> Floats:
    """`Variances.wobble`, by nudging each SD. The curvature is taken with the coefficients free."""
    model, learned = point.model, learned_roles(engine)
    point, count = model.maximise(point.actors, point.delta), int(learned.sum())
    units = [np.eye(count)[[i]].T * np.eye(count)[j] for i in range(count) for j in range(i + 1)]
    turns = [(unit + unit.T) / (1 + np.trace(unit)) for unit in units]
    stretches: list[Floats] = list(np.eye(2)) if "pairs" in engine.random else []
    if stretches and not model.network.at_risk.all(axis=1).any():  # one direction has one variance
        stretches = [np.ones(2)]

    def score(at: Point) -> Floats:
        actors, of_pairs = _evidence(at, engine)
        by_sd = np.zeros(2) if of_pairs is None else np.subtract(*of_pairs) * at.model.variances.pairs
        return np.array(
            [*((np.subtract(*actors) * turn).sum() for turn in turns), *(by_sd @ part for part in stretches)]
        )

    nudged = []
    for turn in turns:
        root = model.variances.root.copy()
        root[:, learned] += _NUDGE * root[:, learned] @ turn
        nudged.append(model.variances._replace(root=root))
    for part in stretches:
        nudged.append(model.variances._replace(pairs=PairVariance(*model.variances.pairs * np.exp(2 * _NUDGE * part))))
    levels = Slopes.levels(model.network.dyads, level_count(engine))
    held = replace(model, log_exposure=model.log_exposure + model.slopes.columns @ point.delta, slopes=levels)
    falls, moves, here = [], [], score(point)
    for variances in nudged:
        falls.append(here - score(replace(model, variances=variances).maximise(point.actors, point.delta)))
        moves.append((replace(held, variances=variances).maximise(point.actors).expected - point.expected)[:-1])
    values, vectors = np.linalg.eigh((np.array(falls) + np.transpose(falls)) / (2 * _NUDGE))
    # An SD that the data leave open counts as known to within a factor of e.
    wobble: Floats = np.transpose(moves) / _NUDGE @ (vectors / np.sqrt(np.maximum(values, 1.0)))
    return wobble


def _scales(variances: Variances) -> Floats:
    """The entries of the symmetric root of the actors' covariance, and the pairs' two SDs."""
    left, sds, _ = np.linalg.svd(variances.root)
    return np.append((left * sds) @ left.T, np.sqrt(variances.pairs))


def _sds(variances: Variances) -> Floats:
    return np.append(np.linalg.svd(variances.root)[1] + 1e-9, np.sqrt(variances.pairs))


def lift(root: Floats, expected: Floats) -> Floats:
    covariances = root @ np.linalg.inv(np.eye(2) + root.T @ (expected[:, :, None] * root)) @ root.T
    return np.diagonal(covariances, axis1=1, axis2=2) / 2


def _laplace(point: Point, engine: Engine) -> float:
    free = point.curvature.log_diagonal(0) if engine.likelihood == "receiver_choice" else 0.0
    return (free - point.curvature.log_determinant()) / 2
