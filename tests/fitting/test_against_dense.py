"""Every feature, alone and in random combinations, from the files to the fit, against the plain version."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from dense import CLOSURES, FIRST_ORDER, Dense, Event, contribution, drawn_logliks
from scipy.special import logsumexp

from remdecay_cli.fitting import waic
from remdecay_cli.statistics import blocks, spells
from remdecay_cli.statistics.catalogue import STATISTICS

FEATURES = [
    *(
        "types",
        "modelled_types",
        "weights",
        "controls",
        "saturating",
        "undirected",
        "two_mode",
        "observed_dyads",
    ),
    *(
        "silent",
        "presence",
        "gaps",
        "window",
        "calendar",
        "actor_covariates",
        "pair_covariates",
        "dyad_covariate",
        "endless",
    ),
]
LAST, PRIOR = 220, 0.7


class Case:
    """One design, as files and a config for the product, and as functions for the plain version."""

    def __init__(self, project, features, seed, statistics=None):
        self.project, self.has, self.rng = project, set(features), np.random.default_rng(seed)
        if "two_mode" in self.has:
            self.has -= {"undirected"}
        self.actors = list("ABCDE")
        self.config = {
            "events": {"unit": "hours"},
            "risk_set": {},
            "model": {"prior_sd": PRIOR, "covariates": []},
            "waic": {"from": "start"},
        }
        self.plain = {"covariates": [], "baseline": [], "directed": "undirected" not in self.has}
        self._events()
        self._risk()
        self._terms(statistics)
        self._covariates()

    def _events(self):
        has, rng = self.has, self.rng
        self.pairs = list(product("ABC", "DE")) if "two_mode" in has else list(permutations(self.actors, 2))
        usable = [pair for pair in self.pairs if "observed_dyads" not in has or set(pair) != {"A", "D"}]
        if "presence" in has:
            self.plain["present"] = lambda time, actor: actor != "B" or 30 <= time <= 90 or time >= 140
        events = []
        for time in np.sort(rng.integers(0, LAST, 170)).tolist():
            pair = usable[rng.integers(len(usable))]
            if all(self.plain.get("present", lambda *_: True)(time, actor) for actor in pair):
                weight = float(rng.choice([0.5, 1, 2.25])) if "weights" in has else 1.0
                events.append(Event(time, *pair, str(rng.choice(["neg", "pos"])), weight))
        self.project.write("events.csv", pd.DataFrame(events))
        self.config["events"] |= {
            "type": "type",
            "weight": "weight" if "weights" in has else None,
            "directed": self.plain["directed"],
        }
        if "window" in has:
            self.config["events"] |= {"start": 20, "end": (end := int(rng.choice([LAST - 15, LAST + 6])))}
            self.plain |= {"start": 20, "end": end}
            events = [event for event in events if event.time <= end]
        self.plain["events"] = events

    def _risk(self):
        has, risk = self.has, self.config["risk_set"]
        if "silent" in has:
            self.actors.append("F")
            self.pairs += (
                [("F", other) for other in "DE"]
                if "two_mode" in has
                else [p for p in permutations(self.actors, 2) if "F" in p]
            )
        if has & {"silent", "presence"}:
            stays = [(actor, "", "") for actor in self.actors if actor != "B" or "presence" not in has]
            stays += [("B", 30, 90), ("B", 60, 80), ("B", 140, "")] * ("presence" in has)
            self.project.write("actors.csv", pd.DataFrame(stays, columns=["actor", "in", "out"]))
            risk["actors"] = {"path": "actors.csv", "enter": "in", "leave": "out"}
        if "undirected" in has:
            self.pairs = list(combinations(self.actors, 2))
        if "observed_dyads" in has:
            risk["dyads"] = "observed"
            seen = {(e.sender, e.receiver) for e in self.plain["events"]}
            self.pairs = [pair for pair in self.pairs if pair in seen or ("undirected" in has and pair[::-1] in seen)]
        if "gaps" in has:
            risk["gaps"] = [[50, 58], [55, 61], [170, 175]]
            self.plain["observed"] = lambda time: not (50 < time < 61 or 170 < time < 175)
        risk["two_mode"], self.plain["dyads"] = "two_mode" in has, self.pairs

    def _terms(self, statistics):
        has, rng, model = self.has, self.rng, self.config["model"]
        suited = [
            name
            for name, entry in STATISTICS.items()
            if all(getattr(entry, design) for design in has & {"undirected", "two_mode"})
        ]
        model["statistics"] = statistics or rng.choice(suited, 3, replace=False).tolist()
        model["by_type"] = model["statistics"][:2] if "types" in has else []
        self.plain["memory"] = [
            (name, kind)
            for name in model["statistics"]
            for kind in (["neg", "pos"] if name in model["by_type"] else [None])
        ]
        self.plain["controls"] = model["controls"] = [str(rng.choice(suited))] * ("controls" in has)
        self.plain["saturating"], model["scaling"] = (
            "saturating" in has,
            "saturating" if "saturating" in has else "count",
        )
        self.plain["bounds"] = [
            int(rng.integers(2, 6)),
            int(rng.integers(7, 15)),
            np.inf if "endless" in has else 24,
        ]
        self.config["intervals"] = {"bounds": [self.plain["bounds"]]}
        if "modelled_types" in has:
            model["types"], self.plain["modelled"] = ["pos"], lambda event: event.type == "pos"
        if "calendar" in has:
            model |= {"time_of_day": [6, 15], "weekday": "weekend"}
            self.plain["baseline"] = [lambda time: not 6 <= time % 24 < 15, lambda time: time // 24 % 7 >= 5]

    def _covariates(self):
        has, rng, plain, listed = (
            self.has,
            self.rng,
            self.plain["covariates"],
            self.config["model"]["covariates"],
        )
        rows = [
            (actor, since, round(rng.normal(), 2), "xy"[(n + bool(since)) % 2])
            for n, actor in enumerate(self.actors)
            for since in (0, 40 + 25 * n)
        ]
        self.project.write("traits.csv", pd.DataFrame(rows, columns=["name", "since", "score", "group"]))

        def trait(time, actor, column):
            return [row[column] for row in rows if row[0] == actor and row[1] <= time][-1]

        source = {"path": "traits.csv", "time": "since"}
        if "actor_covariates" in has and "undirected" not in has:
            listed += [
                source | {"effect": "sender", "column": "score"},
                source | {"effect": "receiver", "column": "group", "reference": "y"},
            ]
            plain += [lambda time, i, j: trait(time, i, 2), lambda time, i, j: trait(time, j, 3) == "x"]
        if "pair_covariates" in has:
            listed += [
                source | {"effect": "same", "column": "group"},
                source | {"effect": "difference", "column": "score"},
            ]
            plain += [
                lambda time, i, j: trait(time, i, 3) == trait(time, j, 3),
                lambda time, i, j: abs(trait(time, i, 2) - trait(time, j, 2)),
            ]
        if "dyad_covariate" in has:
            values = {pair: round(rng.normal(), 2) for pair in self.pairs[::2]}
            self.project.write(
                "pairs.csv",
                pd.DataFrame([(*pair, 77, value) for pair, value in values.items()], columns=["from", "to", "t", "v"]),
            )
            listed.append({"effect": "dyad", "path": "pairs.csv", "column": "v", "time": "t", "default": 0.3})
            plain.append(lambda time, i, j: values.get((i, j), 0.3) if time >= 77 else 0.3)

    def check(self, likelihood, monkeypatch):
        ordinal, project = likelihood == "ordinal", self.project
        self.config["model"]["likelihood"] = likelihood
        project.configure(**self.config)
        monkeypatch.setattr(waic, "_INFLUENTIAL", np.inf)
        project.run("fit")
        fit, coefficients = project.table("fits").iloc[0], project.table("coefficients")
        assert fit.status == "ok"
        dense = Dense(**self.plain)
        points, beta = dense.points(likelihood), coefficients.estimate.to_numpy()
        logliks, scores, informations = map(
            np.array, zip(*(contribution(point, beta, ordinal) for point in points), strict=True)
        )
        precision = coefficients.step.notna().to_numpy() / PRIOR**2
        covariance = np.linalg.inv(informations.sum(axis=0) + np.diag(precision))
        assert fit.n_events == len(dense.targets)
        assert fit.loglik == pytest.approx(logliks.sum(), abs=1e-6)
        assert np.abs(covariance @ (scores.sum(axis=0) - precision * beta)).max() < 1e-7
        np.testing.assert_allclose(coefficients.std_error, np.sqrt(np.diag(covariance)), atol=1e-5)

        covariance = fit.covariance.reshape(len(beta), -1)
        penalty = np.einsum("pi,ij,pj->p", scores, covariance, scores) + np.einsum(
            "pij,ji->p", informations, covariance
        )
        np.testing.assert_allclose(
            project.table("pointwise").elpd[0], (logliks - penalty / 2)[:-1], rtol=1e-6, atol=1e-6
        )

        project.run(
            "fit",
            "--set",
            "waic.method=draws",
            "--set",
            "waic.draws=60",
            "--set",
            "waic.ahead=2",
            "--set",
            "waic.from=start",
        )
        betas = beta[:, None] + np.linalg.cholesky(covariance) @ waic._standard_draws(len(beta), 60, 1)
        drawn = np.array([drawn_logliks(point, betas, ordinal) for point in points[:-1]])
        drawn, fit = drawn[1:] + drawn[:-1], project.table("fits").iloc[0]
        assert fit.p_waic == pytest.approx(drawn.var(axis=1, ddof=1).sum(), rel=1e-6)
        assert fit.elpd_waic + fit.p_waic == pytest.approx((logsumexp(drawn, axis=1) - np.log(60)).sum(), rel=1e-6)
        return dense

    def check_export(self, dense):
        self.project.run("stats", "--export", "0")
        tensor = self.project.table("stats/model_0")
        points = dense.points("paper")[: tensor.time.nunique()]
        np.testing.assert_allclose(tensor.iloc[:, 3:-2], np.vstack([risk for _, risk, _ in points])[:, 1:], atol=1e-9)
        np.testing.assert_allclose(tensor.wait, np.concatenate([wait for _, _, wait in points]), atol=1e-9)
        assert tensor.events.sum() == len(dense.targets)


def test_the_plain_version_covers_the_catalogue():
    assert set(STATISTICS) == {*FIRST_ORDER, *CLOSURES}


@pytest.mark.parametrize("statistic", STATISTICS)
def test_each_statistic(project, monkeypatch, statistic):
    Case(project, [], 0, [statistic]).check("exact", monkeypatch)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_alone(project, monkeypatch, feature):
    Case(project, [feature], FEATURES.index(feature)).check("exact", monkeypatch)


@pytest.mark.parametrize("seed", range(36))
def test_random_combinations(project, monkeypatch, seed):
    rng = np.random.default_rng([seed, 99])
    likelihood = ("exact", "paper", "ordinal")[seed % 3]
    features = [name for name in FEATURES if rng.random() < 0.4 and (name, likelihood) != ("calendar", "ordinal")]
    if seed % 2:  # many small blocks, swept again for every pass
        monkeypatch.setattr(blocks, "BLOCK_DYADS", 4)
        monkeypatch.setattr(spells, "KEPT_BYTES", 20_000 if seed % 4 == 1 else 200_000)
    case = Case(project, features, seed)
    dense = case.check(likelihood, monkeypatch)
    if likelihood == "paper" and not case.has & {"two_mode"}:
        case.plain["dyads"].sort()
        case.check_export(dense)


def test_untouched_dyads_are_pooled_without_changing_anything(project, monkeypatch):
    case = Case(project, ["silent"], 5, ["inertia", "transitivity_closure"])
    case.config["risk_set"]["actors"] = "actors.csv"
    case.plain["dyads"].sort()
    case.check("ordinal", monkeypatch)
    case.check_export(case.check("exact", monkeypatch))


def test_the_export_gives_the_same_fit_in_statsmodels(small):
    small.run("fit", "--set", "model.likelihood=paper")
    small.run("stats", "--export", "3")
    tensor, ours = small.table("stats/model_3"), small.table("coefficients").query("model == 3")
    events, wait, rows = tensor.events.to_numpy(), tensor.wait.to_numpy(), tensor.iloc[:, 3:-2].to_numpy()
    theirs = sm.GLM(events, sm.add_constant(rows), sm.families.Poisson(), exposure=wait).fit(tol=1e-12)
    np.testing.assert_allclose(ours.estimate.to_numpy(), theirs.params, atol=1e-6)
    np.testing.assert_allclose(ours.std_error.to_numpy(), theirs.bse, atol=1e-5)


@pytest.mark.parametrize("likelihood", ["exact", "ordinal"])
def test_a_burst_whose_rates_span_hundreds_of_digits(project, monkeypatch, likelihood):
    case = Case(project, [], 1, ["inertia", "reciprocity"])
    case.plain["events"] = sorted(
        case.plain["events"] + [Event(100, "A", "B", "pos", 4000.0), Event(100, "B", "A", "pos", 4000.0)]
    )
    case.config["events"]["weight"] = "weight"
    project.write("events.csv", pd.DataFrame(case.plain["events"]))
    case.config["model"]["likelihood"] = likelihood
    project.configure(**case.config).run("fit")
    beta, points = project.table("coefficients").estimate.to_numpy(), Dense(**case.plain).points(likelihood)
    expected = sum(contribution(point, beta, likelihood == "ordinal")[0] for point in points)
    assert project.table("fits").loglik[0] == pytest.approx(expected, abs=1e-6)
