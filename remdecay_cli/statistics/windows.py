"""Parts of a study's time: all up to some point, and short stretches in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.sweep import TABLED, Changes, kinds_and_amounts
from remdecay_cli.statistics.timeline import Timeline


def until(engine: Engine, points: int) -> Engine:
    """The same dyads, observed up to the last of the first `points` event times."""
    return _observing(engine, 0, points)


def _observing(engine: Engine, low: int, high: int) -> Engine:
    first, stop = np.searchsorted(engine.timeline.event_point, [low, high])
    kept = [(first <= block.events) & (block.events < stop) for block in engine.blocks]
    blocks = [
        replace(block, events=block.events[own] - first, event_dyad=block.event_dyad[own])
        for block, own in zip(engine.blocks, kept, strict=True)
    ]
    return replace(engine, timeline=_between(engine.timeline, low, high), blocks=blocks)


def _between(timeline: Timeline, low: int, high: int) -> Timeline:
    before = int(timeline.point_cell[low - 1]) if low else 0
    cells = slice(before, timeline.point_cell[high - 1] + 1)
    events = slice(*np.searchsorted(timeline.event_point, [low, high]))
    return replace(
        timeline,
        end=timeline.end[cells],
        clock=np.append(0.0, timeline.clock[before + 1 : cells.stop + 1] - timeline.clock[before + 1]),
        speed=timeline.speed[cells],
        baseline=timeline.baseline[cells],
        point_cell=timeline.point_cell[low:high] - before,
        event_point=timeline.event_point[events] - low,
        event_stratum=None if timeline.event_stratum is None else timeline.event_stratum[events],
    )


class _Stretch(Spells):
    """Only sums of rates hold, as its statistics are never closed, and unless they saturate start from 0."""

    def __init__(self, engine: Engine, bounds: Sequence[float], changes: list[Changes]) -> None:
        super().__init__(engine, bounds)
        self._given = {id(block): own for block, own in zip(engine.blocks, changes, strict=True)}

    def _sweep(self, block: Block) -> Changes:
        return self._given[id(block)]


def stretches(spells: Spells, edges: Sequence[int], by_kind: Floats) -> Iterator[tuple[Spells, Floats]]:
    """The spells between these points, each with the dyads' sums of `by_kind` over the earlier changes it lacks."""
    engine = spells.engine
    cells = (engine.timeline.point_cell[np.array(edges) - 1] + 1).tolist()

    def cut(number: int) -> tuple[_Past, list[Changes]]:
        changes, past = spells.changes(number), _Past(spells, engine.blocks[number].targets, by_kind)
        past.take(changes, slice(changes.first[cells[0]]))
        return past, [_part(changes, low, high, engine.timeline.clock[low]) for low, high in pairwise(cells)]

    pasts, pieces = zip(*spells.each(cut), strict=True)
    for (low, high), own in zip(pairwise(edges), zip(*pieces, strict=True), strict=True):
        opened = [past.opening(changes) for past, changes in zip(pasts, own, strict=True)]
        stretch = _Stretch(_observing(engine, low, high), spells.bounds.tolist(), opened)
        sums = np.concatenate([past.sums for past in pasts])
        if engine.factored:  # an actor's sum must stay in its own factor
            stretch.factors, sums = stretch.factors._replace(opening=sums), np.zeros(len(engine.codes))
        yield stretch, sums
        for past, changes in zip(pasts, own, strict=True):
            past.take(changes, slice(None))


class _Past:
    """What a block's earlier changes left: the counts that saturate, and a sum of the rest."""

    def __init__(self, spells: Spells, targets: int, by_kind: Floats) -> None:
        self._spells, self._scaled = spells, spells.terms.of_kind < len(spells.scaled)
        self._by_kind = np.where(self._scaled, 0.0, by_kind)
        self.sums, self._counts = np.zeros(targets), np.zeros((targets, spells.width + 1 if spells.scaled else 0))

    def take(self, changes: Changes, span: slice) -> None:
        spells, dyad, (kind, amount) = self._spells, changes.dyad[span], kinds_and_amounts(changes, span)
        self.sums += np.bincount(dyad, self._by_kind[kind] * amount, len(self.sums))
        if spells.scaled:
            row, amount = dyad * np.int64(spells.width + 1), amount * self._scaled[kind]
            np.add.at(self._counts.ravel(), row + spells.gains[kind], amount)
            np.subtract.at(self._counts.ravel(), row + spells.loses[kind], amount)

    def opening(self, changes: Changes) -> Changes:
        """The changes, with the counts restored in the first cell."""
        dyad, column = np.nonzero(self._counts[:, :-1] != 0)
        restored = dyad, column * TABLED, np.zeros(len(dyad)), self._counts[dyad, column]
        first = np.append(0, changes.first[1:] + len(dyad)).astype(np.uint32)
        dyad, move, clock, amount = (
            np.concatenate([new.astype(old.dtype), old]) for new, old in zip(restored, changes[:4], strict=True)
        )
        return Changes(dyad, move, clock, amount, first)


def _part(changes: Changes, low: int, high: int, opening: float) -> Changes:
    span = slice(changes.first[low], changes.first[high])
    first = np.append(0, changes.first[low : high + 1] - changes.first[low]).astype(np.uint32)
    dyad, move, amount = changes.dyad[span].copy(), changes.move[span].copy(), changes.amount[span].copy()
    return Changes(dyad, move, changes.clock[span] - opening, amount, first)
