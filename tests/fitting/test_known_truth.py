"""Simulation and estimation check each other."""

import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES, invoke, shared, small_analysis
from scipy import stats

from remdecay_cli.decay import shapes
from remdecay_cli.decay.simulation import Effect, Truth, _process
from remdecay_cli.statistics.catalogue import STATISTICS

DAYS = {"unit": "days"}
QUIET = {"actors": 10, "events": 3000, "baseline": 0.029, "max_lag": 30}
EXAMPLES = {
    "linear": {"initial": 0.6, "end": 8},
    "exponential": {"initial": 0.8, "scale": 3},
    "weibull": {"initial": 0.5, "scale": 6, "steepness": 4},
    "two_step": {"initial": 0.9, "scale": 1.5, "extension": 10, "steepness": 6, "share": 0.7},
    "power_law": {"initial": 1.5, "scale": 0.5, "exponent": 0.9},
}


@pytest.mark.parametrize(
    ("statistic", "directed"),
    [*((name, True) for name in STATISTICS), ("transitivity_closure", False), ("totaldegree_dyad", False)],
)
def test_a_simulated_step_function_is_recovered(project, statistic, directed):
    values = [0.12, -0.06] if "degree" in statistic else [0.5, -0.2]
    effects = {statistic: {"shape": "steps", "bounds": [1.5, 5], "values": values}}
    project.simulate(actors=6, events=20_000, baseline=0.05, max_lag=5, effects=effects, directed=directed)
    project.configure(
        events={"directed": directed}, model={"statistics": [statistic]}, intervals={"bounds": [[1.5, 5]]}
    ).run("fit")
    found = project.table("coefficients")
    assert (np.abs(found.estimate - [np.log(0.05), *values]) < 3.5 * found.std_error).all()
    assert (np.abs(values) > 4 * found.std_error[1:]).all()


def test_without_effects_the_simulation_is_poisson(project):
    events = project.simulate(actors=4, duration=5000, baseline=0.1, max_lag=1)
    assert stats.kstest(np.diff(events.time), stats.expon(scale=1 / 1.2).cdf).pvalue > 0.01
    assert stats.chisquare(events.groupby(["sender", "receiver"]).size()).pvalue > 0.01
    assert 4990 < events.time.max() <= 5000


@pytest.mark.parametrize("shape", EXAMPLES)
def test_the_simulators_table_follows_the_shape(shape):
    def curve(lags):
        return shapes.effect(shape, EXAMPLES[shape], lags)

    process, lags = (
        _process(Truth(3, 1.0, 30, [Effect("inertia", curve, [8])])),
        np.random.default_rng(0).uniform(0, 30, 5000),
    )
    np.testing.assert_allclose(np.interp(lags, process.knots, process.effects[0]), curve(lags), atol=1e-6, rtol=0)
    assert curve(np.array(shapes.half_life(shape, EXAMPLES[shape], 30))) == pytest.approx(
        EXAMPLES[shape]["initial"] / 2
    )


def test_an_explosion_stops_with_advice_and_no_file(project):
    project.write(
        "config.yaml",
        "{actors: 5, events: 100000, baseline: 1, max_lag: 30, effects: {inertia: {shape: exponential, initial: 2, "
        "scale: 9}}}",
    )
    assert "exploded" in project.refused("simulate")
    assert [path.name for path in project.folder.iterdir()] == ["config.yaml"]


def test_simulate_never_overwrites_other_data(project):
    project.write("config.yaml", "{actors: 3, events: 9, baseline: 1, max_lag: 1}").write("events.csv", "precious")
    assert "--force" in project.refused("simulate")
    assert (project.folder / "events.csv").read_text() == "precious"


