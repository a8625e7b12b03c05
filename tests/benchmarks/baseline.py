"""The baseline: a dense NumPy tensor of event times × dyads × statistics, fitted as a Poisson regression.

It fits one model under the paper's likelihood, and has no WAIC.
"""

import time
from itertools import permutations

import numpy as np
import statsmodels.api as sm
from glum import GeneralizedLinearRegressor


def tensor(events, bounds):
    """Inertia, reciprocity and transitivity, from differences of counts that are added up over time."""
    times = events.time.to_numpy()
    names, ends = np.unique(events[["sender", "receiver"]].to_numpy(), return_inverse=True)
    (sender, receiver), actors, steps = ends.reshape(-1, 2).T, len(names), len(bounds)
    changes = np.zeros((len(times) + 1, actors, actors, 3 * steps))
    late, early = [], []
    for event, first in enumerate(np.searchsorted(times, times - bounds[-1])):
        legs = first + np.flatnonzero(receiver[first:event] == sender[event])
        late.append(np.full(len(legs), event))
        early.append(legs)
    late, early = np.concatenate(late), np.concatenate(early)
    pieces = [(sender, receiver, times, 0), (receiver, sender, times, 0)]
    pieces.append((sender[early], receiver[late], times[late], times[late] - times[early]))
    for statistic, (i, j, anchor, gap) in enumerate(pieces):
        for step, (low, high) in enumerate(zip([0, *bounds], bounds, strict=False)):
            for age, sign in ((np.clip(gap, low, high), 1), (high, -1)):
                np.add.at(
                    changes, (np.searchsorted(times, anchor + age, "right"), i, j, statistic * steps + step), sign
                )
    i, j = np.array(list(permutations(range(actors), 2))).T
    rows = np.cumsum(changes, axis=0)[1:-1, i, j].reshape(-1, 3 * steps)
    happened = (sender[1:, None] == i) & (receiver[1:, None] == j)
    return rows, happened.ravel().astype(float), np.repeat(np.diff(times), len(i))


def with_glum(rows, happened, waits):
    model = GeneralizedLinearRegressor(family="poisson", alpha=0, gradient_tol=1e-8).fit(
        rows, happened, offset=np.log(waits)
    )
    return np.append(model.intercept_, model.coef_)


def with_statsmodels(rows, happened, waits):
    return sm.GLM(happened, sm.add_constant(rows), sm.families.Poisson(), exposure=waits).fit().params


def measure(events, bounds):
    """Seconds for the tensor and for each fit, the best of two tries; and the estimates."""
    seconds = {}

    def timed(name, function, *arguments):
        for _ in range(2):
            started = time.perf_counter()
            result = function(*arguments)
            seconds[name] = min(seconds.get(name, np.inf), time.perf_counter() - started)
        return result

    data = timed("tensor", tensor, events, bounds)
    timed("statsmodels", with_statsmodels, *data)
    return seconds, timed("glum", with_glum, *data)
