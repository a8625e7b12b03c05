"""The bma stage: weights, posterior draws, curves and findings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa

from remdecay_cli.averaging import findings
from remdecay_cli.averaging.curves import Description, describe, describe_curves
from remdecay_cli.averaging.draws import Draws, draw, stream
from remdecay_cli.averaging.schemes import SCHEMES, Evidence
from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages.bma_summary import Average, summarise_averages
from remdecay_cli.stages.context import Context
from remdecay_cli.stages.feasibility import require_pointwise_room
from remdecay_cli.stages.fit_files import Fits, load_fits, load_pointwise
from remdecay_cli.stages.intervals import load_bag
from remdecay_cli.stages.workers import map_in_threads
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.parquet import NUMBER, TEXT, WHOLE
from remdecay_cli.workspace.store import Staging

_DESCRIBED = dict.fromkeys(("lag", *Description._fields), NUMBER)
_PAIR = dict.fromkeys(("statistic", "type_a", "type_b"), TEXT)
_FINDING = {"quantity": TEXT, "estimate": NUMBER, "lower": NUMBER, "upper": NUMBER, "note": TEXT}


def require_fitted(context: Context) -> None:
    if not context.fact("fit", "fitted"):
        raise InputError(f"No model could be fitted, so there is nothing to average. {context.fact('fit', 'advice')}")


def build(context: Context, out: Staging) -> Summary:
    require_fitted(context)
    settings, bag = context.config.bma, load_bag(context)
    require_pointwise_room(context.config, context.fact("fit", "points"))
    fits = load_fits(context, bag)
    values = settings.draws * len(settings.weights) * max(len(posterior.estimate) for posterior in fits.posteriors)
    limits.require("posterior values (draws × schemes × coefficients)", values, 10**9, "Lower bma.draws.", 40)
    reach = context.fact("intervals", "max_lag")
    lags = np.arange(1, settings.grid + 1) * reach / settings.grid
    if settings.spacing == "log":
        lags = np.geomspace(context.fact("intervals", "narrowest") / 2, reach, settings.grid)
    averager = _Averager(context, fits, lags)
    # One scheme's matrix of pointwise densities at a time.
    evidence = Evidence(fits.bic, fits.elpd_waic, lambda: load_pointwise(context), context.config.seed)
    weights = dict(
        zip(
            settings.weights,
            map_in_threads(lambda name: SCHEMES[name].weigh(evidence), settings.weights, 1),
            strict=True,
        )
    )
    averages = map_in_threads(
        lambda name: averager.average(name, weights[name]), settings.weights, context.options.jobs
    )
    _write(out, averages, lags)
    return summarise_averages(context, averages, bag, lags)


@dataclass(frozen=True)
class _Averager:
    context: Context
    fits: Fits
    lags: Floats

    def average(self, scheme: str, weights: Floats) -> Average:
        config, terms, lags = self.context.config, self.context.fact("stats", "memory_terms"), self.lags
        level, posteriors = config.bma.level, self.fits.posteriors
        draws = draw(posteriors, weights, [name for name, _, _ in terms], config.bma.draws, stream(config.seed, scheme))
        curves = describe_curves(draws, draws.memory, lags, level)
        differences, longer = {}, {}
        for (a, statistic, type_a), (b, other, type_b) in combinations(terms, 2):
            if statistic == other:
                pair = (statistic, type_a, type_b)
                differences[pair] = describe_curves(draws, {"": draws.memory[a] - draws.memory[b]}, lags, level)[""]
                clear = findings.has_effect(draws, a, level) and findings.has_effect(draws, b, level)
                longer[pair] = findings.probability_longer(draws, a, b, lags[-1]) if clear else None
        everywhere = np.zeros(self.context.fact("intervals", "models"))
        everywhere[[posterior.model for posterior in posteriors]] = weights
        found = {
            term: findings.findings(draws, term, findings.Band(lags, *curve.T[3:]), level)
            for term, curve in curves.items()
        }
        constants = {term: describe(values, level) for term, values in draws.constant.items()}
        return Average(scheme, everywhere, draws, curves, constants, found, differences, longer)


def _curve_rows(average: Average, lags: Floats) -> Iterator[tuple[Any, ...]]:
    yield from ((term, None, *description) for term, description in average.constants.items())
    yield from ((term, *row) for term, curve in average.curves.items() for row in _by_lag(lags, curve))


def _finding_rows(average: Average, _lags: Floats) -> Iterator[tuple[Any, ...]]:
    yield from ((term, *finding) for term, own in average.findings.items() for finding in own)
    yield from ((term, "effect", *description[2:], None) for term, description in average.constants.items())


def _difference_rows(average: Average, lags: Floats) -> Iterator[tuple[Any, ...]]:
    return ((*pair, *row) for pair, curve in average.differences.items() for row in _by_lag(lags, curve))


def _comparison_rows(average: Average, _lags: Floats) -> Iterator[tuple[Any, ...]]:
    return ((*pair, share, findings.UNCLEAR_START if share is None else None) for pair, share in average.longer.items())


# Each table's columns after `scheme`, and its rows for one scheme.
_TABLES: dict[str, tuple[dict[str, Any], Callable[[Average, Floats], Iterable[tuple[Any, ...]]]]] = {
    "weights": ({"model": WHOLE, "weight": NUMBER}, lambda average, _: enumerate(average.weights.tolist())),
    "curves": ({"term": TEXT} | _DESCRIBED, _curve_rows),
    "summary": ({"term": TEXT} | _FINDING, _finding_rows),
    "differences": (_PAIR | _DESCRIBED, _difference_rows),
    "comparisons": (_PAIR | {"probability_a_longer": NUMBER, "note": TEXT}, _comparison_rows),
}


def _write(out: Staging, averages: list[Average], lags: Floats) -> None:
    for name, (columns, rows_of) in _TABLES.items():
        if rows := [(average.scheme, *row) for average in averages for row in rows_of(average, lags)]:
            parquet.write(out, f"{name}.parquet", parquet.from_rows({"scheme": TEXT} | columns, rows))
    schema = pa.schema({"scheme": TEXT, "term": TEXT, "draw": WHOLE, "model": WHOLE, "step": WHOLE, "value": NUMBER})
    with parquet.writer(out, "draws.parquet", schema) as file:
        for average in averages:
            for term, arrays in _draw_columns(average.draws):
                labels = [pa.repeat(pa.scalar(text, TEXT), len(arrays[0])) for text in (average.scheme, term)]
                file.write_table(pa.Table.from_arrays([*labels, *arrays], schema=schema))


def _by_lag(lags: Floats, curve: Floats) -> list[list[float]]:
    return list(np.column_stack([lags, curve]).tolist())


def _draw_columns(draws: Draws) -> Iterator[tuple[str, list[Any]]]:
    for term, values in draws.constant.items():
        yield term, [np.arange(len(values)), draws.model, pa.nulls(len(values), WHOLE), values]
    row, step = np.nonzero(np.arange(draws.bounds.shape[1]) < draws.steps[:, None])
    for term, values in draws.memory.items():
        yield term, [row, draws.model[row], step + 1, values[row, step]]
