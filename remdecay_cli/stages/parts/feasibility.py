"""Settings that only the data can show to be impossible. They are checked before any long work starts."""

import math

import numpy as np

from remdecay_cli.averaging.schemes import SCHEMES
from remdecay_cli.basics import limits, units
from remdecay_cli.basics.errors import InputError, counted, suggestion
from remdecay_cli.config.schema import Config, Intervals
from remdecay_cli.study.history import EventHistory


def explicit_bounds(settings: Intervals, unit: str) -> list[tuple[float, ...]]:
    models = []
    for written in settings.bounds or ():
        bounds = tuple(units.duration_in(unit, text, "intervals.bounds") for text in written)
        if list(bounds) != sorted(set(bounds)):
            raise InputError(
                f"intervals.bounds must rise within each model, and [{', '.join(written)}] does not in {unit}. "
                "Reorder it."
            )
        models.append(bounds)
    return models


def max_lag(settings: Intervals, unit: str, span: float) -> float:
    """With explicit bounds, the largest finite one, or else the length of the history."""
    if settings.bounds is None:
        return units.duration_in(unit, settings.max_lag or "", "intervals.max_lag")
    return max(
        (bound for bounds in explicit_bounds(settings, unit) for bound in bounds if bound < math.inf),
        default=span,
    )


def require_lag_within(settings: Intervals, unit: str, span: float) -> None:
    longest = max_lag(settings, unit, span)
    if settings.bounds is None and longest > span:
        raise InputError(
            f"intervals.max_lag is {units.spoken(longest, unit)}, but the whole history lasts only "
            f"{units.spoken(span, unit)}. Lower it to a third of that or less, or check events.unit."
        )


def lacks_memory(config: Config) -> str | None:
    """The objection of a stage that is about the shape of memory."""
    if config.model.statistics:
        return None
    return "model.statistics is empty, so there is no decay to fit. Add a statistic, or see `remdecay fit`."


def require_known_terms(config: Config, terms: list[str]) -> None:
    for term in config.parametric.terms if terms else ():  # without memory, `parametric` does not run
        if term not in terms:
            raise InputError(f"parametric.terms: '{term}' is not a term with memory. {suggestion(term, terms)}")


def require_few_parameters(size: int) -> None:
    limits.require(
        "coefficients in one model",
        size,
        limits.PARAMETERS,
        "Use fewer steps, statistics, types or categories.",
    )


def require_room_for_random(config: Config, actors: int, followed: int = 0) -> None:
    if config.model.random:
        remedy = "Keep the most active with risk_set.top, or remove model.random."
        limits.require("actors for model.random", actors, limits.RANDOM_ACTORS, remedy)
        remedy += " Stays, degree statistics, actors' covariates and receiver_choice need every dyad followed."
        limits.require("dyads to follow with model.random", followed, limits.RANDOM_DYADS, remedy, bytes_each=2000)


def require_pointwise_room(config: Config, points: int) -> None:
    if any(SCHEMES[name].pointwise for name in config.bma.weights):
        remedy = "Lower intervals.per_shape, or set bma.weights: [bic, waic]."
        limits.require(
            "pointwise densities (models × event times)",
            config.intervals.size * points,
            limits.POINTWISE_CELLS,
            remedy,
            5,
        )


def scoring(config: Config, history: EventHistory, unit: str) -> tuple[int, int]:
    """The first point that WAIC scores, and the number of points."""
    points, start = np.unique(history.time[history.modelled]), config.waic.start
    after = -math.inf
    if start == "last_window":
        after = history.end - max_lag(config.intervals, unit, math.inf) + history.tolerance
    elif isinstance(start, int) and start > 0:
        after = float(history.time[min(start, len(history.time)) - 1])
    first = int(np.searchsorted(points, after, side="right"))
    if len(points) - first < config.waic.ahead:
        raise InputError(
            f"waic.from: {start} leaves {counted(len(points) - first, 'event time')} to score, and waic.ahead needs "
            f"{config.waic.ahead}. Set waic.from: start or a smaller number of events, or bring events.end closer to "
            "the last event."
        )
    return first, len(points)
