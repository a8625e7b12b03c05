"""Keep actors' changes with the actors, where repeating them for each of their dyads would dominate.

A dyad's statistics are the sum of three parts: its own, its sender's and its receiver's. Its rate is therefore
the product of three factors, which `fitting/factored/` integrates on a grid of senders × receivers.
"""

from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Bools, Floats, Ints
from remdecay_cli.kernels.compiled import kernel
from remdecay_cli.statistics.blocks import BLOCK_TRACES, Block
from remdecay_cli.statistics.catalogue import ANYONE
from remdecay_cli.statistics.study import Study, Term
from remdecay_cli.statistics.sweep import TABLED, Changes
from remdecay_cli.statistics.timeline import Timeline

OF_DYAD, OF_SENDER, OF_RECEIVER = 0, 1, 2
# A factored trace costs as much as this many fanned ones, and one more for every so many actors.
_FIXED_COST, _ACTORS_PER_COST = 6, 40
_FEWEST_FANNED = 300_000  # traces; fewer do not repay the compiling
# The one block and the grid must fit in memory.
_MOST_OF_DYADS, _LARGEST_GRID = 4 * BLOCK_TRACES, 4_000_000


def worth_factoring(study: Study, likelihood: str, scaling: str) -> bool:
    if not can_factor(study, likelihood, scaling):
        return False
    traces = np.sum([_traces_by_part(term) for term in study.terms], axis=0)
    senders, receivers = int(study.risk.sends.sum()), int(study.risk.receives.sum())
    fanned = traces[OF_DYAD] + study.risk.size * (traces[OF_SENDER] / senders + traces[OF_RECEIVER] / receivers)
    cost = traces.sum() * (_FIXED_COST + max(senders, receivers) / _ACTORS_PER_COST)
    fits = traces[OF_DYAD] <= _MOST_OF_DYADS and senders * receivers <= _LARGEST_GRID
    return bool(fits and fanned > max(cost, _FEWEST_FANNED))


def can_factor(study: Study, likelihood: str, scaling: str) -> bool:
    """A count that saturates must lie in one part. The choice likelihoods have no one sum over all dyads."""
    held = [(term.role, _traces_by_part(term)) for term in study.terms]
    split = any(role in ("memory", "control") and np.count_nonzero(traces) > 1 for role, traces in held)
    if likelihood in ("receiver_choice", "sender_choice") or (split and scaling == "saturating"):
        return False
    return any(traces[OF_SENDER] or traces[OF_RECEIVER] for _, traces in held)


def _traces_by_part(term: Term) -> Ints:
    of_sender, of_receiver = (np.count_nonzero(end == ANYONE) for end in (term.traces.receiver, term.traces.sender))
    return np.array([len(term.traces) - of_sender - of_receiver, of_sender, of_receiver])


class Ticks(NamedTuple):
    """The stretches of the clock in which nothing changes."""

    stop: Ints  # how many changes come before it
    cell: Ints
    exposure: Floats


class Factors(NamedTuple):
    block: Block
    changes: Changes  # their `dyad` is a target
    ticks: Ticks
    part: Ints  # by target
    # By target, its place among the senders and among the receivers that have dyads, or -1.
    sender: Ints
    receiver: Ints
    moved: Ints  # parts × kinds: the number of changes
    event_stop: Ints  # how many changes come before each modelled event
    event_parts: Ints  # and its three targets
    opening: Floats  # by target: the log of its factor before any change

    @staticmethod
    def of(block: Block, changes: Changes, timeline: Timeline, instant: float, kinds: int) -> "Factors":
        assert block.parts is not None
        part, places = np.zeros(block.targets, np.uint8), np.full((2, block.targets), -1, np.int32)
        for end, place in zip((OF_SENDER, OF_RECEIVER), places, strict=True):
            actors, place[: len(block.codes)] = np.unique(block.parts[end], return_inverse=True)
            part[actors], place[actors] = end, np.arange(len(actors))
        room, moved = len(changes.dyad) + len(timeline.end), np.zeros((3, kinds), np.int64)
        ticks = Ticks(np.empty(room, np.int64), np.empty(room, np.uint32), np.empty(room))
        count = _survey(changes, timeline.clock, instant, part, ticks, moved)
        return Factors(
            block,
            changes,
            Ticks._make(column[:count].copy() for column in ticks),
            part,
            places[0],
            places[1],
            moved,
            changes.first[timeline.event_cell + 1],
            np.ascontiguousarray(block.parts[:, block.event_dyad].T),
            np.zeros(block.targets),
        )

    def columns(self, part: int, by_kind: Floats) -> Ints:
        """The columns that the changes of this part can move."""
        moving: Bools = self.moved[part] > 0
        return np.flatnonzero(by_kind[moving].any(axis=0))


@kernel
def _survey(changes: Changes, clock: Floats, instant: float, part: Ints, ticks: Ticks, moved: Ints) -> int:
    """List the ticks and count the moves. The sliver between simultaneous changes goes to the next tick."""
    count, now = 0, 0.0
    for cell in range(len(changes.first) - 1):
        stop = np.int64(changes.first[cell + 1])
        for change in range(np.int64(changes.first[cell]), stop + 1):
            end = changes.clock[change] if change < stop else clock[cell + 1]
            if end - now > instant:
                ticks.stop[count], ticks.cell[count], ticks.exposure[count] = change, cell, end - now
                count, now = count + 1, end
    for change in range(len(changes.dyad)):
        moved[part[changes.dyad[change]], changes.move[change] // TABLED] += 1
    return count
