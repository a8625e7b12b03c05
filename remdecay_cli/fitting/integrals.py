"""Integrals of the rate over all blocks of a model's spells."""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import passes
from remdecay_cli.fitting.passes import Totals
from remdecay_cli.kernels.simd import LANES, WIDEST
from remdecay_cli.statistics.spells import Spells

# Added to the log rate for each absent actor of a dyad, which makes the rate exactly 0.
_ABSENT = -10_000.0


class LogRate(NamedTuple):
    """A dyad's log rate is level + effects·x."""

    level: float
    effects: Floats


class Moments(NamedTuple):
    by_dyad: Floats  # Σ w for each dyad, in the order of the blocks
    first: Floats  # Σ w·x
    second: Floats | None  # basis'·(Σ w·x·x')·basis


def moments(spells: Spells, log_rate: LogRate, basis: Floats | None, pace: Floats | None = None) -> Moments:
    """Sums over spells of their expected events w. `pace` multiplies the exposure of each cell."""
    effects = passes.tabulate(spells.by_kind(log_rate.effects, _ABSENT))
    slabs = [] if basis is None else _slabs(spells, basis)
    outers, tally, by_dyad = [np.zeros(slab.shape) for slab in slabs], np.zeros((len(effects), 2)), []
    for block, runs in spells.runs(pace):
        expected = np.empty(len(block.codes))
        start = log_rate.level + block.log_size
        if not slabs:
            passes.gather_score(runs, start, effects, tally, expected)
        for number, (slab, outer) in enumerate(zip(slabs, outers, strict=True)):
            sums = passes.Sums(np.zeros(tally.shape) if number else tally, expected, outer)
            passes.information_kernel(slab.shape[1])(runs, start, effects, slab, sums)
        by_dyad.append(expected)
    second = None
    if basis is not None:
        second = -basis.T @ spells.by_column(np.hstack(outers)[:, : basis.shape[1]])
        second = (second + second.T) / 2
    return Moments(np.concatenate(by_dyad), -spells.by_column(passes.by_kind(tally)), second)


def totals(spells: Spells, log_rate: LogRate, basis: Floats | None) -> Totals:
    """Each cell's integrals of the rate, with the statistics expressed in `basis` and padded with zeros."""
    engine = spells.engine
    basis = np.zeros((spells.size, 0)) if basis is None else basis
    effects = passes.tabulate(spells.by_kind(log_rate.effects, _ABSENT))
    slabs, cells = _slabs(spells, basis), len(engine.timeline.end)
    outs = [Totals(np.zeros(cells), np.zeros((cells, slab.shape[1])), np.zeros(cells)) for slab in slabs]
    for block, changes in spells:
        for slab, out in zip(slabs, outs, strict=True):
            scratch = np.zeros(len(block.codes) * (slab.shape[1] + 4))
            start = passes.Start(log_rate.level + block.log_size, engine.timeline.clock, engine.instant, scratch)
            passes.totals_kernel(slab.shape[1])(changes, start, effects, slab, out)
    first = outs[0].first if len(outs) == 1 else np.hstack([out.first for out in outs])
    return Totals(outs[0].rate, first, np.sum([out.second for out in outs], axis=0))


def _slabs(spells: Spells, basis: Floats) -> list[Floats]:
    """The basis by kind of move, cut into equally wide slabs that fit in the processor's registers."""
    count = max(1, math.ceil(basis.shape[1] / WIDEST))
    width = LANES * max(1, math.ceil(basis.shape[1] / count / LANES))
    padded = np.zeros((spells.size, count * width))
    padded[:, : basis.shape[1]] = basis
    return [np.ascontiguousarray(slab) for slab in np.hsplit(spells.by_kind(padded), count)]
