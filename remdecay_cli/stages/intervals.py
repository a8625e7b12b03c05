"""The intervals stage: the bag of models."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from remdecay_cli.averaging.intervals import Model, Recipe, draw_bag
from remdecay_cli.basics import units
from remdecay_cli.basics.errors import counted
from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages import stats
from remdecay_cli.stages.parts import feasibility
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.settings import select
from remdecay_cli.stages.running.stage import Stage
from remdecay_cli.workspace.files import fingerprint
from remdecay_cli.workspace.freshness import Settings
from remdecay_cli.workspace.parquet import NUMBER, TEXT, WHOLE, ListOf, TableFile
from remdecay_cli.workspace.staging import Staging

INTERVALS = TableFile("intervals", {"model": WHOLE, "shape": TEXT, "steps": WHOLE, "bounds": ListOf(NUMBER)})


@dataclass(frozen=True)
class Facts:
    models: int
    max_lag: float  # up to which the curves reach
    narrowest: float  # of the first steps
    endless: bool


def _settings(context: Context) -> Settings:
    return select(context, *(["intervals.bounds"] if context.config.intervals.bounds else ["intervals", "seed"]))


def _borrows(context: Context) -> Settings:
    borrowed = {"the unit of time": context.unit, "the history's length": context.facts(stats.STAGE).span}
    return borrowed if context.config.model.statistics else borrowed | {"the terms with memory": "none"}


def _build(context: Context, out: Staging) -> tuple[Facts, Summary]:
    settings, unit, span = context.config.intervals, context.unit, context.facts(stats.STAGE).span
    feasibility.require_lag_within(settings, unit, span)
    reach = longest = feasibility.max_lag(settings, unit, span)
    cautions = []
    if settings.bounds is None:
        bag = draw_bag(
            Recipe(longest, settings.steps, settings.shapes, settings.per_shape, settings.min_size),
            context.config.seed,
        )
    else:
        bag = [Model("explicit", bounds) for bounds in feasibility.explicit_bounds(settings, unit)]
        if any(model.bounds[-2:] == (longest, math.inf) for model in bag):
            reach = 2 * longest  # so that the curves show the endless last step
        reach = min(reach, span)  # no event is older
        if ignored := sorted(key for key in settings.model_fields_set - {"bounds"} if getattr(settings, key)):
            cautions.append(f"intervals.bounds takes the place of {', '.join(ignored)}, which had no effect.")
    cautions += _finer_than_the_times(bag, context.facts(stats.STAGE))
    rows = [(number, model.shape, len(model.bounds), model.bounds) for number, model in enumerate(bag)]
    INTERVALS.write_rows(out, rows)
    out.digest = fingerprint([rows, reach, unit])
    shapes = ", ".join(f"{count:,} {shape}" for shape, count in Counter(model.shape for model in bag).items())
    narrowest = min(min(model.bounds[0] for model in bag), reach)
    lines = {
        "bag": f"{counted(len(bag), 'model')} ({shapes})",
        "steps": ", ".join(map(str, sorted({len(model.bounds) for model in bag}))),
        "lags": f"first steps from {units.spoken(narrowest, unit)}; curves up to {units.spoken(reach, unit)}",
    }
    if not context.config.model.statistics:
        lines = {"bag": "1 model, as model.statistics is empty; `intervals` has no effect"}
    return Facts(len(bag), reach, narrowest, settings.endless), Summary(lines, warnings=cautions)


def _finer_than_the_times(bag: list[Model], data: stats.Facts) -> list[str]:
    """Within a row or a period, the lags are made up."""
    least = 1.0 if data.unit == units.EVENTS else data.resolution
    coarse = data.unit == units.EVENTS or least * units.SECONDS.get(data.unit, 0) > units.SECONDS["days"] * 1.5
    narrowest = min(high - low for model in bag for low, high in pairwise((0, *model.bounds)))
    if not coarse or narrowest >= 0.9 * least:
        return []
    return [
        f"The narrowest step is {units.spoken(narrowest, data.unit)} wide, and the times resolve nothing below "
        f"{units.spoken(least, data.unit)}. Widen it with intervals.min_size or intervals.bounds."
    ]


def load_bag(context: Context) -> list[Model]:
    return [Model(row["shape"], tuple(row["bounds"])) for row in INTERVALS.rows(context.folder)]


STAGE = Stage(
    name="intervals",
    needs=[stats.STAGE],
    settings=_settings,
    borrows=_borrows,
    tables=(INTERVALS,),
    facts=Facts,
    build=_build,
)
