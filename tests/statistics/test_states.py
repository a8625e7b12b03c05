"""The traces of the terms that never age add up to their plain twins, on any small history."""

import dense_states
import numpy as np
import pytest
from dense import Event
from hypothesis import given
from hypothesis import strategies as st

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError
from remdecay_cli.statistics.catalogue import ANYONE, RECENCIES, SHIFTS, STATISTICS
from remdecay_cli.statistics.ever import ever_term
from remdecay_cli.statistics.recency import recency_term
from remdecay_cli.statistics.shifts import shift_term
from remdecay_cli.study.history import EventHistory, RiskSet

ACTORS, LAST = 5, 7
KINDS = {"ever": (ever_term, STATISTICS), "shifts": (shift_term, SHIFTS), "recency": (recency_term, RECENCIES)}
ROWS = st.tuples(st.integers(0, LAST), st.integers(0, ACTORS - 1), st.integers(1, ACTORS - 1))


def observed(rows, design):
    everyone, directed = np.ones(ACTORS, bool), design != "undirected"
    pairs = [(time, sender, (sender + step) % ACTORS) for time, sender, step in rows]
    risk = RiskSet(everyone, everyone, directed)
    if design == "two_mode":
        pairs = [(time, sender % 2, 2 + receiver % 3) for time, sender, receiver in pairs]
        risk = RiskSet(np.arange(ACTORS) < 2, np.arange(ACTORS) >= 2)
    events = sorted(Event(time, *(pair if directed else sorted(pair))) for time, *pair in pairs)
    time, sender, receiver = np.array([event[:3] for event in events]).T
    if design == "listed":
        risk = RiskSet(everyone, everyone, listed=np.unique(risk.code(sender, receiver)))
    rest = 0 * time, np.full(len(time), 2.5), time >= 0, tuple("ABCDE"), (), 0.0, float(LAST), directed
    return events, EventHistory(time.astype(float), sender, receiver, *rest), risk


@pytest.mark.parametrize("key", KINDS)
@given(
    rows=st.lists(ROWS, min_size=1, max_size=25), design=st.sampled_from(["all", "listed", "undirected", "two_mode"])
)
def test_traces_add_up_to_the_twin(key, rows, design):
    (events, history, risk), (make, table) = observed(rows, design), KINDS[key]
    times, (i, j) = np.arange(LAST + 2), risk.pair(risk.codes())
    for name in [name for name, entry in table.items() if getattr(entry, design, True)]:
        traces, twin = make(name, history, risk).traces, dense_states.TWINS[key](name, events, history.directed)
        sends = (traces.sender[:, None] == i) | (traces.sender[:, None] == ANYONE)
        receives = (traces.receiver[:, None] == j) | (traces.receiver[:, None] == ANYONE)
        values = (traces.anchor < times[:, None]) * traces.weight @ (sends & receives)
        expected = [[twin(time, *dyad) for dyad in zip(i.tolist(), j.tolist(), strict=True)] for time in times]
        np.testing.assert_allclose(values, np.array(expected, float), atol=1e-12, err_msg=name)


def test_the_twins_cover_the_catalogue():
    twins = dense_states.EVER, dense_states.SHIFTS, dense_states.RECENCY
    assert [set(twin) for twin in twins] == [set(table) for _, table in KINDS.values()]


@pytest.mark.parametrize(("key", "name"), [("ever", "sending_closure"), ("recency", "sent")])
def test_too_many_changes_are_refused(monkeypatch, key, name):
    _, history, risk = observed([(time, time % 2, 1 + time % 3) for time in range(LAST)], "all")
    monkeypatch.setattr(limits, "TRACES", 3)
    with pytest.raises(InputError, match=f"Too many changes of {key}_{name}"):
        KINDS[key][0](name, history, risk)
