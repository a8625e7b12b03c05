"""Integrals of the rate over all blocks of a model's spells."""

import math
import operator
from functools import reduce
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import lanes, passes
from remdecay_cli.fitting.compact import sums as compact
from remdecay_cli.fitting.factored import cell_sums, dyad_sums
from remdecay_cli.fitting.factored.grid import Factored
from remdecay_cli.fitting.passes import Totals
from remdecay_cli.fitting.saturated import BlockMoments, Rated
from remdecay_cli.kernels.simd import LANES, WIDEST, aligned_copy, aligned_zeros
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.sweep import Changes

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
        return Moments(*dyad_sums.moments(_factored(spells, log_rate), basis, pace, log_rate.offset is not None))
    places, slabs = spells.engine.places, [] if basis is None else _slabs(spells, basis)
    expected = np.empty(places[-1].stop)
    by_dyad = None if basis is None or log_rate.offset is None else np.empty((len(expected), basis.shape[1]))
    if spells.saturating:
        rated = _rated(spells, log_rate)
        paced = rated.pace(pace)
    else:
        effects, runs_of = _effects(spells, log_rate), spells.runs(pace)

    def of_block(number: int) -> BlockMoments:
        place = places[number]
        firsts = [np.empty((0 if by_dyad is None else place.stop - place.start, slab.shape[1])) for slab in slabs]
        if spells.saturating:
            found = rated.moments(number, paced, slabs, expected[place], firsts)
        else:
            found = of_counts(number, place, firsts)
        if by_dyad is not None:
            by_dyad[place] = np.hstack(firsts)[:, : by_dyad.shape[1]]
        return found

    def of_counts(number: int, place: slice, firsts: list[Floats]) -> BlockMoments:
        runs, start = runs_of(number), log_rate.start(spells.engine.blocks[number], place)
        tally = np.zeros((len(effects), passes.TALLIES))

        def of_slab(part: int) -> Floats:
            slab, outer = slabs[part], aligned_zeros(slabs[part].shape)
            sums = passes.Sums(tally, expected[place], outer, firsts[part])
            if part:  # every slab finds the same scalars, and only the first's are kept
                sums = sums._replace(tally=np.zeros(tally.shape), by_dyad=np.empty(len(start)))
            passes.information_kernel(slab.shape[1])(runs, start, effects, slab, sums)
            return outer

        if not slabs:
            passes.gather_score(runs, start, effects, tally, expected[place])
        outers = spells.share(of_slab, range(len(slabs)))
        return BlockMoments(passes.by_kind(tally), outers)

    by_kind, outers = reduce(BlockMoments.plus, spells.each(of_block))
    second = None
    if basis is not None:
        second = -basis.T @ spells.by_column(np.hstack(outers)[:, : basis.shape[1]])
        second = (second + second.T) / 2
    return Moments(expected, -spells.by_column(by_kind), second, by_dyad)


def totals(spells: Spells, log_rate: LogRate, basis: Floats | None, centre: Floats | None = None) -> Totals:
    """The integrals of the rate in each cell, or if untimed the sums over each choice's candidates.

    The statistics are expressed in `basis`, less each dyad's `centre`, and may be padded with zeros.
    """
    if spells.engine.factored:
        return cell_sums.totals(_factored(spells, log_rate), basis, centre)
    engine, timeline = spells.engine, spells.engine.timeline
    if basis is not None and compact.suits_totals(spells, basis.shape[1]):
        start = log_rate.start(engine.blocks[0], slice(None))
        if by_cell := compact.totals(spells, start, log_rate.effects, basis, centre):
            return _by_cell_or_choice(engine, by_cell)
    stratified = engine.likelihood == "receiver_choice"
    slabs = _slabs(spells, np.zeros((spells.size, 0)) if basis is None else basis)
    count, width = len(timeline.choices.point if stratified else timeline.end), slabs[0].shape[1]

    def first_rows(part: int, number: int) -> Floats:
        rows = aligned_zeros((len(engine.blocks[number].codes), width))
        if centre is not None:
            own = centre[engine.places[number], part * width : (part + 1) * width]
            np.negative(own, out=rows[:, : own.shape[1]])
        return rows

    if spells.saturating:
        return _rated(spells, log_rate).totals([] if basis is None else slabs, None if centre is None else first_rows)
    effects, lane_count = _effects(spells, log_rate), lanes.count(spells, len(slabs), count * width * len(slabs))
    sums = [
        [Totals(np.zeros(count), np.zeros((count, width)), np.zeros(count)) for _ in range(lane_count)] for _ in slabs
    ]

    def add(part: int, lane: int, number: int, changes: Changes) -> None:
        block = engine.blocks[number]
        own, state = log_rate.start(block, engine.places[number]), np.empty(len(block.codes) * passes.STATE)
        start = passes.Start(own, timeline.clock, engine.instant, first_rows(part, number), state)
        if stratified:
            passes.gather_choices(changes, start, effects, slabs[part], _offers(engine, block), sums[part][lane])
        else:
            passes.totals_kernel(width)(changes, start, effects, slabs[part], sums[part][lane])

    lanes.fill(spells, spells.changes, add, len(slabs), lane_count)
    outs = [Totals._make(reduce(operator.iadd, arrays) for arrays in zip(*own, strict=True)) for own in sums]
    first = outs[0].first if len(outs) == 1 else np.hstack([out.first for out in outs])
    every = Totals(outs[0].rate, first, np.sum([out.second for out in outs], axis=0))
    return every if stratified else _by_cell_or_choice(engine, every)


def _by_cell_or_choice(engine: Engine, by_cell: Totals) -> Totals:
    return by_cell if engine.timed else Totals._make(part[1 : len(engine.timeline.point_cell) + 1] for part in by_cell)


def along(spells: Spells, log_rate: LogRate, values: Floats) -> Floats:
    """Each dyad's integral of its rate times `values`, which have a row for each cell, or if untimed each choice."""
    if spells.engine.factored:
        return dyad_sums.along(_factored(spells, log_rate), values)
    if spells.saturating:
        return _rated(spells, log_rate).along(values)
    from scipy.sparse import csr_array

    engine, effects, clock = spells.engine, _effects(spells, log_rate), spells.engine.timeline.clock
    sums: Floats
    if engine.timed:
        sums = np.cumsum(np.diff(clock)[:, None] * values, axis=0)
    else:
        sums = engine.timeline.choices.accumulate(values)
    out = np.empty((engine.places[-1].stop, values.shape[1]))

    def of_block(number: int) -> None:
        block, place, runs = engine.blocks[number], engine.places[number], spells.runs()(number)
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

    list(spells.each(of_block))
    return out


def _rated(spells: Spells, log_rate: LogRate) -> Rated:
    engine, own = spells.engine, log_rate._replace(level=0.0)
    shift = spells.by_kind(log_rate.effects, ABSENT)
    return Rated(spells, log_rate.level, shift, lambda number: own.start(engine.blocks[number], engine.places[number]))


def _factored(spells: Spells, log_rate: LogRate) -> Factored:
    start = log_rate.start(spells.engine.blocks[0], slice(None))
    return Factored.of(spells, start, spells.by_kind(log_rate.effects, ABSENT))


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
    return [aligned_copy(slab) for slab in np.hsplit(spells.by_kind(padded), count)]
