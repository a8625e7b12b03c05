"""Covariates and actors' absences as traces: changes of value that never age."""

import numpy as np
import pandas as pd

from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.statistics.blocks import require_listable
from remdecay_cli.statistics.catalogue import ANYONE
from remdecay_cli.statistics.study import Term, Traces
from remdecay_cli.study.actors import Presence
from remdecay_cli.study.covariates import Covariate
from remdecay_cli.study.history import EventHistory, RiskSet


def covariate_terms(covariate: Covariate, risk: RiskSet) -> list[Term]:
    """One term, or one for each category but the reference."""
    name, effect, holder, time = covariate.name, covariate.effect, covariate.holder, covariate.time
    if effect in ("same", "difference"):
        holder, time, left, right = _by_dyad(covariate, risk)
        values = {name: (left == right).astype(np.float64) if effect == "same" else np.abs(left - right)}
    elif covariate.levels is None:
        values = {name: covariate.value}
    else:
        levels = enumerate(covariate.levels[1:], 1)
        values = {f"{name}:{level}": (covariate.value == code).astype(np.float64) for code, level in levels}
    anyone = np.full(len(holder), ANYONE)
    sender, receiver = {"sender": (holder, anyone), "receiver": (anyone, holder)}.get(effect) or risk.pair(holder)
    terms = []
    for label, value in values.items():
        change = np.where(np.isneginf(time), value, np.diff(value, prepend=0))
        terms.append(Term(label, "covariate", Traces.immediate(sender, receiver, time, change).take(change != 0)))
    return terms


def _by_dyad(covariate: Covariate, risk: RiskSet) -> tuple[Ints, Floats, Floats, Floats]:
    """Each dyad's code, the times at which either end's value changes, and both values from then on."""
    require_listable(risk.size)
    changes = 2 * risk.size * len(covariate.holder) / len(risk.sends)
    limits.require(f"changes of {covariate.name}", changes, limits.TRACES, "Let it change less often.", 200)
    codes = risk.codes()
    sender, receiver = risk.pair(codes)
    values = pd.DataFrame({"actor": covariate.holder, "time": covariate.time, "value": covariate.value})
    left, right = (
        pd.DataFrame({"code": codes, "actor": end}).merge(values).drop(columns="actor") for end in (sender, receiver)
    )
    # Both ends have a value from -inf, so filling forwards never crosses from one dyad into the next.
    both = left.merge(right, how="outer", on=["code", "time"]).sort_values(["code", "time"]).ffill()
    return (
        both["code"].to_numpy(),
        both["time"].to_numpy(),
        both["value_x"].to_numpy(),
        both["value_y"].to_numpy(),
    )


def absence_term(presence: Presence, history: EventHistory) -> Term:
    """Everyone starts absent. An event at the very moment of leaving still finds the actor present."""
    everyone = np.arange(len(history.actors))
    actor = np.concatenate([everyone, presence.actor, presence.actor])
    time = np.concatenate([np.full(len(everyone), -np.inf), presence.enter, presence.leave + 2 * history.tolerance])
    change = np.repeat([1.0, -1.0, 1.0], [len(everyone), len(presence.actor), len(presence.actor)])
    anyone = np.full(len(actor), ANYONE)
    traces = Traces.join([Traces.immediate(actor, anyone, time, change), Traces.immediate(anyone, actor, time, change)])
    return Term("absent", "absence", traces.take(traces.anchor < np.inf))
