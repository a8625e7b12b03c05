"""Other people's published analyses, run as they stand. They skip unless ../shared holds them."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import invoke, shared

# For estimates and errors, and half a unit in the last printed digit of the log-likelihood.
TOLERANCES = {
    "enron": (1e-5, 5e-8),
    "wtc_roles": (2e-3, 5e-4),  # the authors printed the deviance, to three decimals
    "wtc_shifts": (2e-3, 5e-4),
    "calls_receiver": (1e-4, 5e-3),
    "calls_sender": (1e-4, 5e-2),
}


@pytest.mark.parametrize("name", TOLERANCES)
def test_the_authors_numbers(tmp_path, name):
    config, (coefficients, loglik) = shared(f"published/{name}.yaml"), TOLERANCES[name]
    theirs = pd.read_csv(shared("published/estimates.csv")).query("config == @name").fillna({"step": 0})
    theirs = theirs.set_index(["term", "step"])[["estimate", "std_error"]]
    fit = json.loads(invoke("fit", config, "--output", tmp_path, "--json").stdout)["fit"]
    ours = pd.read_parquet(tmp_path / "coefficients.parquet").fillna({"step": 0}).set_index(["term", "step"])
    assert fit["best"]["loglik"] == pytest.approx(theirs.estimate["loglik", 0], abs=loglik)
    theirs = theirs.drop(index="loglik", level="term")
    assert sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=0, atol=coefficients)


def test_the_smooth_curve_runs_through_the_published_steps_of_enron(tmp_path):
    invoke("smooth", shared("published/enron.yaml"), "--output", tmp_path)
    curves = pd.read_parquet(tmp_path / "smooth.parquet")
    curves["step"] = 1 + np.searchsorted(1800 * 4 ** np.arange(6), curves.lag)
    ours = curves.dropna(subset="lag").groupby(["term", "step"])["mean"].agg(["min", "max"])
    theirs = pd.read_csv(shared("published/estimates.csv")).query("config == 'enron'").set_index(["term", "step"])
    assert len(ours) == 14
    assert theirs.estimate[ours.index].between(ours["min"].to_numpy(), ours["max"].to_numpy()).all()
