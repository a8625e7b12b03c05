"""The intervals stage: the bag of models."""

import math
from collections import Counter

import pyarrow as pa

from remdecay_cli.averaging.intervals import Model, Recipe, draw_bag
from remdecay_cli.basics import units
from remdecay_cli.basics.errors import counted
from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages import feasibility
from remdecay_cli.stages.context import Context
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.store import Staging, fingerprint

_COLUMNS = {
    "model": parquet.WHOLE,
    "shape": parquet.TEXT,
    "steps": parquet.WHOLE,
    "bounds": pa.list_(parquet.NUMBER),
}


def build(context: Context, out: Staging) -> Summary:
    settings, unit, span = context.config.intervals, context.unit, context.fact("stats", "span")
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
    rows = [(number, model.shape, len(model.bounds), model.bounds) for number, model in enumerate(bag)]
    parquet.write(out, "intervals.parquet", parquet.from_rows(_COLUMNS, rows))
    out.digest = fingerprint([rows, reach, unit])
    shapes = ", ".join(f"{count:,} {shape}" for shape, count in Counter(model.shape for model in bag).items())
    narrowest = min(min(model.bounds[0] for model in bag), reach)
    lines = {
        "bag": f"{counted(len(bag), 'model')} ({shapes})",
        "steps": ", ".join(map(str, sorted({len(model.bounds) for model in bag}))),
        "lags": f"first steps from {units.spoken(narrowest, unit)}; curves up to {units.spoken(reach, unit)}",
    }
    return Summary(
        lines,
        {"models": len(bag), "max_lag": reach, "narrowest": narrowest, "endless": settings.endless},
        warnings=cautions,
    )


def load_bag(context: Context) -> list[Model]:
    return [Model(row["shape"], tuple(row["bounds"])) for row in parquet.rows(context.path("intervals.parquet"))]
