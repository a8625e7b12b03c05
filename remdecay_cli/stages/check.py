"""The check stage: goodness of fit of the averaged model, or of a single one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.summary import Cell, Summary, Table
from remdecay_cli.stages import bma, smooth
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.settings import select
from remdecay_cli.stages.running.stage import Stage
from remdecay_cli.workspace.parquet import NUMBER, TEXT, WHOLE, TableFile, from_rows
from remdecay_cli.workspace.staging import Staging

if TYPE_CHECKING:
    from remdecay_cli.fitting.goodness import Goodness
    from remdecay_cli.stages.parts.assessment import Result

_COUNTS = {"observed": NUMBER, "expected": NUMBER}
TESTS = TableFile("checks/tests", {"check": TEXT, "statistic": NUMBER, "p_value": NUMBER, "note": TEXT}, compared=False)
RESIDUALS = TableFile("checks/residuals", {"residual": NUMBER}, compared=False)
OVER_TIME = TableFile("checks/over_time", {"time": NUMBER} | _COUNTS, compared=False)
BY_DYAD = TableFile("checks/by_dyad", {"sender": TEXT, "receiver": TEXT} | _COUNTS, compared=False)
RANKS = TableFile("checks/ranks", {"model": TEXT, "rank": NUMBER}, compared=False)
SHUFFLED = TableFile("checks/shuffled", {**smooth.CURVES.columns, "shuffle": WHOLE}, compared=False)
_FIGURE = "checks"
_REJECT = 0.01
_MEANING = {
    "waiting times": (
        "bursts or lulls remain, as from a daily rhythm (model.time_of_day) or gaps in observation (risk_set.gaps)"
    ),
    "events over time": "the overall rate drifts, and memory terms may be standing in for that",
    "events by dyad": (
        "some pairs are more active than the model allows (try model.covariates, model.controls or model.scaling: "
        "saturating)"
    ),
    "events by sender": "some senders are more active than the model allows (try model.covariates or model.random)",
}
_CHOSEN = {"receiver_choice": "receiver", "sender_choice": "sender"}  # otherwise a dyad


@dataclass(frozen=True)
class Facts:
    model: str
    p_values: dict[str, float | None]
    mean_rank: dict[str, float | None]


def _build(context: Context, out: Staging) -> tuple[Facts, Summary]:
    from remdecay_cli.plots.checks import checks_figure
    from remdecay_cli.stages.parts.assessment import assess_all
    from remdecay_cli.stages.parts.figures import save_figure
    from remdecay_cli.stages.parts.study_files import load_study

    study = load_study(context.folder)
    results = assess_all(context, study)
    goodness = results[0].goodness
    assert goodness is not None
    ranked = {result.name: result.ranks for result in results if result.ranks is not None}
    frames = {}
    for table, rows in _rows(study.history.actors, goodness, ranked).items():
        content = from_rows(table.columns, rows)
        table.write(out, content, {"model": results[0].name})
        frames[table.name.rpartition("/")[2]] = content.to_pandas()
    chosen = _CHOSEN.get(context.config.model.likelihood, "dyad")
    cautions = save_figure(context, out, _FIGURE, lambda: checks_figure(frames, context.unit, chosen))
    return _summary(results, goodness, cautions, chosen)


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


def _summary(results: list["Result"], goodness: "Goodness", cautions: list[str], chosen: str) -> tuple[Facts, Summary]:
    tests: list[list[Cell]] = []
    for check, statistic, p_value, note in goodness.verdicts:
        failed = p_value is not None and p_value < _REJECT
        tests.append([check, statistic, p_value, note or ("fails" if failed else "passes")])
        if failed:
            cautions.append(f"The check of {check} fails: {_MEANING[check]}. Read the effects with that in mind.")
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
            f"How highly the {'dyad that acted' if chosen == 'dyad' else f'actual {chosen}'} was ranked",
            ["model", f"mean share of {chosen}s ranked lower", "in the top tenth"],
            ranking,
        ),
    }
    facts = Facts(results[0].name, {verdict.check: verdict.p_value for verdict in goodness.verdicts}, means)
    return facts, Summary(tables=tables, warnings=cautions)


STAGE = Stage(
    name="check",
    needs=[bma.STAGE],
    settings=lambda context: select(context, "check", "plot.format"),
    looks=("plot.format",),
    tables=(TESTS, RESIDUALS, OVER_TIME, BY_DYAD, RANKS),
    figures=(_FIGURE,),
    highlights=("tests",),
    facts=Facts,
    build=_build,
)
