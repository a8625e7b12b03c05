"""The clock of an untimed likelihood: a dyad's exposure is the sum of the paces of the choices that offered it."""

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.kernels.compiled import kernel
from remdecay_cli.statistics.sweep import Runs
from remdecay_cli.statistics.timeline import Choices


def repace(runs: Runs, origin: Ints, paced: Floats) -> Runs:
    """`runs` count choices, from each dyad's `origin` in the running sums `paced`."""
    out = runs._replace(exposure=np.empty(len(runs.exposure)), last_exposure=np.empty(len(origin)))
    _look_up(runs, origin, paced, out)
    return out


@kernel
def _look_up(runs: Runs, origin: Ints, paced: Floats, out: Runs) -> None:
    counts, exposures = runs.exposure, out.exposure
    for dyad in range(len(origin)):
        place = np.uint64(origin[dyad])
        before = paced[place]
        for change in range(np.uint64(runs.first[dyad]), np.uint64(runs.first[dyad + 1])):
            place += np.uint64(np.int64(counts[change]))
            exposures[change], before = paced[place] - before, paced[place]
        out.last_exposure[dyad] = paced[place + np.uint64(runs.last_exposure[dyad])] - before


@kernel
def count_choices(runs: Runs, strata: Ints, choices: Choices) -> None:
    """Turn exposures that count all points into ones that count the choices of each dyad's stratum."""
    for dyad, stratum in enumerate(strata):
        place, stop, points = choices.first[stratum], choices.first[stratum + 1], 0.0
        for change in range(np.int64(runs.first[dyad]), np.int64(runs.first[dyad + 1])):
            points += runs.exposure[change]
            low, high = place, stop
            while low < high and choices.point[low] < points:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if choices.point[middle] < points else (low, middle)
            runs.exposure[change], place = low - place, low
        runs.last_exposure[dyad] = stop - place
