"""Integrals of the rate over all blocks of a model's spells."""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import passes
from remdecay_cli.fitting.factored import by_cell, by_dyad
from remdecay_cli.fitting.factored.rates import Rates
from remdecay_cli.fitting.passes import Totals
from remdecay_cli.kernels.simd import LANES, WIDEST
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Engine, Spells

# Added to the log rate for each absent actor of a dyad, which makes the rate exactly 0.
ABSENT = -10_000.0


class LogRate(NamedTuple):
    """A dyad's log rate is level + offset + effects·x."""

    level: float
    effects: Floats
    offset: Floats | None = None  # by dyad, in the order of the blocks

    def start(self, block: Block, place: slice) -> Floats:
        return self.level + block.log_size + (0.0 if self.offset is None else self.offset[place])


class Moments(NamedTuple):
    by_dyad: Floats  # Σ w for each dyad, in the order of the blocks
    first: Floats  # Σ w·x
    second: Floats | None  # basis'·(Σ w·x·x')·basis
    first_by_dyad: Floats | None  # each dyad's Σ w·x in the basis; only with offsets


def moments(spells: Spells, log_rate: LogRate, basis: Floats | None, pace: Floats | None = None) -> Moments:
    """Sums over spells of their expected events w. `pace` is that of `Spells.runs`."""
    if spells.engine.factored:
        return Moments(*by_dyad.moments(_rates(spells, log_rate), basis, pace, log_rate.offset is not None))
    effects, dyads = _effects(spells, log_rate), spells.engine.places[-1].stop
    slabs = [] if basis is None else _slabs(spells, basis)
    outers, tally = [np.zeros(slab.shape) for slab in slabs], np.zeros((len(effects), passes.TALLIES))
    expected = np.empty(dyads)
    firsts = [np.empty((0 if log_rate.offset is None else dyads, slab.shape[1])) for slab in slabs]
    for (block, runs), place in zip(spells.runs(pace), spells.engine.places, strict=True):
        start = log_rate.start(block, place)
        if not slabs:
            passes.gather_score(runs, start, effects, tally, expected[place])
        for number, (slab, outer, first) in enumerate(zip(slabs, outers, firsts, strict=True)):
            sums = passes.Sums(np.zeros(tally.shape) if number else tally, expected[place], outer, first[place])
            passes.information_kernel(slab.shape[1])(runs, start, effects, slab, sums)
    second = each = None
    if basis is not None:
        second = -basis.T @ spells.by_column(np.hstack(outers)[:, : basis.shape[1]])
        second = (second + second.T) / 2
        each = None if log_rate.offset is None else np.hstack(firsts)[:, : basis.shape[1]]
    return Moments(expected, -spells.by_column(passes.by_kind(tally)), second, each)


def totals(spells: Spells, log_rate: LogRate, basis: Floats | None, centre: Floats | None = None) -> Totals:
    """The integrals of the rate in each cell, or if untimed the sums over each choice's candidates.

    The statistics are expressed in `basis`, less each dyad's `centre`, and padded with zeros.
    """
    if spells.engine.factored:
        return by_cell.totals(_rates(spells, log_rate), basis, centre)
    engine, timeline = spells.engine, spells.engine.timeline
    stratified = engine.likelihood == "receiver_choice"
    effects = _effects(spells, log_rate)
    slabs = _slabs(spells, np.zeros((spells.size, 0)) if basis is None else basis)
    count, width = len(timeline.choices.point if stratified else timeline.end), slabs[0].shape[1]
    outs = [Totals(np.zeros(count), np.zeros((count, width)), np.zeros(count)) for _ in slabs]
    for (block, changes), place in zip(spells, engine.places, strict=True):
        for number, (slab, out) in enumerate(zip(slabs, outs, strict=True)):
            rows, state = np.zeros((len(block.codes), width)), np.empty(len(block.codes) * passes.STATE)
            if centre is not None:
                part = centre[place, number * width : (number + 1) * width]
                np.negative(part, out=rows[:, : part.shape[1]])
            start = passes.Start(log_rate.start(block, place), timeline.clock, engine.instant, rows, state)
            if stratified:
                passes.gather_choices(changes, start, effects, slab, _offers(engine, block), out)
            else:
                passes.totals_kernel(width)(changes, start, effects, slab, out)
    first = outs[0].first if len(outs) == 1 else np.hstack([out.first for out in outs])
    every = Totals(outs[0].rate, first, np.sum([out.second for out in outs], axis=0))
    return (
        every if engine.timed or stratified else Totals._make(part[1 : len(timeline.point_cell) + 1] for part in every)
    )


