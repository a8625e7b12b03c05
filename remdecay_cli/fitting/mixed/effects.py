"""What a fit says about the random effects: their spread, and each actor's and pair's own."""

from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.fitting.mixed.variances import RandomFit, learned_roles
from remdecay_cli.fitting.mixed.working import Slopes, Working
from remdecay_cli.statistics.spells import Engine

_ZERO = 0.01  # an SD below this has ended at zero
NOBODY = -1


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
    """Posterior means and SDs, given the coefficients. Of the pairs, those with an event in either direction."""
    network, risk, found = fit.network, engine.risk, []
    point = Working(network, fit.variances, fit.log_exposure, Slopes.levels(network.dyads, 0)).maximise(fit.state.actors)
    root, curvature = fit.variances.root, point.curvature
    means, covariances = point.actors @ root.T, root @ curvature.covariances @ root.T
    events = network.actor_events if risk.directed else network.actor_events.sum(axis=1, keepdims=True)
    for role in np.flatnonzero(learned_roles(engine)).tolist():
        actors = np.flatnonzero((risk.sends, risk.receives)[role])
        ends = (actors, np.full(len(actors), NOBODY))[:: -1 if role else 1]
        kind = ("sender", "receiver")[role] if risk.directed else "actor"
        found.append(Own(kind, *ends, events[actors, role], means[actors, role], covariances[actors, role, role] ** 0.5))
    if "pairs" not in engine.random:
        return found
    variance, covariance = fit.variances.pairs.variance, fit.variances.pairs.covariance
    prior, precision = np.array([[variance, covariance], [covariance, variance]]), point.pairs.precision
    trust = prior @ precision[:, [0, 1, 1, 2]].reshape(-1, 2, 2)  # how far a pair's effects follow its own counts
    variances = np.diagonal(prior - trust @ prior, axis1=1, axis2=2) + np.column_stack(
        [curvature.variance_along(trust[:, side]) for side in (0, 1)]
    )
    shown, counts = network.at_risk & network.counts.any(axis=1)[:, None], network.counts
    columns = network.ends, network.ends[:, ::-1], counts, (counts - point.pairs.expected) @ prior, np.abs(variances) ** 0.5
    order = np.lexsort((columns[1][shown], columns[0][shown]))
    return [*found, Own("pair", *(column[shown][order] for column in columns))]
