"""The check stage: goodness of fit of the averaged model, or of a single one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Cell, Summary, Table
from remdecay_cli.fitting import baselines
from remdecay_cli.fitting.estimation import Unfittable, estimate
from remdecay_cli.fitting.goodness import Goodness, assess, ranks
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.fitting.pilot import Stepwise
from remdecay_cli.plots.checks import checks_figure
from remdecay_cli.stages import workers
from remdecay_cli.stages.context import Context
from remdecay_cli.stages.fit_files import load_fits
from remdecay_cli.stages.intervals import load_bag
from remdecay_cli.stages.plot import save_figure
from remdecay_cli.stages.study_files import load_study
from remdecay_cli.statistics.blocks import POOL
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.study import Study
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.parquet import NUMBER, TEXT
from remdecay_cli.workspace.store import Staging

_REJECT = 0.01
_NEGLIGIBLE_WEIGHT = 1e-6
_COUNTS = {"observed": NUMBER, "expected": NUMBER}
_MEANING = {
    "waiting times": (
        "bursts or lulls remain, as from a daily rhythm (model.time_of_day) or gaps in observation (risk_set.gaps)"
    ),
    "events over time": "the overall rate drifts, and memory terms may be standing in for that",
    "events by dyad": (
        "some pairs are more active than the model allows (try model.covariates, model.controls or model.scaling: "
        "saturating)"
    ),
}


class _Result(NamedTuple):
    name: str
    ranks: Floats | None
    goodness: Goodness | None = None


def build(context: Context, out: Staging) -> Summary:
    study = load_study(context.store.root)
    tasks: list[Callable[[], _Result]] = [
        lambda: _of_chosen(context, study),
        lambda: _of_rival(context, "no memory", baselines.without_memory(study)),
        lambda: _of_full_history(context, study),
    ]
    results = workers.map_in_threads(lambda task: task(), tasks, context.options.jobs)
    goodness = results[0].goodness
    assert goodness is not None
    ranked = {result.name: result.ranks for result in results if result.ranks is not None}
    tables = _tables(study, goodness, ranked)
    for name, table in tables.items():
        parquet.write(out, f"checks/{name}.parquet", table, {"model": results[0].name})
    cautions = save_figure(
        context,
        out,
        "checks",
        lambda: checks_figure({name: table.to_pandas() for name, table in tables.items()}, context.unit),
    )
    return _summary(results, goodness, cautions)


def _engine(context: Context, study: Study) -> Engine:
    return Engine.prepare(study, context.config.model.likelihood, context.config.model.scaling)


def _of_chosen(context: Context, study: Study) -> _Result:
    bag, number = load_bag(context), context.config.check.model
    fitted = {
        posterior.model: Stepwise(posterior.bounds.tolist(), posterior.estimate)
        for posterior in load_fits(context, bag).posteriors
    }
    if number is None:
        scheme = context.fact("bma", "preferred_scheme")
        rows = parquet.rows(context.path("weights.parquet"))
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
    return _Result(name, ranks(likelihood, model.coefficients), assess(likelihood, model.coefficients))


def _of_full_history(context: Context, study: Study) -> _Result:
    full, without_closures = baselines.with_full_history(study)
    return _of_rival(context, "full history" + " (no closures)" * without_closures, full)


def _of_rival(context: Context, name: str, study: Study) -> _Result:
    likelihood = Likelihood(Spells(_engine(context, study), [math.inf]))
    try:
        return _Result(
            name, ranks(likelihood, estimate(likelihood, context.config.model.prior_sd or 10.0).coefficients)
        )
    except Unfittable:
        return _Result(name, None)


def _tables(study: Study, goodness: Goodness, ranked: dict[str, Floats]) -> dict[str, Any]:
    actors = study.history.actors
    ends = [
        (None, None) if code == POOL else (actors[code // len(actors)], actors[code % len(actors)])
        for code in goodness.by_dyad.label.tolist()
    ]
    by_dyad = [
        (*pair, *counts)
        for pair, *counts in zip(ends, *(values.tolist() for values in goodness.by_dyad[1:]), strict=True)
    ]
    return {
        "tests": parquet.from_rows(
            {"check": TEXT, "statistic": NUMBER, "p_value": NUMBER, "note": TEXT}, goodness.verdicts
        ),
        "residuals": parquet.from_rows({"residual": NUMBER}, zip(goodness.residuals.tolist())),
        "over_time": parquet.from_rows({"time": NUMBER} | _COUNTS, zip(*goodness.over_time, strict=True)),
        "by_dyad": parquet.from_rows({"sender": TEXT, "receiver": TEXT} | _COUNTS, by_dyad),
        "ranks": parquet.from_rows(
            {"model": TEXT, "rank": NUMBER},
            [(name, rank) for name, values in ranked.items() for rank in values.tolist()],
        ),
    }


def _summary(results: list[_Result], goodness: Goodness, cautions: list[str]) -> Summary:
    tests: list[list[Cell]] = []
    for check, statistic, p_value, note in goodness.verdicts:
        failed = p_value is not None and p_value < _REJECT
        tests.append([check, statistic, p_value, note or ("fails" if failed else "passes")])
        if failed:
            cautions.append(f"The check of {check} fails: {_MEANING[check]}. Read the curves with that in mind.")
    means = {result.name: None if result.ranks is None else float(result.ranks.mean()) for result in results}
    ranking: list[list[Cell]] = [
        [name, "could not be fitted", None]
        if values is None
        else [name, f"{values.mean():.1%}", f"{(values >= 0.9).mean():.1%}"]
        for name, values, _ in results
    ]
    tables = {
        "tests": Table(
            f"Fit checks of {results[0].name} (failing below p = {_REJECT})",
            ["check", "statistic", "p", "verdict"],
            tests,
        ),
        "ranks": Table(
            "How highly the dyad that acted was ranked",
            ["model", "mean share of dyads ranked lower", "in the top tenth"],
            ranking,
        ),
    }
    return Summary(
        {},
        {
            "model": results[0].name,
            "p_values": {verdict.check: verdict.p_value for verdict in goodness.verdicts},
            "mean_rank": means,
        },
        tables,
        cautions,
    )
