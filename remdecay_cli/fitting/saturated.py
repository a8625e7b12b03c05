"""Integrals of the rate under saturating counts."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting import lanes
from remdecay_cli.fitting import saturated_passes as passes
from remdecay_cli.fitting.passes import TALLIES, Totals
from remdecay_cli.fitting.saturated_passes import Pace, Rates, Rises, Scaling
from remdecay_cli.kernels.simd import LANES, aligned_zeros
from remdecay_cli.statistics.saturation import SCALES, Entries
from remdecay_cli.statistics.spells import Spells

# Running totals of rows keep six digits while the rates' total stays above this share of its peak. That total itself
# has twice as many digits to lose. Beyond that, rates are summed in bands of the given ratio.
_FALL, _BAND = 1e-9, 1e4


class BlockMoments(NamedTuple):
    by_kind: Floats
    outers: list[Floats]  # by slab

    def plus(self, other: "BlockMoments") -> "BlockMoments":
        return BlockMoments(self.by_kind + other.by_kind, list(map(np.add, self.outers, other.outers)))


class Rated:
    """A model's entries with their rates: exp(level + `shift`·x), times the exp of what `own` gives for a block."""

    def __init__(self, spells: Spells, level: float, shift: Floats, own: Callable[[int], Floats]) -> None:
        self._spells, self._level, self._shift, self._own = spells, level, shift, own
        engine, terms = spells.engine, spells.terms
        used = np.arange(max(terms.size - (len(spells.scaled) == len(engine.terms)), 1))
        in_lanes = np.pad(used, (0, -len(used) % LANES), constant_values=-1).reshape(-1, 1, LANES)
        own_term = (terms.of_kind[:, None] == in_lanes).astype(np.float64)
        self._scaling = Scaling(terms.of_kind, terms.size, SCALES, own_term, 1 - own_term)
        self._timed, self._timeline = engine.timed, engine.timeline
        if engine.timed:
            self._lengths = np.diff(engine.timeline.clock[1:], append=engine.timeline.clock[-1])
        else:
            first = engine.timeline.choices.first
            self._lengths = np.ones(first[-1] + len(first) - 1)
            self._lengths[first[1:] + np.arange(len(first) - 1)] = 0.0

    def _fetch(self, number: int) -> tuple[Entries, Rates]:
        """The entries' own rates are remembered, as passes that differ only in the random effects share them."""
        spells, key = self._spells, (self._level, self._shift.tobytes())
        entries, (known, by_entry) = spells.entries(number), spells.rates.get(number, (None, np.zeros(0)))
        if known != key:
            by_entry = np.empty(len(entries.move))
            passes.list_rates(entries, self._scaling, self._level, self._scaling.own * self._shift[:, None], by_entry)
            if spells.room_for_rates:
                spells.rates[number] = key, by_entry
        return entries, Rates(by_entry, np.exp(self._own(number)))

    def pace(self, values: Floats | None) -> Pace:
        """`values` have a row for each cell, or if untimed each choice. None stands for ones."""
        timeline = self._timeline
        if not self._timed:
            before = timeline.choices.accumulate(np.ones(len(timeline.choices.point)) if values is None else values)
            return Pace(before[:0], before)
        if values is None:
            return Pace(np.ones(len(timeline.end)), timeline.clock[1:])
        before = np.cumsum((np.diff(timeline.clock) * values.T).T, axis=0)
        return Pace(np.roll(values, -1, axis=0), np.ascontiguousarray(before))

    def moments(
        self, number: int, pace: Pace, slabs: Sequence[Floats], expected: Floats, firsts: Sequence[Floats]
    ) -> BlockMoments:
        entries, rates = self._fetch(number)
        own_term = self._scaling.own
        tally, weights = np.zeros((*own_term.shape[:2], TALLIES, LANES)), np.empty(len(entries.move) if slabs else 0)
        passes.gather_score(entries, self._scaling, rates, pace, (tally, expected, weights))

        def of_slab(part: int) -> Floats:
            slab, outer = slabs[part], aligned_zeros(slabs[part].shape)
            passes.information_kernel(slab.shape[1])(entries, self._scaling, weights, slab, (outer, firsts[part]))
            return outer

        by_kind = (tally.sum(axis=2) * own_term).sum(axis=(0, 2))
        return BlockMoments(by_kind, self._spells.share(of_slab, range(len(slabs))))

    def along(self, values: Floats) -> Floats:
        places, columns = self._spells.engine.places, values.shape[1]
        padded = np.pad(values, ((0, 0), (0, -columns % LANES))) if columns % LANES else values
        pace = self.pace(np.ascontiguousarray(padded) if self._timed else padded)
        out = np.zeros((places[-1].stop, pace.before.shape[1]))
        list(self._spells.each(lambda number: passes.gather_along(*self._fetch(number), pace, out[places[number]])))
        return out[:, :columns]

    def totals(self, slabs: Sequence[Floats], start: Callable[[int, int], Floats] | None) -> Totals:
        """`start(slab, block)` gives the dyads' rows before any change, unless those are 0."""
        sums, highest = self._running(slabs, start, self._fetch)
        rate = self._integrated(sums[0])
        if np.isfinite(rate).all() and self._fell(rate, highest, _FALL if slabs else _FALL**2):
            parts = self._in_bands(slabs, start)
        else:
            parts = [rate, *map(self._integrated, sums[1:])]
        rate, *parts = map(self._by_cell_or_choice, parts)
        if not slabs:
            return Totals(rate, np.zeros((len(rate), 0)), np.zeros(len(rate)))
        return Totals(rate, parts[0] if len(slabs) == 1 else np.hstack(parts[::2]), reduce(np.add, parts[1::2]))

    def _running(
        self,
        slabs: Sequence[Floats],
        start: Callable[[int, int], Floats] | None,
        fetch: Callable[[int], tuple[Entries, Rates]],
    ) -> tuple[list[Rises], float]:
        """The sums at each slot's end: of the rates, and for each slab of the rows and of their squares."""
        slots, running = len(self._lengths), bool(self._spells.engine.instant)
        shapes = [shape for slab in slabs for shape in (slab.shape[1:], ())]
        count = lanes.count(self._spells, len(slabs), slots * (2 + sum(slab.shape[1] for slab in slabs)))
        of_rates, peaks = Rises(np.zeros((count, slots, 2)), np.zeros((count, slots * running))), []
        sums = [
            [Rises(aligned_zeros((slots, *shape)), aligned_zeros((slots * running, *shape))) for _ in range(count)]
            for shape in shapes
        ]

        def add(part: int, lane: int, number: int, stream: tuple[Entries, Rates]) -> None:
            entries, rates = stream
            if part == len(slabs):
                peaks.append(passes.spread_rates(entries, rates, Rises(of_rates.rise[lane], of_rates.late[lane])))
                return
            slab, out = slabs[part], (sums[2 * part][lane], sums[2 * part + 1][lane])
            rows = slab, slab[:0] if start is None else start(part, number)
            passes.rows_kernel(slab.shape[1])(entries, self._scaling, rates, rows, out)

        def joined(own: list[Rises]) -> Rises:
            rise, late = own[0]
            for other in own[1:]:
                rise += other.rise
                late += other.late
            return Rises(np.cumsum(rise, axis=0, out=rise), late)

        lanes.fill(self._spells, fetch, add, len(slabs) + 1, count)
        total = Rises(passes.running_total(of_rates.rise), of_rates.late.sum(axis=0))
        return [total, *self._spells.share(joined, sums)], max(peaks)

    def _integrated(self, sums: Rises) -> Floats:
        total, late = sums
        if self._timed:
            np.multiply(total.T, self._lengths, out=total.T)
        if len(late):
            total -= late
        return total

    def _fell(self, rate: Floats, highest: float, share: float) -> bool:
        exposed = self._lengths > 0
        mean = rate[exposed] / self._lengths[exposed]
        return bool(mean.min(initial=np.inf) < share * mean.max(initial=highest))

    def _in_bands(self, slabs: Sequence[Floats], start: Callable[[int, int], Floats] | None) -> list[Floats]:
        """Rates of like size are summed together, and their sum is exactly 0 while none of them is in force."""

        def banded(number: int) -> tuple[Entries, Floats, Floats]:
            entries, (by_entry, by_dyad) = self._fetch(number)
            rate = by_entry * np.repeat(by_dyad, np.diff(entries.first))
            with np.errstate(divide="ignore"):
                return entries, rate, np.floor(np.log(rate) / np.log(_BAND))

        def within(band: float, counted: bool) -> Callable[[int], tuple[Entries, Rates]]:
            def fetch(number: int) -> tuple[Entries, Rates]:
                entries, rate, bands = banded(number)
                return entries, Rates(
                    np.where(bands == band, 1.0 if counted else rate, 0.0), np.ones(len(entries.origin))
                )

            return fetch

        bands = np.unique(np.concatenate(list(self._spells.each(lambda number: np.unique(banded(number)[2])))))
        totals: list[Floats] = []
        for band in bands[np.isfinite(bands)].tolist():
            idle = self._running([], None, within(band, True))[0][0].rise == 0
            for part, sums in enumerate(self._running(slabs, start, within(band, False))[0]):
                sums.rise[idle] = 0.0
                if part < len(totals):
                    totals[part] += self._integrated(sums)
                else:
                    totals.append(self._integrated(sums))
        return totals

    def _by_cell_or_choice(self, by_slot: Floats) -> Floats:
        if self._timed:
            return np.concatenate([np.zeros_like(by_slot[:1]), by_slot[:-1]])
        return by_slot[self._lengths > 0] if self._timeline.choices.stratified else by_slot[:-1]
