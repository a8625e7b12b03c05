"""An untimed likelihood ignores a covariate's level, and one that lies far from 0 would only cost digits."""

from dataclasses import replace

import numpy as np

from remdecay_cli.statistics.catalogue import ANYONE
from remdecay_cli.statistics.study import Study, Term
from remdecay_cli.study.history import RiskSet

_FAR = 30.0  # standard deviations


def without_levels(study: Study) -> Study:
    terms = (_centred(term, study.risk) if term.role == "covariate" else term for term in study.terms)
    return replace(study, terms=tuple(terms))


def _centred(term: Term, risk: RiskSet) -> Term:
    traces, weight = term.traces, term.traces.weight.copy()
    first, sending, receiving = np.isneginf(traces.anchor), traces.receiver == ANYONE, traces.sender == ANYONE
    for own, holders, everyone in (
        (first & sending, traces.sender, np.flatnonzero(risk.sends)),
        (first & receiving, traces.receiver, np.flatnonzero(risk.receives)),
        (first & ~sending & ~receiving, risk.code(traces.sender, traces.receiver), None),
    ):
        if not own.any() or abs(weight[own].mean()) <= _FAR * weight[own].std():
            continue
        distinct = np.unique(holders[own])
        if everyone is None:
            covered = risk.contains(*risk.pair(distinct)).sum() == risk.size
        else:
            covered = np.isin(everyone, distinct).all()
        # A constant stays as it is, so that the fit can call it collinear.
        if covered and len(distinct) == own.sum() and np.ptp(weight[own]):
            weight[own] -= weight[own].mean()
    return replace(term, traces=replace(traces, weight=weight))
