"""Where the smooth curve and the bag's average contradict each other."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from remdecay_cli.basics import units

_POINTS = 200
_TOLERATED = 0.1  # a staircase crosses a smooth curve, so narrow bands part briefly at every bound


class Agreement(NamedTuple):
    agree: bool
    text: str


def agreement(smooth: pd.DataFrame, bag: pd.DataFrame, unit: str) -> Agreement:
    """Compare the bands of two tables of curves, at lags spread evenly in log lag over the range that both cover."""
    apart = []
    for term, ours in smooth.dropna(subset="lag").groupby("term", sort=False):
        theirs = bag[bag["term"] == term]
        first, last = max(ours["lag"].min(), theirs["lag"].min()), min(ours["lag"].max(), theirs["lag"].max())
        lags = np.geomspace(first, last, _POINTS)
        low, high, other_low, other_high = (
            np.interp(lags, curve["lag"], curve[edge]) for curve in (ours, theirs) for edge in ("lower", "upper")
        )
        gap = np.maximum(low - other_high, other_low - high)
        if (share := float((gap > 0).mean())) > _TOLERATED:
            apart.append(f"{term!s} ({share:.0%} of the lags, most at {units.spoken(lags[gap.argmax()], unit, 2)})")
    if not apart:
        return Agreement(True, "The bag agrees with the smooth curve: their bands overlap at nine lags in ten or more.")
    return Agreement(
        False,
        f"The bag and the smooth curve disagree: their bands do not overlap for {', '.join(apart)}. A few steps cannot "
        "follow a curve that the data determine finely, so see which of the two the fine steps bear out.",
    )
