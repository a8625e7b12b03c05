"""Simulated histories in memory, and the scores of a curve against its truth."""

import numpy as np

from remdecay_cli.commands.simulate import simulate_history
from remdecay_cli.smoothing.findings import halving_lags
from remdecay_cli.statistics.study import Study
from remdecay_cli.statistics.traces import Request, trace_terms
from remdecay_cli.study.history import EventHistory, Periods, RiskSet

ACTORS, EVENTS, BASELINE, MAX_LAG = 10, 7567, 0.0255, 180
LAGS = np.arange(1, 501) * MAX_LAG / 500


def simulated_study(statistics, **keys):
    """The study, and each statistic's true curve."""
    events, truth = simulate_history(
        **{"actors": ACTORS, "events": EVENTS, "baseline": BASELINE, "max_lag": MAX_LAG} | keys
    )
    time, count = events.time.to_numpy(float), len(events)
    sender, receiver = (np.array([int(name[1:]) for name in events[end]]) for end in ("sender", "receiver"))
    names, everyone = tuple(f"a{actor}" for actor in range(ACTORS)), np.ones(ACTORS, bool)
    history = EventHistory(
        time, sender, receiver, np.zeros(count, int), np.ones(count), time > time[0], names, (), time[0], time[-1]
    )
    risk = RiskSet(everyone, everyone)
    terms = trace_terms(history, risk, [Request(name, MAX_LAG) for name in statistics])

    def true_curve(name):
        return lambda lags: sum((own.curve(lags) for own in truth.effects if own.statistic == name), 0 * lags)

    return Study(history, risk, Periods(), tuple(terms)), {name: true_curve(name) for name in statistics}


def error(estimate, true):
    """The RMSE over LAGS, relative to the true curve's own size."""
    return np.linalg.norm(estimate - true(LAGS)) / np.linalg.norm(true(LAGS))


def score(curve, found, true):
    """`found` is the curve's findings."""
    found, values = {own.quantity: own for own in found}, true(LAGS)
    mean, lower, upper = (np.interp(LAGS, curve.lags, own) for own in (curve.mean, curve.lower, curve.upper))
    row = {"memory": curve.probability >= 0.95, "probability": curve.probability}
    if not values.any():
        return row | {"band": bool(curve.sign.any())}
    covered = ((lower <= values) & (values <= upper))[np.abs(values) > 0.1 * np.abs(values).max()]
    row |= {"error": error(mean, true), "coverage": covered.mean()}
    half, dense = found["half_life"], np.geomspace(1e-9, MAX_LAG, 20_000)
    if half.lower is not None:
        lag = halving_lags(dense, true(dense)[None, :])[0]
        row["half-life"] = float(half.lower <= lag <= (half.upper or np.inf))
    return row
