"""The dense tensor of one model, in pieces, for use in other software."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.statistics.blocks import POOL
from remdecay_cli.statistics.replay import Replay
from remdecay_cli.statistics.spells import Spells
from remdecay_cli.study.history import RiskSet


class Slice(NamedTuple):
    """The dyads at risk at one event time."""

    time: float
    wait: float
    codes: Ints
    rows: Floats  # the baseline's columns, and then the dyads'
    events: Ints


def dense_slices(spells: Spells, risk: RiskSet) -> Iterator[Slice]:
    """`spells` must have the `paper` clock. If observation goes on after the last event, that wait comes last."""
    timeline, blocks = spells.engine.timeline, spells.engine.blocks
    replays = [Replay(spells, block, changes) for block, changes in spells]
    followed = np.concatenate([block.codes for block in blocks])
    untouched = np.setdiff1d(risk.codes(), followed) if followed[0] == POOL else followed[:0]
    event_code = np.empty(len(timeline.event_point), np.int64)
    for block in blocks:
        event_code[block.events] = block.codes[block.event_dyad]
    first_event = np.searchsorted(timeline.event_cell, np.arange(len(timeline.end) + 1))
    for cell in range(1, len(timeline.end)):
        states = [replay.at_end_of(cell) for replay in replays]
        codes = np.concatenate(
            [*(block.codes[present] for block, (_, present) in zip(blocks, states, strict=True)), untouched]
        )
        rows = np.vstack([*(rows for rows, _ in states), np.zeros((len(untouched), spells.size))])
        order = np.argsort(codes)[1 if len(untouched) else 0 :]
        codes, rows = (
            codes[order],
            np.hstack([np.tile(timeline.baseline[cell], (len(order), 1)), rows[order]]),
        )
        events = np.bincount(
            np.searchsorted(codes, event_code[first_event[cell] : first_event[cell + 1]]),
            minlength=len(codes),
        )
        yield Slice(
            float(timeline.end[cell]),
            float(timeline.clock[cell + 1] - timeline.clock[cell]),
            codes,
            rows,
            events,
        )
