"""Measure speed and memory, on data that this script makes, beside a dense baseline.

    python tests/benchmarks/run.py [--emails FILE] [--only NAME ...]

It needs Linux and the extra [benchmark]. Run it on an idle machine.
"""

import argparse
import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"))

import numpy as np
import pandas as pd
import yaml

THREE = ["inertia", "reciprocity", "transitivity_closure"]
DEGREES = [f"{way}degree_{end}" for way in ("in", "out") for end in ("sender", "receiver")]
PHASES = {"sweep": ("_sweep", "by_dyad", "observed"), "Newton": ("maximise", "_safe_start"), "WAIC": ("waic",)}
# Run from a small parent, since a child's peak memory starts from its parent's.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def remdecay(*arguments, **environment):
    command = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "remdecay_cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def report(work, result):
    print(f"| {work} | {result} |", flush=True)


def simulated(name, events, actors=10, baseline=0.0255, initial=0.45):
    effects = {
        "inertia": {"shape": "exponential", "initial": initial, "scale": 7},
        "reciprocity": {"shape": "exponential", "initial": initial * 2 / 3, "scale": 3},
    }
    simulation = {"actors": actors, "events": events, "baseline": baseline, "max_lag": 180, "effects": effects}
    if not Path(f"{name}.csv").exists():
        Path("simulation.yaml").write_text(yaml.safe_dump(simulation))
        remdecay("simulate", "simulation.yaml", "--output", f"{name}.csv")
    return f"{name}.csv"


def email_like():
    """82,876 events among 167 actors, with heavy-tailed pairs, working hours and replies."""
    rng, size = np.random.default_rng(1), 60_000
    activity = rng.lognormal(0, 0.5, 167)
    affinity = np.outer(activity, activity) * rng.lognormal(0, 1.6, (167, 167)) * (rng.random((167, 167)) < 0.25)
    np.fill_diagonal(affinity, 0)
    sender, receiver = np.divmod(rng.choice(167**2, size, p=affinity.ravel() / affinity.sum()), 167)
    days = 7 * rng.integers(0, 39, size) + rng.integers(0, 5, size) + rng.uniform(8, 17, size) / 24
    first = pd.DataFrame({"time": days, "sender": sender, "receiver": receiver})
    replies = first.head(82_876 - size).rename(columns={"sender": "receiver", "receiver": "sender"})
    pd.concat([first, replies.assign(time=replies.time + rng.lognormal(-3, 1.5, len(replies)) % 7)]).to_csv(
        "emails.csv", index=False
    )
    return "emails.csv"


def analysis(name, events, statistics=THREE, **intervals):
    config = {
        "events": {"path": str(events), "unit": "days"},
        "model": {"statistics": statistics},
        "intervals": intervals,
    }
    Path(f"{name}.yaml").write_text(yaml.safe_dump(config | {"output": name}))
    return f"{name}.yaml"


def fit_cost(config, *options):
    remdecay("intervals", config)
    return remdecay("fit", config, *options)


