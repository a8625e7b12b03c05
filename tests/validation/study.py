"""How well does remdecay recover known decays at the paper's size?

    python tests/validation/study.py [--runs 20] [--docs docs] [--keep FOLDER]

Each run simulates a history, analyses it through the command line under both likelihoods, and compares the
curves and half-lives with the truth. The tables go into docs/validation.md, and the figure beside it.
"""

import argparse
import os
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import yaml
from typer.testing import CliRunner

from remdecay_cli.basics.limits import usable_cores
from remdecay_cli.cli import app
from remdecay_cli.decay.shapes import effect, half_life
from remdecay_cli.plots import style

MAX_LAG = 180
SCHEMES = ["bic", "waic", "pseudo_bma_plus", "stacking"]
EXPONENTIAL = {
    "inertia": {"shape": "exponential", "initial": 0.45, "scale": 7},
    "reciprocity": {"shape": "exponential", "initial": 0.3, "scale": 3},
}
TWO_STEPS = {"shape": "two_step", "steepness": 8, "share": 0.75}
TRUTHS = {
    "exponential": EXPONENTIAL,
    "linear": {
        "inertia": {"shape": "linear", "initial": 0.2, "end": 30},
        "reciprocity": {"shape": "linear", "initial": 0.2, "end": 15},
    },
    "one step": {
        "inertia": {"shape": "weibull", "initial": 0.15, "scale": 20, "steepness": 5},
        "reciprocity": {"shape": "weibull", "initial": 0.15, "scale": 10, "steepness": 5},
    },
    "two steps": {
        "inertia": TWO_STEPS | {"initial": 0.3, "scale": 6, "extension": 18},
        "reciprocity": TWO_STEPS | {"initial": 0.3, "scale": 4, "extension": 10},
    },
    "transitivity": {
        "inertia": {"shape": "exponential", "initial": 0.2, "scale": 7},
        "transitivity_closure": {"shape": "exponential", "initial": 0.25, "scale": 7},
    },
    "no memory": {},
}


