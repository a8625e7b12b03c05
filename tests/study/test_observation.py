"""Ties, the window, risk sets, covariates and calendar terms, as they are read."""

import numpy as np
import pandas as pd
import pytest

DAYS = "date,from,to\n2014-01-01,a,b\n2014-01-02,c,b\n2014-01-02,b,a\n2014-01-02,a,c\n2014-01-02,a,b\n2014-01-05,b,c\n"
BAG = {"bounds": [[1, 2]]}
INERTIA = {"statistics": ["inertia"]}


def observed(project, content=DAYS, model=INERTIA, risk_set=None, **events):
    project.write("events.csv", content).configure(
        events=events, intervals=BAG, model=model, risk_set=risk_set, waic={"from": "start"}
    )
    project.run("stats")
    return project.table("events")


def test_spread_is_the_papers_rule(project):
    assert observed(project, ties="spread").time.tolist() == [0.5, 1.125, 1.375, 1.625, 1.875, 4.5]


def test_dates_are_jittered_within_their_day_in_file_order(project):
    events = observed(project)
    assert events.line.tolist() == [2, 3, 4, 5, 6, 7]
    assert np.floor(events.time).tolist() == [0, 1, 1, 1, 1, 4]
    assert events.time.is_unique
    project.run("stats", "--set", "seed=2")
    assert not np.isin(project.table("events").time, events.time).any()


def test_a_coarser_resolution_bins_the_times(project):
    content = "t,from,to\n0.2,a,b\n0.7,b,a\n3.1,a,b\n"
    assert observed(project, content, ties="spread", resolution=1).time.tolist() == [0.25, 0.75, 3.5]


@pytest.mark.parametrize("ties", ["jitter", "simultaneous"])
def test_an_end_date_includes_its_day(project, ties):
    events = observed(project, ties=ties, start="2013-12-31", end="2014-01-02")
    assert events.modelled.tolist() == [True] * 5
    facts = project.json("stats")["stats"]
    assert facts["left_out"] == {"after events.end": 1}
    assert facts["end"] - facts["start"] == pytest.approx(3)


def test_the_unit_of_the_results_rescales_the_times(project):
    observed(project, "t,from,to\n0,a,b\n90,b,a\n240,a,b\n", unit="minutes")
    project.run("stats", "--set", "unit=hours")
    assert project.table("events").time.tolist() == [0, 1.5, 4]


def test_top_keeps_the_events_among_the_most_active(project):
    assert set(observed(project, risk_set={"top": 2}).sender) == {"a", "b"}
    assert project.json("stats")["stats"]["left_out"] == {"outside risk_set.top": 3}


def test_in_two_mode_data_one_name_can_be_two_actors(project):
    observed(project, "t,from,to\n1,1,1\n2,2,1\n3,1,2\n4,3,2\n", risk_set={"two_mode": True})
    facts = project.json("stats")["stats"]
    assert (facts["events"], facts["actors"], facts["dyads"]) == (4, 5, 6)


def test_long_silences_become_gaps(project):
    events = observed(project, "t,from,to\n0,a,b\n1,b,a\n50,a,b\n52,b,a\n", risk_set={"gaps_longer_than": 10})
    assert events.modelled.tolist() == [False, True, False, True]
    project.run("stats", "--export", "0")
    assert project.table("stats/model_0").groupby("time").wait.first().tolist() == pytest.approx([1, 2])


def test_time_of_day_follows_the_local_clock_across_a_clock_change(project):
    stamps = pd.date_range("2014-03-28 00:30", "2014-04-01", freq="h", tz="Europe/Paris")
    frame = pd.DataFrame({"time": stamps.tz_convert("UTC"), "sender": "a", "receiver": "b"})
    observed(project, frame, INERTIA | {"time_of_day": [2.25, 9], "weekday": "weekend"}, timezone="Europe/Paris")
    project.run("stats", "--export", "0")
    tensor, local = project.table("stats/model_0").query("sender == 'a'"), stamps[1:]
    assert tensor["time_of_day:09:00-02:15"].tolist() == ((local.hour >= 9) | (local.hour < 2)).tolist()
    assert tensor["weekday:weekend"].tolist() == (local.day_of_week >= 5).tolist()


HOURLY = pd.date_range("2014-03-28", "2014-04-03", freq="h")


def hourly(pattern="%Y-%m-%d %H:%M"):
    stamps = HOURLY[HOURLY != "2014-03-30 02:00"]  # the hour that Europe skipped
    return pd.DataFrame({"time": stamps.strftime(pattern), "sender": "a", "receiver": "b"})


