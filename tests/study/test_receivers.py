"""Several receivers in a cell."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs import at, pairs

ACTORS = ["ann", "bo", "cy", "di", "ed"]


def messages(*cells, senders=ACTORS):
    """Everyone sends once, and then `zed` writes to each of the cells."""
    rows = [(name, "zed") for name in senders] + [("zed", cell) for cell in cells]
    return pd.DataFrame(rows, columns=["from", "to"]).assign(time=range(len(rows)))


def received(log):
    return [receiver for sender, receiver in pairs(log) if sender == "zed"]


@given(
    st.lists(st.lists(st.sampled_from(ACTORS), min_size=1, max_size=4, unique=True), max_size=6),
    st.sampled_from([";", "; ", ",", ", ", "|", " | ", "\n", "\t", " ", " and ", " & ", "/", "+"]),
)
def test_any_lists_give_an_event_for_each_receiver(reader, lists, mark):
    lists = [*lists, ["ann", "bo"], ["cy", "bo"], ["di", "ed", "ann"]]
    content = messages(*map(mark.join, lists))
    log = reader.log(content, delimiter=",")
    assert received(log) == [name for names in lists for name in names]
    assert log.rows - log.further_receivers == len(content)
    (guess,) = log.guesses
    assert guess.warning in log.warnings
    confirmed = reader.log(content, delimiter=",", separator=guess.settings["events.separator"])
    assert (pairs(confirmed), confirmed.warnings) == (pairs(log), [])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["O'Neil, J.", "ann"], ["O'Neil, J.", "ann"]),
        (["O'Neil, J.; ann", "bo; cy"], ["O'Neil, J.", "ann", "bo", "cy"]),
        (["O'Neil, J.", "O'Neil, J., ann", "bo, cy"], ["O'Neil, J.", "O'Neil, J.", "ann", "bo", "cy"]),
        (['"Doe, Jane", ann', "bo, cy"], ["Doe, Jane", "ann", "bo", "cy"]),
        (["Doe, Jane", "Korea, South"], ["Doe, Jane", "Korea, South"]),
        (["Trinidad and Tobago", "ann lee", "R&D"], ["Trinidad and Tobago", "ann lee", "R&D"]),
        (["['ann', 'bo']", '["cy"]', "{di,ed}", 'c("bo", "new")'], ["ann", "bo", "cy", "di", "ed", "bo", "new"]),
        (["[ann]", "[deleted]", "bo, cy"], ["[ann]", "[deleted]", "bo", "cy"]),
        (["[ann]", "[bo, cy]"], ["ann", "bo", "cy"]),
        (["ann;", "bo; new;"], ["ann", "bo", "new"]),
        (["ann; bo", "cy, di"], ["ann", "bo", "cy", "di"]),
        (['x@a.org, "Y, Z" <y@a.org>'], ["x@a.org", '"Y, Z" <y@a.org>']),
    ],
)
def test_names_stay_whole(reader, cells, expected):
    assert received(reader.log(messages(*cells))) == expected


@pytest.mark.parametrize("separator", [None, ","])
def test_a_sender_is_one_name_wherever_it_stands(reader, separator):
    content = messages("Doe, Jane, Roe, Al", "Roe, Al", senders=["Doe, Jane", "Roe, Al"])
    assert received(reader.log(content, separator=separator)) == ["Doe, Jane", "Roe, Al", "Roe, Al"]


def test_doubt_names_the_key_which_settles_it(reader):
    content = messages("ann, bo", "cy, di", "Doe, Jane")
    assert all(words in reader.refusal(content) for words in ("line 9", "Doe, Jane", "events.separator"))
    assert received(reader.log(content, separator=","))[-2:] == ["Doe", "Jane"]
    assert received(reader.log(content, separator="none")) == ["ann, bo", "cy, di", "Doe, Jane"]
    assert "No receiver" in reader.log(content, separator=";").warnings[0]
    strangers = reader.log(messages("p; q"))
    assert received(strangers) == ["p; q"]
    assert "events.separator" in strangers.warnings[0]


def test_a_list_of_senders_draws_a_warning(reader):
    assert "'ann; bo' counts as one actor" in reader.log(messages("ann", senders=[*ACTORS, "ann; bo"])).warnings[0]


def test_each_receiver_is_screened_and_counted(reader):
    log = reader.log(messages("ann; zed", "bo; bo", ";", "cy; #N/A"), missing="drop", duplicates="drop")
    assert received(log) == ["ann", "bo", "cy"]
    assert log.left_out == {"incomplete": 2, "self-loop": 1, "duplicate": 1}


def test_stored_lists_are_not_split_again(reader):
    log = reader.log(at([1, 2, 3], receiver=[["b; c", "d"], [], ["d"]]).to_parquet(), missing="drop")
    assert (list(log.receiver), log.left_out) == (["b; c", "d", "d"], {"incomplete": 1})


@pytest.mark.parametrize("ties", ["auto", "spread"])
def test_a_message_stays_simultaneous_among_dates(reader, ties):
    days = ["2014-01-01", "2014-01-01", "2014-01-01", "2014-01-02"]
    listed = reader.observe(at(days, receiver=["b; c", "c", "c; b", "b"]), ties=ties)
    single = reader.observe(at(days), ties=ties)
    assert listed.history.time.tolist() == np.repeat(single.history.time, [2, 1, 2, 1]).tolist()
