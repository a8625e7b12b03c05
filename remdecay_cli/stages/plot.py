"""The plot stage."""

import warnings
from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from remdecay_cli.averaging.schemes import SCHEMES
from remdecay_cli.basics import units
from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Summary
from remdecay_cli.plots import style
from remdecay_cli.plots.curves import Posterior, curves_figure, differences_figure
from remdecay_cli.plots.models import models_figure, weights_figure
from remdecay_cli.stages.context import Context
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.store import Staging


def build(context: Context, out: Staging) -> Summary:
    def table(name: str, columns: list[str] | None = None) -> pd.DataFrame:
        frame: pd.DataFrame = parquet.read(context.path(f"{name}.parquet"), columns).to_pandas()
        return frame

    config, curves = context.config, table("curves")
    view = _view(context, float(curves["lag"].min()))
    draws = parquet.read(
        context.path("draws.parquet"), ["scheme", "term", "value"], only=("term", "intercept")
    ).to_pandas()
    shapes = table("parametric_curves") if "parametric" in context.records else None
    bag = table("intervals").merge(table("fits", ["model", "status", "bic"]))
    figures: dict[str, Callable[[], Figure]] = {
        "curves": partial(curves_figure, Posterior(curves, draws, shapes), view),
        "models": partial(models_figure, table("coefficients"), _chosen_models(context, bag), view),
        "weights": partial(weights_figure, table("weights").merge(bag), view),
    }
    if "differences.parquet" in context.records["bma"].files:
        figures["differences"] = partial(differences_figure, table("differences"), view)
    cautions = {text: None for name, make in figures.items() for text in save_figure(context, out, name, make)}
    names = ", ".join(f"figures/{name}.{config.plot.format}" for name in figures)
    return Summary({"figures": names}, {"files": out.names}, warnings=list(cautions))


def save_figure(context: Context, out: Staging, name: str, make: Callable[[], Figure]) -> list[str]:
    """Always as PNG, which the report embeds, and in the chosen format."""
    with style.journal(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = make()
        for kind in dict.fromkeys(("png", context.config.plot.format)):
            style.save(figure, out.path(f"figures/{name}.{kind}"))
    if any("missing from" in str(warning.message) for warning in caught):
        return ["The figures' font lacks some characters of your names. With --format svg, your own fonts draw them."]
    return []


def _view(context: Context, first_lag: float) -> style.View:
    config, reach = context.config, context.fact("intervals", "max_lag")
    if config.plot.max_lag:
        reach = min(reach, units.duration_in(context.unit, config.plot.max_lag, "--max-lag"))
        if reach <= first_lag:
            raise InputError(
                f"--max-lag must be above the curves' first lag, {units.spoken(first_lag, context.unit)}. Raise it, "
                "or raise bma.grid."
            )
    labels = {name: SCHEMES[name].label for name in config.bma.weights}
    return style.View(context.unit, first_lag if config.bma.spacing == "log" else 0.0, reach, config.bma.level, labels)


def _chosen_models(context: Context, bag: pd.DataFrame) -> pd.DataFrame:
    fitted, chosen = bag[bag["status"] == "ok"].sort_values("bic", kind="stable"), context.config.plot.models
    if not chosen:
        return fitted.head(3) if context.config.intervals.bounds else fitted.drop_duplicates("shape")
    for number in chosen:
        if (status := bag["status"].iloc[number]) != "ok":
            raise InputError(f"--model: model {number} could not be fitted ({status}). Choose another.")
    return bag.iloc[list(chosen)]