@pytest.mark.parametrize(
    ("pattern", "events", "kept"),
    [
        ("%Y%m%d%H%M%S", {"end": "20140329120000"}, 37),
        ("%Y%m%d%H%M%S", {"end": "20140329000000"}, 25),
        ("%d.%m.%Y %H.%M", {"end": "29.03.2014 12.00"}, 37),
        ("%d.%m.%Y %H.%M", {"end": "29.03.2014"}, 48),
        ("%Y-%m-%d %H:%M", {"end": "2014-03-30", "timezone": "Europe/Paris"}, 71),
        ("%Y-%m-%d %H:%M", {"end": "2014-03-29", "resolution": "1d", "ties": "jitter"}, 48),
    ],
)
def test_an_end_keeps_exactly_what_is_recorded_up_to_it(project, pattern, events, kept):
    assert len(observed(project, hourly(pattern), **events)) == kept


def test_a_resolution_of_a_day_follows_the_local_calendar(project):
    events = observed(project, hourly(), resolution="1d", ties="jitter", timezone="Europe/Paris")
    assert np.bincount(events.time.astype(int)).tolist() == [24, 24, 23, 24, 24, 24, 1]


def test_jitter_has_no_say_in_the_gaps(project):
    daily = pd.DataFrame({"date": pd.date_range("2014-01-01", periods=30), "sender": "a", "receiver": "b"})
    assert observed(project, daily, risk_set={"gaps_longer_than": "1d"}).modelled.sum() == 29
    assert observed(project, daily, risk_set={"gaps": [["2014-01-10", "2014-01-13"]]}).modelled.sum() == 27


def test_a_date_of_leaving_includes_its_day(project):
    project.write("actors.csv", "name,out\na,2014-04-02\nb,9999-12-31\n")
    assert len(observed(project, hourly()[:-1], risk_set={"actors": {"path": "actors.csv", "leave": "out"}})) == 143


def test_a_mistyped_year_draws_a_warning(project):
    observed(project, hourly())
    assert project.json("stats")["stats"]["warnings"] == []
    observed(project, hourly().replace("2014-03-28 05:00", "2004-03-28 05:00"))
    assert "Nothing happens from 2004-03-28 05:00:00 (line 7)" in project.run("stats").stderr


def covariate(**options):
    return {"model": INERTIA | {"covariates": [{"path": "table.csv", "effect": "sender", "column": "x"} | options]}}


@pytest.mark.parametrize(
    ("table", "sections", "words"),
    [
        ("name,x\na,1\nb,2\n", covariate(), ["no x for 'c'", "model.covariates.0.default"]),
        ("name,x\na,1\nb,NA\nc,3\n", covariate(), ["line 3", "'b' has no x"]),
        ("name,x\na,1\nb,2\nc,3\na,4\n", covariate(), ["lines 2 and 5", "'a' has two"]),
        ("name,x\na,1\nb,two\nc,3\n", covariate(), ["line 3", "'two'", "categorical"]),
        ("name,x\na,u\nb,v\nc,u\n", covariate(effect="difference"), ["effect: same"]),
        ("name,x\na,u\nb,v\nc,u\n", covariate(reference="w"), ["'w' is not a category"]),
        ("from,to,x\na,b,1\n", covariate(effect="dyad"), ["'a' to 'c'"]),
        ("name\na\nb\n", {"risk_set": {"actors": "table.csv"}}, ["lacks 1 actor", "c"]),
        (
            "name,out\na,\nb,\nc,2014-01-03\n",
            {"risk_set": {"actors": {"path": "table.csv", "leave": "out"}}},
            ["'c' is not present", "line 7"],
        ),
        ("", {"risk_set": {"gaps": [["2014-01-04", "2014-01-03"]]}}, ["does not end after"]),
        ("", {"model": {"time_of_day": [0, 12]}}, ["only dates"]),
        ("", {"events": {"start": "2015-01-01"}}, ["no event is left"]),
        ("", {"events": {"start": "soon"}}, ["events.start", "'soon'"]),
        ("", {"events": {"directed": False}}, ["reciprocity", "undirected", "totaldegree_dyad"]),
        ("", {"risk_set": {"two_mode": True}}, ["reciprocity", "two-mode"]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_refusals(project, table, sections, words):
    project.write("events.csv", DAYS).write("table.csv", table).configure(intervals=BAG, **sections)
    message = project.refused("stats")
    assert [word for word in words if word not in message] == []
