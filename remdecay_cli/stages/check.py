"""The check stage: the shuffle, the forecast, and the goodness of fit of the smooth curve, the average or a model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages import bma, intervals, smooth, stats
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.settings import select
from remdecay_cli.stages.running.stage import Stage
from remdecay_cli.workspace.parquet import NUMBER, TEXT, WHOLE, TableFile, from_rows
from remdecay_cli.workspace.staging import Staging

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from remdecay_cli.fitting.goodness import Goodness
    from remdecay_cli.stages.parts.assessment import Assessment

_COUNTS = {"observed": NUMBER, "expected": NUMBER}
TESTS = TableFile("checks/tests", {"check": TEXT, "statistic": NUMBER, "p_value": NUMBER, "note": TEXT}, compared=False)
RESIDUALS = TableFile("checks/residuals", {"residual": NUMBER}, compared=False)
OVER_TIME = TableFile("checks/over_time", {"time": NUMBER} | _COUNTS, compared=False)
BY_DYAD = TableFile("checks/by_dyad", {"sender": TEXT, "receiver": TEXT} | _COUNTS, compared=False)
RANKS = TableFile("checks/ranks", {"model": TEXT, "rank": NUMBER}, compared=False)
SHUFFLED = TableFile("checks/shuffled", {**smooth.CURVES.columns, "shuffle": WHOLE}, compared=False)
FORECAST = TableFile("checks/forecast", {"model": TEXT, "time": NUMBER, "log_score": NUMBER}, compared=False)
_OWN_KEYS = (*stats.FITTING_KEYS, "bma.level", "seed")  # which otherwise reach it through the bag
_CHOSEN = {"receiver_choice": "receiver", "sender_choice": "sender"}  # otherwise a dyad


@dataclass(frozen=True)
class Facts:
    model: str
    p_values: dict[str, float | None]
    mean_rank: dict[str, float | None]
    log_score: dict[str, float | None] | None = None  # of the forecast, per event


def _build(context: Context, out: Staging) -> tuple[Facts, Summary]:
    from remdecay_cli.plots.checks import checks_figure
    from remdecay_cli.stages.parts.assessment import assess_all
    from remdecay_cli.stages.parts.check_summary import summarise_checks
    from remdecay_cli.stages.parts.figures import save_figure

    assessment = assess_all(context)
    results, chosen = assessment.results, _CHOSEN.get(context.config.model.likelihood, "dyad")
    assert results[0].goodness is not None
    ranked = {result.name: result.ranks for result in results if result.ranks is not None}
    frames = {}
    for table, rows in _rows(assessment.actors, results[0].goodness, ranked).items():
        content = from_rows(table.columns, rows)
        table.write(out, content, {"model": results[0].name})
        frames[table.name.rpartition("/")[2]] = content.to_pandas()
    figures = {"checks": lambda: checks_figure(frames, context.unit, chosen)} | _write_trials(context, out, assessment)
    cautions = {text: None for name, make in figures.items() for text in save_figure(context, out, name, make)}
    facts, summary = summarise_checks(context, assessment, chosen)
    return facts, replace(summary, warnings=[*summary.warnings, *cautions])


def _write_trials(context: Context, out: Staging, assessment: "Assessment") -> dict[str, Callable[[], "Figure"]]:
    """Write the tables of the shuffle and the forecast, and return the makers of their figures."""
    from remdecay_cli.plots.style import View
    from remdecay_cli.plots.trials import forecast_figure, shuffled_figure
    from remdecay_cli.stages.parts import shuffling

    figures: dict[str, Callable[[], Figure]] = {}
    shuffled = from_rows(SHUFFLED.columns, shuffling.rows(assessment.shuffles))
    if len(shuffled):
        SHUFFLED.write(out, shuffled)
        view = View(context.unit, 0, 0, context.config.bma.level, {})
        figures["shuffled"] = partial(shuffled_figure, shuffled.to_pandas(), _real_curves(context), view)
    forecasts = {own.name: own.forecast for own in assessment.results if own.forecast}
    rows = ((name, *row) for name, own in forecasts.items() for row in zip(own.time, own.log_score, strict=True))
    scores = from_rows(FORECAST.columns, rows)
    FORECAST.write(out, scores)
    if len(forecasts) > 1:
        figures["forecast"] = partial(forecast_figure, scores.to_pandas(), list(forecasts)[1])
    return figures


def _real_curves(context: Context) -> "pd.DataFrame":
    import pandas as pd

    if not context.config.checks_smooth:
        table = bma.CURVES.read(context.folder, only=("scheme", context.facts(bma.STAGE).preferred_scheme))
    elif context.has(smooth.STAGE):
        table = smooth.CURVES.read(context.folder)
    else:
        table = smooth.CURVES.schema.empty_table()
    return pd.DataFrame(table.to_pandas())


def _rows(
    actors: Sequence[str], goodness: "Goodness", ranked: dict[str, Floats]
) -> dict[TableFile, Iterable[Sequence[Any]]]:
    from remdecay_cli.statistics.blocks import POOL

    # Under sender_choice, the dyad from an actor to itself stands for that sender.
    pairs = ((code, *divmod(code, len(actors))) for code in goodness.by_dyad.label.tolist())
    ends = [(None, None) if code == POOL else (actors[i], None if i == j else actors[j]) for code, i, j in pairs]
    by_dyad = [
        (*pair, *counts)
        for pair, *counts in zip(ends, *(values.tolist() for values in goodness.by_dyad[1:]), strict=True)
    ]
    return {
        TESTS: goodness.verdicts,
        RESIDUALS: zip(goodness.residuals.tolist()),
        OVER_TIME: zip(*goodness.over_time, strict=True),
        BY_DYAD: by_dyad,
        RANKS: [(name, rank) for name, values in ranked.items() for rank in values.tolist()],
    }


STAGE = Stage(
    name="check",
    needs=lambda context: [stats.STAGE, intervals.STAGE] if context.config.checks_smooth else [bma.STAGE],
    may_use=lambda context: [smooth.STAGE] * context.config.checks_smooth,
    settings=lambda context: select(context, "check", "plot.format", *_OWN_KEYS * context.config.checks_smooth),
    looks=("plot.format",),
    tables=(TESTS, RESIDUALS, OVER_TIME, BY_DYAD, RANKS, SHUFFLED, FORECAST),
    figures=("checks", "shuffled", "forecast"),
    highlights=("tests",),
    facts=Facts,
    build=_build,
)
