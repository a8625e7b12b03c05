"""The timed likelihood of a small network with a constant baseline, as in the paper."""

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.compact import sums
from remdecay_cli.fitting.likelihood import Evaluation, Likelihood
from remdecay_cli.statistics.spells import Spells


def plain_likelihood(spells: Spells) -> Likelihood:
    """The quickest that suits a model without random effects."""
    constant = len(spells.engine.timeline.baseline_names) == 1
    return Compact(spells) if constant and sums.suits(spells) else Likelihood(spells)


class Compact(Likelihood):
    """A climb's first pass finds the information, since its rows are also the events' statistics."""

    def __init__(self, spells: Spells) -> None:
        super().__init__(spells)
        self._room = sums.make_room(spells.units, len(spells.engine.codes))

    def approach(self, coefficients: Floats, exact: bool, precision: Floats) -> Evaluation:
        seen = None if "observed" in vars(self) else np.empty((self.events, len(self.columns)))
        whole = exact or seen is not None
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            found = sums.moments(self.spells, self._room, coefficients, whole, seen)
            if seen is not None:
                self.observed = seen
            if found is None:
                return super().approach(coefficients, exact, precision)
            expected = found.products[0]
            loglik = float(self.observed_sum @ coefficients - expected[0])
            return Evaluation(loglik, self.observed_sum - expected, found.products if whole else None, found.by_dyad)
