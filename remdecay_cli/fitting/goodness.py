"""Goodness of fit: time-rescaling residuals, observed against expected counts, and ranks of the observed events."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.fitting import integrals
from remdecay_cli.fitting.likelihood import Likelihood
from remdecay_cli.statistics.saturation import scale
from remdecay_cli.statistics.sweep import kinds_and_amounts

_TIME_BINS = 30
_LEAST_EXPECTED = 20.0  # in a group of the chi-square tests
_MOST_TIED = 0.05
_RANKED_EVENTS, _RANKED_CELLS = 1000, 20_000_000


class Counts(NamedTuple):
    label: Floats | Ints  # the time at which a bin ends, or a dyad's code
    observed: Floats
    expected: Floats


class Verdict(NamedTuple):
    check: str
    statistic: float | None
    p_value: float | None
    note: str | None = None


@dataclass(frozen=True)
class Goodness:
    residuals: Floats  # the expected events in each wait, which are Exp(1) if the model holds
    over_time: Counts
    by_dyad: Counts
    verdicts: list[Verdict]


def assess(likelihood: Likelihood, coefficients: Floats) -> Goodness:
    timeline, engine = likelihood.timeline, likelihood.spells.engine
    observed = np.bincount(engine.event_dyad, minlength=len(engine.codes))
    by_dyad = Counts(engine.codes, observed.astype(np.float64), likelihood.evaluate(coefficients).expected)
    senders = engine.likelihood == "sender_choice"
    counted = _chi_square(f"events by {'sender' if senders else 'dyad'}", by_dyad)
    if ("actors" if senders else "pairs") in engine.random:
        counted = Verdict(counted.check, None, None, "no test, as each has an effect of its own")
    if likelihood.ordinal:
        untimed = [
            Verdict(check, None, None, f"the {engine.likelihood} likelihood does not model time")
            for check in ("waiting times", "events over time")
        ]
        nothing = np.zeros(0)
        return Goodness(nothing, Counts(nothing, nothing, nothing), by_dyad, [*untimed, counted])
    log_rate = likelihood.log_rate(coefficients, own.offset if (own := likelihood.own_effects(coefficients)) else None)
    expected = likelihood.pace(coefficients) * integrals.totals(likelihood.spells, log_rate, None).rate
    residuals = timeline.sum_by_point(expected)
    edges = np.linspace(timeline.end[0], timeline.end[-1], _TIME_BINS + 1)
    seen = np.histogram(timeline.end, edges, weights=likelihood.cell_events)[0]
    over_time = Counts(edges[1:], seen, np.diff(np.interp(edges, timeline.end, np.cumsum(expected))))
    tied = 1 - len(residuals) / likelihood.events
    verdicts = [_rescaling(residuals, tied), _chi_square("events over time", over_time), counted]
    return Goodness(residuals, over_time, by_dyad, verdicts)


def _rescaling(residuals: Floats, tied: float) -> Verdict:
    """Kolmogorov-Smirnov against Exp(1), with Stephens' small-sample correction."""
    from scipy.special import kolmogorov

    count = len(residuals)
    excess = np.arange(1, count + 1) / count + np.expm1(-np.sort(residuals))
    distance = float(max(excess.max(), (1 / count - excess).max()))
    if tied > _MOST_TIED:
        return Verdict("waiting times", distance, None, f"no test, as {tied:.0%} of the waits are zero")
    return Verdict("waiting times", distance, float(kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5))))


def _chi_square(check: str, counts: Counts) -> Verdict:
    """Pearson's test, after pooling neighbours until each group expects enough events."""
    from scipy.special import chdtrc

    starts, gathered = [0], 0.0
    for place, expected in enumerate(counts.expected.tolist(), 1):
        gathered += expected
        if gathered >= _LEAST_EXPECTED:
            starts.append(place)
            gathered = 0.0
    starts.pop()  # the last group takes the remainder
    if len(starts) < 2:
        return Verdict(check, None, None, "too few events for a test")
    observed, expected = (np.add.reduceat(values, starts) for values in counts[1:])
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return Verdict(check, statistic, float(chdtrc(len(starts) - 1, statistic)))


def ranks(likelihood: Likelihood, coefficients: Floats) -> Floats:
    """For evenly spaced events, the share of the other candidates that had a lower rate."""
    spells, effects, engine = likelihood.spells, coefficients[likelihood.lead :], likelihood.spells.engine
    followed, choices = len(engine.codes), likelihood.timeline.choices
    offset = random.offset if (random := likelihood.own_effects(coefficients)) else np.zeros(followed)
    count = min(likelihood.events, _RANKED_EVENTS, max(100, _RANKED_CELLS // followed))
    events = np.linspace(0, likelihood.events - 1, count).astype(np.int64)
    own = likelihood.observed[events, likelihood.lead :] @ effects + offset[engine.event_dyad[events]]
    cells, event_strata = likelihood.timeline.event_cell[events], choices.stratum[choices.of_event[events]]
    shift, leaving, terms = spells.by_kind(effects), spells.by_kind(0 * effects, 1.0), spells.terms

    def of_block(number: int) -> Floats:
        block, changes, done = engine.blocks[number], spells.changes(number), 0
        size, strata, start = np.exp(block.log_size), engine.strata(block), offset[engine.places[number]]
        absent, counts = np.zeros(block.targets), np.zeros((3, count))
        # By term and target: the share of the log rate, the same before scaling, and the total count.
        shares, raw, totals = np.zeros((3, terms.size * block.targets))
        totals[-block.targets :] = 1.0
        for place, stop in enumerate(changes.first[cells + 1].tolist()):
            dyad, (kind, amount) = changes.dyad[done:stop], kinds_and_amounts(changes, slice(done, stop))
            at = terms.of_kind[kind] * np.int64(block.targets) + dyad
            np.add.at(raw, at, shift[kind] * amount)
            np.add.at(absent, dyad, leaving[kind] * amount)
            if spells.scaled:
                np.add.at(totals, at, terms.growth[kind] * amount)
                shares[at] = raw[at] * scale(totals[at])
            log_rate = start + block.by_dyad(shares.reshape(terms.size, -1).sum(axis=0) if spells.scaled else raw)
            lead, done = own[place] - log_rate, stop
            sizes = size * ((block.by_dyad(absent) == 0) & (strata == event_strata[place]))
            counts[:, place] = sizes @ (lead >= 1e-9), sizes @ (np.abs(lead) < 1e-9), sizes.sum()
        return counts

    lower, equal, at_risk = np.sum(list(spells.each(of_block)), axis=0)
    # Ties are broken by an evenly spread sequence, so that a model that knows nothing ranks uniformly.
    luck = (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1
    return np.where(at_risk > 1.5, (lower + luck * (equal - 1)) / np.maximum(at_risk - 1, 1), 0.5)


def top_share(likelihood: Likelihood, covariance: Floats) -> tuple[int, int, float]:
    """How many dyads are the busiest 1% (at least 3), how many are active, and the few's share of the leverage."""
    leverage = np.einsum("ij,ij->i", likelihood.observed @ covariance, likelihood.observed)
    by_dyad = np.concatenate(
        [np.bincount(block.event_dyad, leverage[block.events]) for block in likelihood.spells.engine.blocks]
    )
    by_dyad = np.sort(by_dyad[by_dyad > 0])
    few = max(3, len(by_dyad) // 100)
    return few, len(by_dyad), float(by_dyad[-few:].sum() / by_dyad.sum()) if len(by_dyad) else 0.0