def along(spells: Spells, log_rate: LogRate, values: Floats) -> Floats:
    """Each dyad's integral of its rate times `values`, which have a row for each cell, or if untimed each choice."""
    if spells.engine.factored:
        return by_dyad.along(_rates(spells, log_rate), values)
    from scipy.sparse import csr_array

    engine, effects, clock = spells.engine, _effects(spells, log_rate), spells.engine.timeline.clock
    sums: Floats
    if engine.timed:
        sums = np.cumsum(np.diff(clock)[:, None] * values, axis=0)
    else:
        sums = engine.timeline.choices.accumulate(values)
    out = np.empty((engine.places[-1].stop, values.shape[1]))
    for (block, runs), place in zip(spells.runs(), engine.places, strict=True):
        room, shape = len(runs.move) + len(block.codes), (len(block.codes), len(sums))
        falls = passes.Falls(np.zeros(len(block.codes) + 1, np.int64), np.empty(room), np.empty(room))
        passes.list_falls(runs, log_rate.start(block, place), effects, falls)
        first, end, fall = falls.first, falls.clock[: falls.first[-1]], falls.fall[: falls.first[-1]]
        # Summed by parts: each fall of the rate counts for all of the integral that came before it.
        if engine.timed:
            row = np.minimum(np.searchsorted(clock[1:], end), len(sums) - 1)
            out[place] = -(csr_array((fall * (clock[row + 1] - end), row, first), shape) @ values)
        else:
            strata, row = engine.strata(block), end.astype(np.int64)
            if engine.timeline.choices.stratified:
                row += np.repeat(engine.timeline.choices.first[strata] + strata, np.diff(first))
            out[place] = 0.0
        out[place] += csr_array((fall, row, first), shape) @ sums
    return out


def _rates(spells: Spells, log_rate: LogRate) -> Rates:
    start = log_rate.start(spells.engine.blocks[0], slice(None))
    return Rates.of(spells, start, spells.by_kind(log_rate.effects, ABSENT))


def _effects(spells: Spells, log_rate: LogRate) -> Floats:
    return passes.tabulate(spells.by_kind(log_rate.effects, ABSENT))


def _offers(engine: Engine, block: Block) -> passes.Offers:
    choices, strata = engine.timeline.choices, engine.strata(block)
    own = np.arange(choices.first[strata[0]], choices.first[strata[-1] + 1])
    own = own[np.argsort(choices.point[own], kind="stable")]
    low, high = (np.searchsorted(strata, choices.stratum[own] + after) for after in (0, 1))
    return passes.Offers(own, engine.timeline.point_cell[choices.point[own]], low, high)


def _slabs(spells: Spells, basis: Floats) -> list[Floats]:
    """The basis by kind of move, cut into equally wide slabs that fit in the processor's registers."""
    count = max(1, math.ceil(basis.shape[1] / WIDEST))
    width = LANES * max(1, math.ceil(basis.shape[1] / count / LANES))
    padded = np.zeros((spells.size, count * width))
    padded[:, : basis.shape[1]] = basis
    return [np.ascontiguousarray(slab) for slab in np.hsplit(spells.by_kind(padded), count)]
