"""Stays estimated from events, and the test for actors who come and go."""

import numpy as np
import pandas as pd
import pytest

from remdecay_cli.commands.simulate import simulate_history
from remdecay_cli.study.actors import Presence
from remdecay_cli.study.history import EventHistory
from remdecay_cli.study.presence import active_presence, measure_spans

# a acts at 10, 12 and 20; b at 10 and 12 (twice); c at 20 and 50; d once; e never.
EVENTS = [(10, 0, 1), (12, 0, 1), (12, 1, 0), (20, 2, 0), (50, 2, 3)]
REALISTIC = {
    "random": {"sender_sd": 0.5, "receiver_sd": 0.5, "pair_sd": 0.5},
    "rhythm": {"daily": [0.1, 1.9], "weekly": [1, 1, 1, 1, 1, 0.2, 0.2]},
    "drift": 1.5,
    "duration": 300,
    "max_lag": 30,
    "scaling": "saturating",
}


def stays(events=EVENTS, gaps=(), stated=None):
    time, sender, receiver = np.array(events).T
    ones = np.ones(len(time))
    history = EventHistory(time * 1.0, sender, receiver, sender * 0, ones, ones > 0, tuple("abcde"), (), 0.0, 100.0)
    found, line = active_presence(history, np.reshape(gaps, (-1, 2)) * 1.0, stated)
    return np.column_stack([found.actor, found.enter, found.leave]).tolist(), line


def test_a_stay_is_the_span_widened_by_the_mean_wait():
    found, line = stays()
    assert found == [[0, 5, 25], [1, 8, 14], [2, -10, 80], [3, 40, 60]]
    assert all(part in line for part in ("32%", "1 actor seen only once", "1 actor without events"))


def test_waits_and_widening_skip_the_gaps():
    found, _ = stays(gaps=[[22, 30], [28, 42], [6, 9]])
    assert found == [[0, 2, 45], [1, 5, 14], [2, 10, 60], [3, 20, 60]]


def test_stated_stays_narrow_the_estimate():
    stated = Presence(*map(np.array, ([0, 0, 0, 1, 2, 3, 4], [9, 18, 70, 0, 15, 0, 0], [13, 40, 80, 99, 50, 99, 99])))
    assert stays(stated=stated)[0] == [[0, 9, 13], [0, 18, 25], [1, 8, 14], [2, 15, 50], [3, 40, 60]]


def test_without_any_wait_everyone_stays():
    assert stays([(1, 0, 1), (2, 2, 3)])[0] == [[actor, -np.inf, np.inf] for actor in range(4)]


def test_active_removes_the_false_memory_of_coming_and_going(project):
    project.simulate(actors=40, duration=1000, baseline=0.06, max_lag=1, stay=0.2)
    model, z = {"statistics": ["inertia", "reciprocity"], "likelihood": "ordinal"}, {}
    for presence in (None, "active"):
        project.configure(model=model, intervals={"bounds": [[5, 30]]}, risk_set={"presence": presence})
        assert ("presence" in project.run("stats").stdout) == bool(presence)
        project.run("fit")
        z[presence] = project.table("coefficients").eval("estimate / std_error")
    assert z[None].min() > 5
    assert z["active"].abs().max() < 2.5


def spans(**keys):
    events, _ = simulate_history(**REALISTIC | keys)
    sender, receiver = pd.factorize(pd.concat([events.sender, events.receiver]))[0].reshape(2, -1)
    return measure_spans(events.time.to_numpy(), sender, receiver)


@pytest.mark.parametrize(
    ("actors", "baseline", "statistic", "initial"),
    [
        (10, 0.03, "inertia", 0.7),
        (100, 1e-4, "inertia", 1.5),
        (300, 5e-6, "reciprocity", 2.5),
        (100, 5e-5, "totaldegree_sender", 0.8),
    ],
)
def test_memory_alone_does_not_shorten_spans_but_leaving_does(actors, baseline, statistic, initial):
    keys = {"actors": actors, "effects": {statistic: {"shape": "exponential", "initial": initial, "scale": 2}}}
    assert not any(spans(**keys, baseline=baseline, seed=seed).short for seed in range(5))
    assert all(spans(**keys, baseline=5 * baseline, stay=0.3, seed=seed).short for seed in range(5))


def test_spans_of_independent_events_are_as_expected():
    found = spans(actors=500, baseline=5e-5)
    assert found.observed == pytest.approx(found.expected, abs=0.03)


def test_too_little_to_judge_is_no_alarm():
    assert not measure_spans(np.array([1.0, 1.0]), np.array([0, 0]), np.array([1, 2])).short


def test_an_actor_who_is_never_at_risk_may_have_a_covariate(project):
    project.write("events.csv", "t,from,to\n1,a,b\n2,b,a\n4,a,c\n5,c,b\n")
    project.write("actors.csv", "actor,age\na,1\nb,2\nc,4\nsilent,3\n").configure(
        risk_set={"actors": "actors.csv", "presence": "active"},
        model={"statistics": ["inertia"], "covariates": [{"path": "actors.csv", "effect": "sender", "column": "age"}]},
        intervals={"bounds": [[1]]},
    )
    assert "1 actor without events" in " ".join(project.run("stats").stdout.split())
