"""What a fit says about the random effects: their spread, and each actor's and pair's own."""

from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.fitting.mixed.updates import learned_roles
from remdecay_cli.fitting.mixed.variances import RandomFit
from remdecay_cli.fitting.mixed.working import Point, Slopes, Working
from remdecay_cli.statistics.spells import Engine

_ZERO = 0.01  # an SD below this has ended at zero
NOBODY = -1
_PROBES = 256


class Own(NamedTuple):
    """The effects of one kind. An actor's has NOBODY at the other end."""

    kind: str
    sender: Ints
    receiver: Ints
    events: Floats
    estimate: Floats
    std_error: Floats


def spread(engine: Engine, fit: RandomFit) -> dict[str, float | None]:
    """The quantities that exist in this design. A correlation is None if an SD is 0."""
    risk, found, learned = engine.risk, dict[str, float | None](), learned_roles(engine)
    root = fit.variances.root * learned
    covariance = root @ root.T
    sds = [float(sd) if sd >= _ZERO else 0.0 for sd in np.sqrt(np.diag(covariance))]
    found |= {name: sd for name, sd, exists in zip(("sender_sd", "receiver_sd"), sds, learned, strict=True) if exists}
    if learned.all() and (risk.sends & risk.receives).any():
        found["actor_correlation"] = float(covariance[0, 1] / (sds[0] * sds[1])) if all(sds) else None
    if "pairs" in engine.random:
        pairs = fit.variances.pairs
        found["pair_sd"] = sd = float(pairs.variance**0.5) if pairs.variance >= _ZERO**2 else 0.0
        if fit.network.at_risk.all(axis=1).any():
            found["pair_correlation"] = float(pairs.covariance / pairs.variance) if sd else None
    return found


def own_effects(engine: Engine, fit: RandomFit) -> list[Own]:
    """Posterior means and SDs, given the coefficients."""
    model = Working(fit.network, fit.variances, fit.log_exposure, Slopes.levels(fit.network.dyads, 0))
    point = model.maximise(fit.state.actors)
    point.curvature.probes = _PROBES
    found = [_of_actors(point, role) for role in np.flatnonzero(learned_roles(engine)).tolist()]
    return [*found, _of_pairs(point)] if "pairs" in engine.random else found


def _of_actors(point: Point, role: int) -> Own:
    network, loading = point.model.network, point.model.variances.root[role]
    risk = network.risk
    actors = np.flatnonzero((risk.sends, risk.receives)[role])
    nobody = np.full(len(actors), NOBODY)
    return Own(
        ("sender", "receiver")[role] if risk.directed else "actor",
        nobody if role else actors,
        actors if role else nobody,
        network.actor_events[actors, role] if risk.directed else network.actor_events[actors].sum(axis=1),
        point.actors[actors] @ loading,
        np.sqrt(np.abs(point.curvature.covariances[actors] @ loading @ loading)),
    )


def _of_pairs(point: Point) -> Own:
    """Those with an event in either direction."""
    network, spread = point.model.network, point.model.variances.pairs
    prior = np.array([[spread.variance, spread.covariance], [spread.covariance, spread.variance]])
    # How far a pair's effects follow its own counts, and so take on the errors of its actors' effects.
    trust = prior @ point.pairs.weight[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    inherited = np.column_stack([point.curvature.variance_along(trust[:, side]) for side in (0, 1)])
    variances = np.abs(np.diagonal(prior - trust @ prior, axis1=1, axis2=2) + inherited)
    pair, side = np.nonzero(network.at_risk & (network.counts.sum(axis=1, keepdims=True) > 0))
    order = np.lexsort((network.ends[pair, 1 - side], network.ends[pair, side]))
    pair, side = pair[order], side[order]
    means = (network.counts - point.pairs.expected) @ prior
    sender, receiver = network.ends[pair, side], network.ends[pair, 1 - side]
    return Own("pair", sender, receiver, network.counts[pair, side], means[pair, side], np.sqrt(variances[pair, side]))
