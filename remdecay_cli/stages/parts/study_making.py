"""From the config and its files to the study that every fit uses."""

import math
from collections import Counter

from remdecay_cli.basics import units
from remdecay_cli.basics.errors import InputError
from remdecay_cli.config.schema import Config
from remdecay_cli.stages.parts.feasibility import require_few_parameters
from remdecay_cli.statistics.exogenous import absence_term, covariate_terms
from remdecay_cli.statistics.study import Study
from remdecay_cli.statistics.traces import Request, trace_terms
from remdecay_cli.study.calendar import make_periods
from remdecay_cli.study.covariates import Covariate, read_covariate
from remdecay_cli.study.history import EventHistory
from remdecay_cli.study.log import read_log
from remdecay_cli.study.observation import Design, Observation, observe


def read_observation(config: Config) -> Observation:
    log = read_log(config.events, config.unit, config.risk_set.two_mode)
    return observe(log, Design(config.events, config.risk_set, config.model.types, config.seed))


def make_study(config: Config, observation: Observation) -> tuple[Study, list[Covariate]]:
    model, history, risk = config.model, observation.history, observation.risk
    periods = make_periods(observation, model.time_of_day, model.weekday)
    covariates = [
        read_covariate(options, f"model.covariates.{number}", observation)
        for number, options in enumerate(model.covariates)
    ]
    outside = [term for covariate in covariates for term in covariate_terms(covariate, risk)]
    requests = _requests(config, history, observation.log.axis.unit)
    steps = max(map(len, config.intervals.bounds)) if config.intervals.bounds else max(config.intervals.steps)
    size = len(periods.names) + len(outside) + sum(steps if request.role == "memory" else 1 for request in requests)
    require_few_parameters(size)
    terms = [*trace_terms(history, risk, requests), *outside]
    names = Counter(["intercept", *periods.names, *(term.name for term in terms)])
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"Two terms are called '{repeated[0]}'. Give the covariate another `name` in model.covariates."
        )
    if observation.presence is not None:
        terms.append(absence_term(observation.presence, history))
    return Study(history, risk, periods, tuple(terms)), covariates


def _requests(config: Config, history: EventHistory, unit: str) -> list[Request]:
    model = config.model
    horizon = max(units.duration_in(unit, text, "intervals") for text in config.intervals.horizons)
    types: dict[bool, tuple[str | None, ...]] = {True: history.types, False: (None,)}
    memory = [
        Request(name, horizon, "memory", kind) for name in model.statistics for kind in types[name in model.by_type]
    ]
    return [*memory, *(Request(name, math.inf, "control") for name in model.controls)]
