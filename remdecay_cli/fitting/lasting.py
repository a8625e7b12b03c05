"""Each dyad's average of a closure over the whole log, as a covariate (Mundlak 1978).

Pairs in one clique are lastingly busier and also share more partners. Random effects that are independent of each
other leave that to the closure, where it passes for memory. Beside its average, only its rise and fall count.
"""

from dataclasses import replace

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.fitting import integrals
from remdecay_cli.fitting.integrals import LogRate
from remdecay_cli.statistics.catalogue import STATISTICS, Closure
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.study import Study, Term, Traces
from remdecay_cli.study.history import RiskSet

_FEWEST_DYADS = 10  # with events and two-paths, below which the covariate may have no finite effect


def lasting_terms(study: Study, scaling: str, horizon: float) -> list[Term]:
    """The average runs over the event times at which the dyad was at risk."""
    closures = [
        term
        for term in study.terms
        if term.role == "memory" and isinstance(STATISTICS[term.statistic or ""], Closure) and len(term.traces)
    ]
    if not closures:
        return []
    absences = [term for term in study.terms if term.role == "absence"]
    engine = Engine.prepare(replace(study, terms=(*closures, *absences)), "ordinal", scaling)
    flat = LogRate(0.0, np.zeros(len(closures)), np.zeros(len(engine.codes)))
    sums = integrals.moments(
        Spells(engine, [horizon]), flat, np.eye(len(closures)), np.ones(len(engine.timeline.point_cell))
    )
    assert sums.first_by_dyad is not None
    terms = []
    for term, mean in zip(closures, sums.first_by_dyad.T / np.maximum(sums.by_dyad, 0.5), strict=True):
        own = np.flatnonzero(np.abs(mean) > 1e-9)
        if np.isin(own, engine.event_dyad).sum() >= _FEWEST_DYADS:
            codes, values = engine.codes[own], mean[own]
            terms.append(_constant(study, f"lasting_{term.name}", term, codes, values))
            terms.append(_constant(study, f"clique_{term.name}", term, *_of_pair(study.risk, codes, values)))
    return terms


def _of_pair(risk: RiskSet, codes: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The root of both directions' sum. A pair's effect is mostly shared, and its first common partners tell most."""
    sender, receiver = risk.pair(codes)
    back = risk.contains(receiver, sender)
    both, place = np.unique(np.append(codes, risk.code(receiver, sender)[back]), return_inverse=True)
    return both, np.sqrt(np.bincount(place, np.abs(np.append(values, values[back]))))


def _constant(study: Study, name: str, closure: Term, codes: Ints, values: Floats) -> Term:
    traces = Traces.immediate(*study.risk.pair(codes), np.full(len(codes), -np.inf), values)
    return Term(name, "covariate", traces, closure.statistic)
