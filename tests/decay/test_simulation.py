"""Simulated histories against rates written out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from remdecay_cli.basics.errors import InputError
from remdecay_cli.commands.simulate import simulate_history
from remdecay_cli.decay.population import Spread, draw_differences

SPREAD = {"sender_sd": 0.5, "receiver_sd": 0.3, "actor_correlation": -0.6, "pair_sd": 0.8, "pair_correlation": 0.4}


def ends(events):
    return (events[end].str[1:].astype(int).to_numpy() for end in ("sender", "receiver"))


def poisson_p(observed, expected):
    assert not observed[expected == 0].any()
    used = expected > 5
    return stats.chi2.sf(((observed - expected)[used] ** 2 / expected[used]).sum(), used.sum())


@pytest.mark.parametrize("skewness", [0, 1.5, -1])
def test_differences_have_the_stated_moments(skewness):
    sender, receiver, pair = draw_differences(Spread(**SPREAD, pair_skewness=skewness), 1500, True, 1)
    assert [sender.std(), receiver.std()] == pytest.approx([0.5, 0.3], rel=0.06)
    assert np.corrcoef(sender, receiver)[0, 1] == pytest.approx(-0.6, abs=0.05)
    there, back = (half[np.triu_indices(1500, 1)] for half in (pair, pair.T))
    assert np.corrcoef(there, back)[0, 1] == pytest.approx(0.4, abs=0.005)
    for half in (there, back):
        assert [half.mean(), half.std(), stats.skew(half)] == pytest.approx([0, 0.8, skewness], abs=0.02)


@pytest.mark.parametrize("design", [{"random": SPREAD}, {"directed": False}, {"receivers": 3}], ids=str)
def test_each_dyads_count_follows_its_effects_and_shared_stay(design):
    design = {"random": {"sender_sd": 0.5, "pair_sd": 0.5}} | design
    events, truth = simulate_history(actors=8, duration=1000, baseline=1, max_lag=1, stay=0.4, **design)
    (i, j), (enter, leave), (a, b, u) = ends(events), truth.stays.T, truth.differences
    assert leave - enter == pytest.approx(400)
    assert ((events.time >= np.maximum(enter[i], enter[j])) & (events.time <= np.minimum(leave[i], leave[j]))).all()
    together = np.maximum(np.minimum.outer(leave, leave) - np.maximum.outer(enter, enter), 0)
    row, column = np.indices((8, 8))
    at_risk = (row < 5) & (column >= 5) if truth.receivers else row != column if truth.directed else row < column
    expected = np.exp(a[row] + (b if truth.directed else a)[column] + u) * together * at_risk
    assert poisson_p(np.bincount(i * 8 + j, minlength=64), expected.ravel()) > 0.01


@pytest.mark.parametrize("drift", [1.5, -1.5])
def test_counts_follow_the_rhythm_and_the_drift_on_the_calendar(drift):
    daily, weekly = np.array([0, 0.5, 2, 1]), np.array([1, 2, 1, 1, 1, 0.3, 0])
    rhythm = {"daily": daily.tolist(), "weekly": weekly.tolist()}
    events, _ = simulate_history(
        actors=3, duration="6w", unit="hours", baseline=4, max_lag=1, start="2024-01-04", rhythm=rhythm, drift=drift
    )
    edges = pd.date_range("2024-01-04", periods=169, freq="6h")
    observed = np.bincount(edges.searchsorted(pd.to_datetime(events.time), side="right") - 1, minlength=168)
    hours = np.diff(np.exp(drift * np.linspace(0, 1, 169))) / drift * 1008
    assert poisson_p(observed, 6 * 4 * hours * daily[edges.hour[:-1] // 6] * weekly[edges.day_of_week[:-1]]) > 0.01


def test_saturating_memory_with_everything_else_rescales_to_a_unit_poisson_process():
    def inertia(age):
        return 0.9 * np.exp(-age / 0.5) + 0.5 * np.exp(-0.5 * (np.log(age / 2) / 0.3) ** 2)

    decays = [
        {"shape": "exponential", "initial": 0.9, "scale": 0.5},
        {"shape": "bump", "height": 0.5, "peak": 2, "width": 0.3},
    ]
    events, truth = simulate_history(
        **{"actors": 3, "duration": 1500, "baseline": 0.3, "max_lag": 4, "scaling": "saturating", "drift": 0.5},
        effects={"inertia": decays, "reciprocity": {"shape": "linear", "initial": -0.5, "end": 3}},
        random=SPREAD,
        rhythm={"daily": [0.2, 1.8]},
    )
    assert truth.curve("inertia", [0.1, 2, 5]) == pytest.approx([inertia(0.1), inertia(2), 0])
    (sender, receiver), time = ends(events), events.time.to_numpy()
    grid, waits = np.arange(0.005, 1500, 0.01), []

    def saturated(past, curve):
        total, count = np.zeros((2, len(grid)))
        for moment in past:
            within = slice(*np.searchsorted(grid, [moment, moment + 4]))
            total[within] += curve(grid[within] - moment)
            count[within] += 1
        return total * np.log2(1 + count) / np.maximum(count, 1)

    for i, j in zip(*np.nonzero(1 - np.eye(3)), strict=True):
        own, back = time[(sender == i) & (receiver == j)], time[(sender == j) & (receiver == i)]
        memory = saturated(own, inertia) + saturated(back, lambda age: -0.5 * np.maximum(1 - age / 3, 0))
        rate = 0.3 * np.exp(memory + truth.differences.total()[i, j] + grid / 3000) * np.where(grid % 1 < 0.5, 0.2, 1.8)
        waits += list(np.diff(np.interp(own, grid + 0.005, np.cumsum(rate) * 0.01)))
    assert len(waits) > 3000
    assert stats.kstest(waits, "expon").pvalue > 0.01
    assert np.mean(waits) == pytest.approx(1, abs=3 / np.sqrt(len(waits)))


@pytest.mark.parametrize("statistic", ["totaldegree_dyad", "transitivity_closure"])
def test_saturating_means_what_it_means_in_a_fit(project, statistic):
    effects = {statistic: {"shape": "steps", "bounds": [1.5, 5], "values": [0.5, -0.2]}}
    project.simulate(actors=6, events=15_000, baseline=0.1, max_lag=5, effects=effects, scaling="saturating")
    model = {"statistics": [statistic], "scaling": "saturating"}
    project.configure(model=model, intervals={"bounds": [[1.5, 5]]}).run("fit")
    found = project.table("coefficients")
    assert (np.abs(found.estimate - [np.log(0.1), 0.5, -0.2]) < 3.5 * found.std_error).all()
    assert found.std_error.max() < 0.06


def test_a_slow_explosion_is_stopped_too():
    effects = {"inertia": {"shape": "exponential", "initial": 1, "scale": 9}}
    with pytest.raises(InputError, match="exploded"):
        simulate_history(actors=2, events=10**6, baseline=1, max_lag=30, effects=effects, scaling="saturating")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("drift: 1", "`duration`"),
        ("stay: 0.5", "`duration`"),
        ("rhythm: {daily: [0, 0]}", "above 0"),
        ("rhythm: {weekly: [1, 2]}", "rhythm.weekly"),
        ("directed: false, random: {receiver_sd: 1}", "random.receiver_sd"),
        ("receivers: 1, random: {pair_correlation: 0.5}", "random.pair_correlation"),
        ("random: {pair_skewness: 1, pair_correlation: -0.5}", "pair_skewness"),
    ],
)
def test_impossible_settings_are_refused(project, keys, message):
    project.write("config.yaml", f"{{actors: 3, events: 9, baseline: 1, max_lag: 1, {keys}}}")
    assert message in project.refused("simulate")
