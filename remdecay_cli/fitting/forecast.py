"""Fit the first four fifths of a log, and score who acted in the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import integrals
from remdecay_cli.fitting.estimation import Unfittable
from remdecay_cli.fitting.integrals import LogRate
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.mixed.updates import learned_roles, lift
from remdecay_cli.fitting.mixed.variances import RandomFit
from remdecay_cli.fitting.mixed.working import Slopes, Working, log_exposure
from remdecay_cli.fitting.pilot import Bounds, Pilot, fit_alone
from remdecay_cli.statistics import windows
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.study import Study
from remdecay_cli.statistics.timeline import make_timeline

TRAINED = 0.8
_FEWEST_UPDATES, _MOST_UPDATES, _UPDATED_DYADS = 10, 50, 1_000_000


class Forecast(NamedTuple):
    time: Floats
    log_score: Floats  # of each held-out event: the log of the probability that its dyad had among the candidates
    trained: Pilot


def forecast(study: Study, engine: Engine, bounds: Bounds, prior_sd: float) -> Forecast:
    """The coefficients and variances stay fixed. The random effects take in each stretch once it has been scored."""
    event_point = engine.timeline.event_point
    first, points = int(event_point[int(TRAINED * len(event_point))]), len(engine.timeline.point_cell)
    if not first:
        raise Unfittable("too few event times")
    trained = fit_alone(windows.until(engine, first), bounds, prior_sd, rough=True)[0]
    effects = trained.model.coefficients[len(engine.timeline.baseline_names) :]
    if engine.timed:
        engine = replace(engine, likelihood="ordinal", timeline=make_timeline(study.history, study.periods, "ordinal"))
    spells, done = Spells(engine, bounds), int(np.searchsorted(event_point, first))
    own = Likelihood(spells).observed @ effects
    level, learner = -float(own.mean()), trained.random and _Learner(engine, trained.random)
    updates = np.clip(_UPDATED_DYADS // len(engine.codes), _FEWEST_UPDATES, _MOST_UPDATES) if learner else 1
    edges, scores = np.unique(np.linspace(first, points, updates + 1).astype(int)).tolist(), []
    for stretch, past in windows.stretches(spells, edges, spells.by_kind(effects, integrals.ABSENT)):
        choices, offset = stretch.engine.timeline.choices, learner.offset if learner else np.zeros(len(past))
        events, done = slice(done, done + len(choices.of_event)), done + len(choices.of_event)
        log_rate = LogRate(level, effects, past + offset)
        total = integrals.totals(stretch, log_rate, None).rate
        with np.errstate(all="ignore"):
            scores.append(own[events] + level + offset[engine.event_dyad[events]] - np.log(total)[choices.of_event])
        if not np.isfinite(scores[-1]).all():
            raise Unfittable("predictions overflow")
        if learner:
            learner.learn(done, integrals.moments(stretch, log_rate, None, choices.events / total).by_dyad)
    held_out = np.concatenate(scores)
    return Forecast(engine.timeline.end[engine.timeline.event_cell[-len(held_out) :]], held_out, trained)


class _Learner:
    def __init__(self, engine: Engine, fit: RandomFit) -> None:
        self._engine, self._fit = engine, fit
        self._levels = Slopes.levels(fit.network.dyads, 0)
        self._point = Working(fit.network, fit.variances, fit.log_exposure, self._levels).maximise(fit.state.actors)

    @property
    def offset(self) -> Floats:
        return self._point.offset

    def learn(self, events: int, expected: Floats) -> None:
        """Take in the first `events`, of which the new ones had these `expected` counts by dyad."""
        before, network = self._point, self._fit.network.with_events(self._engine.event_dyad[:events])
        exposure = np.logaddexp(before.model.log_exposure, log_exposure(network, expected, before.offset))
        root = self._fit.variances.root * learned_roles(self._engine)
        variances = self._fit.variances._replace(lift=lift(root, before.actor_expected))
        try:
            with np.errstate(all="ignore"):
                self._point = Working(network, variances, exposure, self._levels).maximise(before.actors)
        except np.linalg.LinAlgError:
            raise Unfittable("the random effects did not converge") from None
