"""One term's posterior: its draws at each lag, its band, and the probability that it has any memory."""

from dataclasses import dataclass

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.posterior import mode_of
from remdecay_cli.smoothing.sampler import Curves, Family


def describe_draws(draws: Floats, level: float) -> Floats:
    """For each column of draws, the fields of a Description. Equal tails carry over to rate ratios."""
    ordered = np.sort(draws.T, axis=1)
    places = np.round(np.array([0.5, (1 - level) / 2, (1 + level) / 2]) * (len(draws) - 1)).astype(int)
    return np.column_stack([[mode_of(row) for row in ordered], draws.mean(axis=0), ordered[:, places]])


@dataclass(frozen=True)
class Curve:
    lags: Floats
    draws: Floats  # draws × lags
    described: Floats  # lags × the fields of a Description
    probability: float  # of any memory, from even odds

    @staticmethod
    def of(draws: Curves, family: Family, lags: Floats, level: float) -> "Curve":
        values, flat = draws.at(family, lags), family.prior.counts[0]
        some = float(draws.heights.any(axis=1).mean())
        odds = some / (1 - flat), (1 - some) / flat
        return Curve(lags, values, describe_draws(values, level), odds[0] / sum(odds))

    def minus(self, other: "Curve", level: float) -> Floats:
        """Lags × the lag and the fields of a Description, for the difference of two terms of one fit."""
        return np.column_stack([self.lags, describe_draws(self.draws - other.draws, level)])

    @property
    def mean(self) -> Floats:
        return self.described[:, 1]

    @property
    def median(self) -> Floats:
        return self.described[:, 2]

    @property
    def lower(self) -> Floats:
        return self.described[:, 3]

    @property
    def upper(self) -> Floats:
        return self.described[:, 4]

    @property
    def sign(self) -> Floats:
        """At each lag, the side of 0 on which the whole band lies, or 0."""
        return (self.lower > 0).astype(np.float64) - (self.upper < 0)
