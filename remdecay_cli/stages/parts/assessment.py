"""Assess the chosen model, and rank the events by it and by its two rivals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.errors import InputError
from remdecay_cli.fitting import baselines
from remdecay_cli.fitting.estimation import Unfittable, estimate
from remdecay_cli.fitting.goodness import Goodness, assess, ranks
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.pilot import Stepwise
from remdecay_cli.stages import bma
from remdecay_cli.stages.intervals import load_bag
from remdecay_cli.stages.parts.fit_files import load_fits
from remdecay_cli.stages.running.context import Context
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.study import Study
from remdecay_cli.workspace import workers

_NEGLIGIBLE_WEIGHT = 1e-6


class Result(NamedTuple):
    name: str
    ranks: Floats | None
    goodness: Goodness | None = None


def assess_all(context: Context, study: Study) -> list[Result]:
    """The chosen model comes first."""
    tasks: list[Callable[[], Result]] = [lambda: _of_chosen(context, study)]
    # A rival that is the model itself would tell nothing.
    if len((plain := baselines.without_memory(study)).terms) < len(study.terms):
        tasks.append(lambda: _of_rival(context, "no memory", plain))
    if context.config.model.statistics:
        tasks.append(lambda: _of_full_history(context, study))
    return workers.map_in_threads(lambda task: task(), tasks, context.options.jobs)


def _engine(context: Context, study: Study) -> Engine:
    return Engine.prepare(study, context.config.model.likelihood, context.config.model.scaling)


def _of_chosen(context: Context, study: Study) -> Result:
    bag, number = load_bag(context), context.config.check.model
    fitted = {
        posterior.model: Stepwise(posterior.bounds.tolist(), posterior.estimate)
        for posterior in load_fits(context, bag).posteriors
    }
    if number is None:
        scheme = context.facts(bma.STAGE).preferred_scheme
        rows = bma.WEIGHTS.rows(context.folder)
        name, weights = (
            f"average ({scheme})",
            {
                row["model"]: row["weight"]
                for row in rows
                if row["scheme"] == scheme and row["weight"] > _NEGLIGIBLE_WEIGHT
            },
        )
    else:
        if number not in fitted:
            raise InputError(f"--model: model {number} could not be fitted; fits.parquet says why. Choose another.")
        name, weights = f"model {number}", {number: 1.0}
    engine = _engine(context, study)
    model = baselines.posterior_mean(engine, [fitted[model] for model in weights], np.array(list(weights.values())))
    likelihood = Likelihood(Spells(engine, model.bounds))
    return Result(name, ranks(likelihood, model.coefficients), assess(likelihood, model.coefficients))


def _of_full_history(context: Context, study: Study) -> Result:
    full, without_closures = baselines.with_full_history(study)
    return _of_rival(context, "full history" + " (no closures)" * without_closures, full)


def _of_rival(context: Context, name: str, study: Study) -> Result:
    likelihood = Likelihood(Spells(_engine(context, study), [math.inf]))
    try:
        return Result(name, ranks(likelihood, estimate(likelihood, context.config.model.prior_sd or 10.0).coefficients))
    except Unfittable:
        return Result(name, None)
