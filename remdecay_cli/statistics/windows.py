"""Parts of a study's time: all up to some point, and short stretches in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.statistics.blocks import Block
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.statistics.sweep import Changes, kinds_and_amounts
from remdecay_cli.statistics.timeline import Timeline


def until(engine: Engine, points: int) -> Engine:
    """The same dyads, observed up to the last of the first `points` event times."""
    timeline = _between(engine.timeline, 0, points)
    kept = [block.events < len(timeline.event_point) for block in engine.blocks]
    blocks = [
        replace(block, events=block.events[own], event_dyad=block.event_dyad[own])
        for block, own in zip(engine.blocks, kept, strict=True)
    ]
    return replace(engine, timeline=timeline, blocks=blocks)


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
    """Its statistics count from their values at its start, and are never closed, so only sums of rates hold."""

    def __init__(self, engine: Engine, bounds: Sequence[float], changes: list[Changes]) -> None:
        super().__init__(engine, bounds)
        self._given = {id(block): own for block, own in zip(engine.blocks, changes, strict=True)}

    def _sweep(self, block: Block) -> Changes:
        return self._given[id(block)]


def stretches(spells: Spells, edges: Sequence[int], by_kind: Floats) -> Iterator[tuple[Spells, Floats]]:
    """The spells between these points, each with the dyads' sums of `by_kind` over all earlier changes."""
    engine, pieces, sums = spells.engine, [], []
    cells = (engine.timeline.point_cell[np.array(edges) - 1] + 1).tolist()
    for block, changes in spells:
        sums.append(_total(_part(changes, 0, cells[0], 0.0), by_kind, len(block.codes)))
        pieces.append([_part(changes, low, high, engine.timeline.clock[low]) for low, high in pairwise(cells)])
    past = np.concatenate(sums)
    for (low, high), own in zip(pairwise(edges), zip(*pieces, strict=True), strict=True):
        part = replace(engine, timeline=_between(engine.timeline, low, high))
        yield _Stretch(part, spells.bounds.tolist(), list(own)), past
        added = (_total(changes, by_kind, len(block.codes)) for block, changes in zip(engine.blocks, own, strict=True))
        past = past + np.concatenate(list(added))


def _part(changes: Changes, low: int, high: int, opening: float) -> Changes:
    span = slice(changes.first[low], changes.first[high])
    first = np.append(0, changes.first[low : high + 1] - changes.first[low]).astype(np.uint32)
    dyad, move, amount = changes.dyad[span].copy(), changes.move[span].copy(), changes.amount[span].copy()
    return Changes(dyad, move, changes.clock[span] - opening, amount, first)


def _total(changes: Changes, by_kind: Floats, dyads: int) -> Floats:
    kind, amount = kinds_and_amounts(changes, slice(None))
    return np.bincount(changes.dyad, by_kind[kind] * amount, dyads).astype(float)
