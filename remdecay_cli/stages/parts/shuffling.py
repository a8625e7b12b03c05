"""The shuffle check: fit the same model to a log that has lost all memory, and see whether its curves are flat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from remdecay_cli.basics import units
from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.errors import InputError
from remdecay_cli.fitting.estimation import Unfittable
from remdecay_cli.fitting.goodness import Verdict
from remdecay_cli.fitting.pilot import Bounds, fit_alone
from remdecay_cli.stages import stats
from remdecay_cli.stages.parts.engines import engine_for
from remdecay_cli.stages.parts.study_making import make_study, read_observation
from remdecay_cli.stages.running.context import Context
from remdecay_cli.study.shuffle import shuffled

CHECK = "shuffle"


class Steps(NamedTuple):
    estimate: Floats
    covariance: Floats


@dataclass(frozen=True)
class Shuffle:
    bounds: Bounds
    terms: dict[str, Steps]


def refit_shuffled(context: Context, bounds: Bounds, prior_sd: float, number: int) -> Shuffle | None:
    config = context.config
    observation = read_observation(config)
    keep_senders = config.model.likelihood == "receiver_choice"
    history = shuffled(observation.history, observation.presence, keep_senders, [config.seed, number])
    try:
        engine = engine_for(config, make_study(config, replace(observation, history=history))[0])
        fit = fit_alone(engine, bounds, prior_sd)[1]
    except (Unfittable, InputError):  # a shuffled log may also have too many two-paths
        return None
    names = np.array([column.term if column.step else "" for column in engine.all_columns(len(bounds))])
    places = {name: names == name for name, role in engine.terms if role == "memory"}
    return Shuffle(
        bounds, {name: Steps(fit.coefficients[own], fit.covariance[np.ix_(own, own)]) for name, own in places.items()}
    )


def rows(context: Context, shuffles: Sequence[Shuffle | None]) -> Iterator[dict[str, Any]]:
    """Each step at both of its ends, so that a line through the rows draws the staircase."""
    spread, span = NormalDist().inv_cdf((1 + context.config.bma.level) / 2), context.facts(stats.STAGE).span
    for number, shuffle in enumerate(shuffles):
        if shuffle is None:
            continue
        ends = np.where(
            np.isfinite(shuffle.bounds), shuffle.bounds, max(span, *np.nan_to_num(shuffle.bounds, posinf=0))
        )
        starts = np.append(ends[0] / 4, np.nextafter(ends[:-1], np.inf))
        for term, (estimates, covariance) in shuffle.terms.items():
            for *lags, value, error in zip(starts, ends, estimates, np.sqrt(np.diag(covariance)), strict=True):
                described = dict.fromkeys(("mode", "mean", "median"), value)
                described |= {"lower": value - spread * error, "upper": value + spread * error}
                yield from ({"term": term, "lag": lag, **described, "shuffle": number} for lag in lags)


def verdict(shuffles: Sequence[Shuffle | None], unit: str) -> tuple[Verdict, str]:
    """Wald's test that all steps are 0, and the clearest false effect in words."""
    from scipy.special import chdtrc

    fitted = [(own.bounds, term, steps) for own in shuffles if own for term, steps in own.terms.items()]
    if not fitted:
        return Verdict(CHECK, None, None, "no test, as the shuffled log could not be fitted"), ""
    statistic = sum(float(steps.estimate @ np.linalg.solve(steps.covariance, steps.estimate)) for *_, steps in fitted)
    distances = [np.abs(steps.estimate) / np.sqrt(np.diag(steps.covariance)) for *_, steps in fitted]
    which, step = divmod(int(np.argmax(distances)), len(distances[0]))
    bounds, term, steps = fitted[which]
    lags = f"up to {units.spoken(bounds[step], unit)}" if np.isfinite(bounds[step]) else "without limit"
    lags = f"from {units.spoken(bounds[step - 1], unit)} {lags}" if step else lags
    clearest = f"{term} has an effect of {steps.estimate[step]:.2g} at lags {lags}"
    return Verdict(CHECK, statistic, float(chdtrc(np.size(distances), statistic))), clearest
