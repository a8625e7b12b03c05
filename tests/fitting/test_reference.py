"""Known right answers: the reference files, and the paper's worked examples."""

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, shared

from remdecay_cli.statistics.catalogue import STATISTICS

PAPER = list(STATISTICS)[:8]
AXES = [(1, 0), (0.1, 1000), (1 / 24, -7.3)]


def lattice(project, likelihood, scale=1, shift=0, **waic):
    events = pd.read_csv(DATA / "lattice_events.csv")
    project.write("events.csv", events.assign(time=events.time * scale + shift))
    model = {"statistics": PAPER, "likelihood": likelihood}
    return project.configure(model=model, intervals={"bounds": [[bound * scale for bound in (4, 12, 30)]]}, waic=waic)


def reference(name, likelihood):
    return pd.read_csv(DATA / f"lattice_{name}.csv").query("likelihood == @likelihood")


@pytest.mark.parametrize(("scale", "shift"), AXES)
def test_lattice_statistics(project, scale, shift):
    lattice(project, "exact", scale, shift).run("stats", "--export", "0")
    expected, tensor = pd.read_csv(DATA / "lattice_statistics.csv"), project.table("stats/model_0")
    tensor["time"] = ((tensor.time - shift) / scale).round().astype(int)
    found = expected[["time", "sender", "receiver"]].merge(tensor)[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


@pytest.mark.parametrize(("scale", "shift"), AXES)
@pytest.mark.parametrize("likelihood", ["exact", "paper", "ordinal"])
def test_lattice_fits(project, likelihood, scale, shift):
    lattice(project, likelihood, scale, shift).run("fit")
    expected, found = reference("coefficients", likelihood), project.table("coefficients")
    assert list(found.term) == list(expected.term)
    np.testing.assert_allclose(
        found.estimate + (found.term == "intercept") * np.log(scale), expected.estimate, atol=1e-5, rtol=0
    )
    np.testing.assert_allclose(found.std_error, expected.std_error, atol=1e-5, rtol=0)
    expected, fit = reference("fits", likelihood).iloc[0], project.table("fits").iloc[0]
    per_event = 0 if likelihood == "ordinal" else np.log(scale)  # a density depends on the unit of time
    assert (fit.n_events, fit.n_parameters) == (expected.n_events, expected.n_parameters)
    assert fit.loglik + 599 * per_event == pytest.approx(expected.loglik, abs=1e-5)
    assert fit.bic - 2 * 599 * per_event == pytest.approx(expected.bic, abs=1e-5)
    scored = (pd.read_csv(DATA / "lattice_events.csv").time > 1172 - 30).sum()
    assert fit.elpd_waic + scored * per_event == pytest.approx(expected.elpd_waic, abs=0.1)
    assert fit.p_waic == pytest.approx(expected.p_waic, abs=0.1)


@pytest.mark.parametrize("method", ["auto", "draws"])
@pytest.mark.parametrize("likelihood", ["exact", "paper", "ordinal"])
def test_lattice_waic_of_all_points(project, likelihood, method):
    lattice(project, likelihood, **{"from": "start", "method": method}).run("fit")
    expected, fit = reference("fits", likelihood).iloc[0], project.table("fits").iloc[0]
    assert fit.elpd_waic == pytest.approx(expected.elpd_waic_all, abs=0.5)
    assert fit.p_waic == pytest.approx(expected.p_waic_all, abs=0.5)


def test_waic_from_a_number_of_events_scores_the_later_ones(project):
    times = pd.read_csv(DATA / "lattice_events.csv").time
    lattice(project, "exact", **{"from": 400}).run("fit")
    later = times[times > times[399]].nunique()
    assert project.table("fits").elpd_waic[0] == pytest.approx(
        project.table("pointwise").elpd[0][-later:].sum(), rel=1e-6
    )


@pytest.mark.parametrize(("scale", "shift"), AXES[:2])
def test_ants_match_the_r_packages(project, scale, shift):
    events, expected = (
        pd.read_csv(shared("data/ants_colony6.csv")),
        pd.read_csv(shared("reference/ants_remverse.csv")),
    )
    project.write("events.csv", events.assign(time=events.time * scale + shift))
    bounds = [[bound * scale for bound in (30, 120, 400)]]
    project.configure(model={"statistics": PAPER[:6], "likelihood": "paper"}, intervals={"bounds": bounds}).run("fit")
    found, fit = project.table("coefficients"), project.table("fits").iloc[0]
    np.testing.assert_allclose(
        found.estimate + (found.term == "intercept") * np.log(scale), expected.estimate, atol=1e-5, rtol=0
    )
    np.testing.assert_allclose(found.std_error, expected.std_error, atol=1e-5, rtol=0)
    assert fit.loglik + fit.n_events * np.log(scale) == pytest.approx(-5556.717678, abs=1e-5)


def last_statistics(project, times, dyads, statistic, bounds):
    rows = [(time, *dyad) for time, dyad in zip(times, dyads.split(), strict=True)]
    project.write("events.csv", pd.DataFrame(rows, columns=["time", "sender", "receiver"]))
    project.configure(events={"unit": "minutes"}, model={"statistics": [statistic]}, intervals={"bounds": [bounds]})
    project.run("stats", "--export", "0")
    return (
        project.table("stats/model_0")
        .query("sender == 'i' and receiver == 'j'")
        .iloc[-1]
        .filter(like=statistic)
        .tolist()
    )


def test_the_papers_inertia_figure(project):
    times = [0, 12, 30, 45, 57, 74, 86, 102, 117, 135, 149, 165, 177, 185, 190]
    dyads = "ij ji lj ij il ji ij ji ij jl ij lj ji ij ij"
    assert last_statistics(project, times, dyads, "inertia", ["30min", "2h", ".inf"]) == [1, 3, 2]


def test_the_papers_transitivity_figure(project):
    times = [-6.2, -5, -4, -3.2, -2.1, -1.3, -0.2, 0.8, 2, 3, 3.8, 4.4, 5, 6, 6.6]
    dyads = "jk il kl jk il lk lj il jk il li lj lk kl ij"
    assert last_statistics(project, times, dyads, "transitivity_closure", [".inf"]) == [3]