def per_model(name, count):
    """Seconds per model on one core without the one-off preparation, and their split."""
    from remdecay_cli.fitting.bag import Problem, fit_batch
    from remdecay_cli.fitting.pilot import fit_pilot
    from remdecay_cli.fitting.waic import WaicSettings
    from remdecay_cli.stages.parts.study_files import load_study
    from remdecay_cli.statistics.spells import Engine
    from remdecay_cli.workspace.workers import prepare_process

    prepare_process()
    engine = Engine.prepare(load_study(Path(name)), "exact", "count")
    bag = [bounds.tolist() for bounds in pd.read_parquet(f"{name}/intervals.parquet").bounds]
    problem, models = (
        Problem(engine, WaicSettings(), None, fit_pilot(engine, bag, None)),
        list(enumerate(bag))[:: len(bag) // count],
    )
    fit_batch(problem, models[-1:])
    with cProfile.Profile() as profile:
        fit_batch(problem, models)
    spent = {
        function: entry[3]
        for (path, _, function), entry in pstats.Stats(profile).stats.items()
        if "remdecay_cli" in path
    }
    # The first pass of Newton's method pays for the transposition, which belongs to the sweep.
    shares = {phase: sum(spent.get(function, 0) for function in functions) for phase, functions in PHASES.items()}
    shares["sweep"] -= spent["_sweep"]
    shares["Newton"] -= spent["by_dyad"]
    split = ", ".join(f"{phase} {seconds / spent['fit_batch']:.0%}" for phase, seconds in shares.items())
    return spent["fit_batch"] / len(models), split


def paper(_):
    import baseline

    from remdecay_cli.fitting import passes

    events = simulated("paper", 7567)
    warm = analysis("warm", events, max_lag=180, per_shape=2)
    remdecay("run", warm)
    cold, cached = remdecay("run", warm, "--force", NUMBA_CACHE_DIR="empty"), remdecay("run", warm, "--force")
    report("compiling on first use", f"{cold.seconds - cached.seconds:.0f} s")
    config = analysis("paper", events, max_lag=180)
    whole = remdecay("run", config)
    report(
        "`run` at the paper's size: 1,503 models, figures and report",
        f"{whole}; {whole.cpu / whole.seconds:.1f} cores busy",
    )
    seconds, split = per_model("paper", 100)
    report("one of those models, with WAIC", f"{seconds * 1000:.0f} ms: {split}")
    times, estimates = baseline.measure(pd.read_csv(events), [10, 30, 80, 180])
    remdecay("fit", analysis("same", events, bounds=[[10, 30, 80, 180]]), "--set", "model.likelihood=paper")
    np.testing.assert_allclose(pd.read_parquet("same/coefficients.parquet").estimate, estimates, atol=1e-4)
    dense = times["tensor"] + min(times["glum"], times["statsmodels"])
    parts = ", ".join(f"{name} {value:.1f} s" for name, value in times.items())
    report("the baseline, one model without WAIC", f"{dense:.1f} s ({parts}): {dense / seconds:.0f} times as long")
    report("`parametric`, all five shapes", remdecay("parametric", config))
    remdecay("run", config)
    idle = (min(remdecay(*arguments).seconds for _ in range(5)) for arguments in (["--help"], ["run", config]))
    report("`--help`; a `run` with nothing to do", "{:.2f} s; {:.2f} s".format(*idle))
    signature = passes.totals_kernel(12).signatures[0]
    import numba

    fresh = numba.njit(passes.totals_kernel(12).py_func)
    fresh.compile(signature)
    packed = sum("fmadd" in line and "pd" in line for line in fresh.inspect_asm(signature).splitlines())
    report("vector multiply-adds in the WAIC kernel", packed)


def scaling(_):
    fits = {}
    for name, events in (("short", 7567), ("long", 75_670)):
        remdecay("intervals", analysis(name, simulated(name, events), max_lag=180, per_shape=10))
        fits[name] = per_model(name, 20)[0]
    report("ten times the events", f"{fits['long'] / fits['short']:.1f} times the time per model")
    few, many = (fit_cost(analysis(f"bag{size}", "short.csv", max_lag=180, per_shape=size)) for size in (25, 250))
    report("`fit` of 153 and of 1,503 models", f"{few}; {many}")


def emails(options):
    events = options.emails or email_like()
    cost = fit_cost(analysis("emails", events, max_lag=7, per_shape=3))
    report(
        "82,876 emails, 167 actors, three statistics",
        "{:.2f} s per model ({})".format(*per_model("emails", 7)) + f"; `fit` of 21: {cost}",
    )
    cost = fit_cost(analysis("degrees", events, THREE + DEGREES, bounds=[[0.05, 0.5, 2, 7], [1, 3, 7]]))
    report("the same with four degree statistics", f"`fit` of two models, side by side: {cost}")


def million(_):
    events = simulated("million", 1_000_000, actors=1000, baseline=0.001, initial=1.0)
    config = analysis("million", events, THREE[:2], max_lag=30, per_shape=2)
    reading, cost = remdecay("intervals", config), remdecay("fit", config)
    result = "{:.2f} s per model ({})".format(*per_model("million", 7))
    report("1,000,000 events, 1,000 actors, two statistics", f"{result}; `stats`: {reading}; `fit` of 15: {cost}")


def main():
    benchmarks = {function.__name__: function for function in (paper, scaling, emails, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--emails", type=lambda text: Path(text).resolve(), help="a real log instead of the made-up one"
    )
    parser.add_argument("--only", nargs="+", choices=benchmarks, default=list(benchmarks))
    options, started = parser.parse_args(), time.perf_counter()
    print("| work | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in options.only:
            benchmarks[name](options)
    print(f"\nThe benchmarks took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