@pytest.mark.parametrize("config", sorted(SAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_sample_data_is_remade_by_its_config(config, tmp_path):
    invoke("simulate", config, "--output", tmp_path / "events.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "events.csv"), pd.read_csv(config.with_suffix(".csv")))


def significant_first_steps(project, runs, simulation, **model):
    z = []
    for seed in range(runs):
        project.simulate(**QUIET | simulation, seed=seed)
        project.configure(model=model, intervals={"bounds": [[1, 7, 30], [3, 10, 30]]}, seed=seed).run("fit")
        first = project.table("coefficients").query("step == 1")
        z += list(first.estimate / first.std_error)
    return np.mean(np.abs(z) > 1.96)


@pytest.mark.parametrize(
    "simulation", [{}, {"start": "2012-01-01", "record": "dates"}], ids=["exact times", "dates only"]
)
def test_the_defaults_find_no_false_memory(project, simulation):
    assert 0.015 < significant_first_steps(project, 40, simulation) < 0.09


def test_the_papers_likelihood_does(project):
    assert significant_first_steps(project, 5, {}, likelihood="paper", statistics=["inertia", "reciprocity"]) > 0.5


@pytest.mark.parametrize("shape", EXAMPLES)
def test_parametric_recovers_each_shape(project, shape):
    project.simulate(
        actors=30,
        events=15_000,
        baseline=0.003,
        max_lag=30,
        effects={"reciprocity": {"shape": shape} | EXAMPLES[shape]},
    )
    project.configure(
        events=DAYS, model={"statistics": ["reciprocity"]}, intervals={"max_lag": 30, "shapes": ["equal"]}
    )
    project.run("parametric", "--set", f"parametric.shapes={shape}")
    truth = EXAMPLES[shape] | {
        "effect": np.log(0.003),
        "half_life": shapes.half_life(shape, EXAMPLES[shape], 30),
    }
    found = project.table("parametric").query("identified").set_index("parameter")
    assert {"effect", "initial", "half_life"} <= set(found.index)
    assert (np.abs(found.estimate - found.index.map(truth)) < 3.5 * found.std_error).all()
    assert project.table("parametric_fits").grid_shift[0] < 0.1


def test_parametric_maximises_the_continuous_likelihood(project):
    """Against the exponential decay evaluated at every event, and integrated on a fine lattice of times."""
    events = project.simulate(
        actors=2,
        events=600,
        baseline=0.1,
        max_lag=20,
        effects={"inertia": {"shape": "exponential", "initial": 0.7, "scale": 1}},
    )
    project.configure(
        model={"statistics": ["inertia"]},
        intervals={"max_lag": 20, "shapes": ["equal"]},
        parametric={"shapes": ["exponential"]},
    )
    project.run("parametric")
    found = project.table("parametric").head(3)
    moments, width = np.linspace(events.time.min(), events.time.max(), 400_000, retstep=True)

    def log_rate(times, own, theta):
        earlier = np.searchsorted(own, times)[:, None] - np.arange(1, 25)
        age = np.where(earlier >= 0, times[:, None] - own[earlier], np.inf)
        return theta[0] + theta[1] * (np.exp(-age / theta[2]) * (age <= 20)).sum(axis=1)

    def loglik(theta):
        dyads = [own.to_numpy() for _, own in events.groupby("sender").time]
        return sum(
            log_rate(own[own > moments[0]], own, theta).sum() - width * np.exp(log_rate(moments, own, theta)).sum()
            for own in dyads
        )

    theta, nudges = found.estimate.to_numpy(), np.diag(found.std_error) / 10
    assert project.table("parametric_fits").loglik[0] == pytest.approx(loglik(theta), abs=0.3)
    assert max(abs(loglik(theta + nudge) - loglik(theta - nudge)) * 5 for nudge in nudges) < 0.2


def test_parametric_ranks_the_shapes_and_flags_what_is_not_identified(project):
    small_analysis(project, model={"statistics": ["inertia", "reciprocity", "cyclic_closure"]})
    result = project.json("parametric")["parametric"]
    assert all(result["bic"]["exponential"] < result["bic"][richer] for richer in ("weibull", "two_step", "power_law"))
    assert sum("stepwise" in row["shape"] for row in result["tables"]["ranking"]) == 1
    found = project.table("parametric").query("shape == 'exponential' and parameter == 'half_life'").set_index("term")
    assert found.lower["inertia"] < 4 * np.log(2) < found.upper["inertia"]
    assert not found.identified["cyclic_closure"]
    assert np.isnan(found.std_error["cyclic_closure"])
    project.run("parametric", "--set", "parametric={shapes: [linear], terms: {inertia: weibull}}")
    assert (
        dict(project.table("parametric")[["term", "shape"]].to_numpy()).items()
        >= {"inertia": "weibull", "reciprocity": "linear"}.items()
    )


def test_parametric_finds_the_truth_of_the_paper_sized_data(project):
    events = DAYS | {"path": shared("data/paper_sized.csv")}
    project.configure(
        events=events,
        intervals={"max_lag": 180, "per_shape": 1},
        parametric={"shapes": ["linear", "exponential", "power_law"]},
    )
    assert project.json("parametric")["parametric"]["best"] == "exponential"
    found = project.table("parametric").query("shape == 'exponential' and parameter == 'half_life'").set_index("term")
    assert found.lower["inertia"] < 4.85 < found.upper["inertia"]
    assert found.lower["reciprocity"] < 2.08 < found.upper["reciprocity"]


def probability_negative_longer(project, scale, seed):
    effects = {
        f"reciprocity:{name}": {"shape": "exponential", "initial": 1.0, "scale": own}
        for name, own in (("neg", scale), ("pos", 1.5))
    }
    project.simulate(
        actors=20,
        events=12_000,
        baseline=0.01,
        max_lag=30,
        types={"neg": 1, "pos": 1},
        effects=effects,
        seed=seed,
    )
    model = {"statistics": ["reciprocity"], "by_type": ["reciprocity"]}
    project.configure(
        events={"type": "type"},
        model=model,
        intervals={"max_lag": 30, "shapes": ["geometric"], "per_shape": 15},
        bma={"grid": 30},
    )
    project.run("bma")
    difference = project.table("differences").query("scheme == 'stacking' and lag == 3").iloc[0]
    return project.table("comparisons").set_index("scheme").probability_a_longer["stacking"], difference


def test_a_type_that_lasts_three_times_longer_is_found(project):
    probability, difference = probability_negative_longer(project, 4.5, 1)
    assert probability > 0.95
    assert 0 < difference.lower < np.exp(-3 / 4.5) - np.exp(-2) < difference.upper


def test_equal_decays_are_not_told_apart(project):
    probability, difference = probability_negative_longer(project, 1.5, 1)
    assert 0.05 < probability < 0.95
    assert difference.lower < 0 < difference.upper


@pytest.mark.parametrize("options", [[], ["--model", "2"], ["--set", "model.likelihood=ordinal"]])
def test_the_fit_checks_pass_on_a_well_specified_model(small, options):
    result = small.json("check", *options)["check"]
    assert min(p for p in result["p_values"].values() if p is not None) > 0.01
    assert result["mean_rank"][result["model"]] > result["mean_rank"]["full history"] + 0.01
    assert result["mean_rank"]["no memory"] == pytest.approx(0.5, abs=0.005)
    assert small.table("checks/by_dyad").observed.sum() == 4999


@pytest.mark.parametrize("check", ["waiting times", "events over time", "events by dyad"])
def test_each_fit_check_fails_on_its_kind_of_misfit(project, check):
    events = project.simulate(**QUIET)
    wrong = {
        "waiting times": events.assign(time=events.time // 1 + events.time % 1 / 4),  # only six hours of each day
        "events over time": events.assign(time=events.time**2 / 1000),
        "events by dyad": events[(events.sender > "a4") | (events.index % 2 == 0)],
    }
    project.write("events.csv", wrong[check]).configure(model={"statistics": ["inertia"]}, intervals={"bounds": [[5]]})
    result = project.json("check")["check"]
    assert result["p_values"][check] < 1e-4
    assert any(check in text for text in result["warnings"])