def call(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--jobs", "1", "--quiet"], catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(result.output)


def kept_run(task, keep):
    path = keep / "{} {}.pickle".format(*task)
    if not path.exists():
        pd.to_pickle(one_run(*task), path)
    return pd.read_pickle(path)


def one_run(name, seed):
    truth, rows = TRUTHS[name], []
    scored = ["transitivity_closure"] if name == "transitivity" else ["inertia", "reciprocity"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        simulation = {
            "actors": 10,
            "events": 7567,
            "baseline": 0.0255,
            "max_lag": MAX_LAG,
            "effects": truth,
            "seed": seed,
        }
        (folder / "simulation.yaml").write_text(yaml.safe_dump(simulation))
        call("simulate", folder / "simulation.yaml")
        for likelihood in ("exact", "paper"):
            config = {
                "events": {"path": "events.csv", "unit": "days"},
                "model": {"statistics": list(truth or scored), "likelihood": likelihood},
                "intervals": {"max_lag": MAX_LAG, "per_shape": 50},
                "bma": {"weights": SCHEMES, "draws": 4000},
                "parametric": {"terms": {term: decay["shape"] for term, decay in truth.items()}},
                "seed": seed,
            }
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            for stage in ("bma", "parametric") if truth else ("bma",):
                call(stage, folder / "config.yaml")
            labels = {"truth": name, "likelihood": likelihood, "seed": seed}
            rows += [labels | row for term in scored for row in score(folder / "results", term, truth.get(term))]
    return rows


def score(results, term, decay):
    curves, summary = (pd.read_parquet(results / f"{name}.parquet") for name in ("curves", "summary"))
    halves = summary[(summary.term == term) & (summary.quantity == "half_life")].set_index("scheme")
    for scheme in SCHEMES:
        curve = curves[(curves.scheme == scheme) & (curves.term == term)]
        row = {"term": term, "scheme": scheme, "curve": curve["mean"].to_numpy()}
        if decay is None:
            yield row | {"false memory": not curve.lower.iloc[0] <= 0 <= curve.upper.iloc[0]}
            continue
        true = effect(decay["shape"], decay, curve.lag.to_numpy())
        covered = (curve.lower <= true) & (true <= curve.upper)
        row |= {
            name: np.linalg.norm(curve[column] - true) / np.linalg.norm(true)
            for name, column in (("error", "mean"), ("error of mode", "mode"))
        }
        yield (
            row
            | {"coverage": covered[true > 0.1 * decay["initial"]].mean()}
            | half_life_score(halves.loc[scheme], decay)
        )
    if decay is not None:
        fitted = pd.read_parquet(results / "parametric.parquet").query("term == @term and parameter == 'half_life'")
        yield {"term": term, "scheme": "parametric"} | half_life_score(fitted.iloc[0], decay)


def half_life_score(interval, decay):
    if pd.isna(interval.lower):
        return {"given": False}
    true = half_life(decay["shape"], decay, MAX_LAG)
    return {"given": True, "half-life": float(interval.lower <= true and not interval.upper < true)}


def markdown(table):
    rows = [[*table.index.names, *table.columns], ["---"] * (table.index.nlevels + table.shape[1])]
    rows += [[*np.atleast_1d(index), *values] for index, values in zip(table.index, table.to_numpy(), strict=True)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def publish(page, by_name):
    """Print each table, and put it between its marks in the page."""
    text = page.read_text() if page.exists() else ""
    for name, table in by_name.items():
        print(f"\n{name}\n{table}")
        text = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{table}\n\g<2>", text, flags=re.DOTALL)
    page.write_text(text)


def tables(results):
    def pivot(frame, cell):
        cells = frame.groupby(["truth", "likelihood", "scheme"], sort=False).apply(cell, include_groups=False)
        order = pd.MultiIndex.from_frame(frame[["truth", "likelihood"]].drop_duplicates())
        return markdown(cells.unstack().loc[order, list(frame.scheme.unique())])

    memory, none = results[results.truth != "no memory"], results[results.truth == "no memory"]
    averaged = memory[memory.scheme != "parametric"]
    return {
        "curves": pivot(
            averaged,
            lambda own: f"{own.error.mean():.2f} ({own['error of mode'].mean():.2f}), {own.coverage.mean():.0%}",
        ),
        "half-lives": pivot(memory, lambda own: f"{own['half-life'].sum():.0f} of {int(own.given.sum())}"),
        "no-memory": pivot(none, lambda own: f"{own['false memory'].sum()} of {len(own)}"),
    }


def figure(results, path):
    lags = np.arange(1, 501) * MAX_LAG / 500
    with style.journal():
        drawing, grid = style.panels(len(TRUTHS), 3, size=(2.75, 1.5), gaps=(0.25, 0.5))
        for row, (name, truth) in zip(grid, TRUTHS.items(), strict=True):
            term = "transitivity_closure" if name == "transitivity" else "inertia"
            true = effect(truth[term]["shape"], truth[term], lags) if truth else 0 * lags
            for axes, scheme in zip(row, ("bic", "waic", "stacking"), strict=True):
                entries = {"Truth": axes.plot(lags, true, color=style.INK, linestyle="--", zorder=3)[0]}
                for likelihood, colour in zip(("exact", "paper"), style.COLOURS, strict=False):
                    own = results[
                        (results[["truth", "term", "scheme", "likelihood"]] == [name, term, scheme, likelihood]).all(
                            axis=1
                        )
                    ]
                    low, middle, high = np.quantile(np.stack(own.curve), [0.1, 0.5, 0.9], axis=0)
                    axes.fill_between(lags, low, high, color=colour, alpha=0.2, linewidth=0)
                    entries[likelihood] = axes.plot(lags, middle, color=colour)[0]
                style.lag_axis(axes, style.View("days", 0, 40, 0.95, {}))
                axes.set_title(scheme if name == "exponential" else "")
            style.label_row(row, f"{name}\n{term}")
        style.legend(drawing, entries)
        drawing.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[2] / "docs")
    parser.add_argument("--keep", type=Path, help="a folder for finished runs, from which a stopped study resumes")
    options = parser.parse_args()
    tasks, rows = list(product(TRUTHS, range(1, options.runs + 1))), []
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor(usable_cores()) as pool:
        (keep := options.keep or Path(temporary)).mkdir(exist_ok=True)
        for done, found in enumerate(pool.map(partial(kept_run, keep=keep), tasks), 1):
            rows += found
            print(f"{done} of {len(tasks)} runs", flush=True)
    results, page = pd.DataFrame(rows), options.docs / "validation.md"
    publish(page, tables(results))
    figure(results, options.docs / "validation.png")


if __name__ == "__main__":
    main()
