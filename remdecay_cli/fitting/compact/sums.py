"""The integrals of the rate in a small network. Each is None if a rate left the range of floating-point numbers."""

from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.compact import passes
from remdecay_cli.fitting.passes import Totals, tabulate
from remdecay_cli.kernels.simd import CACHED_DYADS, LANES, WIDEST, aligned_zeros
from remdecay_cli.statistics.spells import Spells

_DRIFT = 1e-9  # of a rate, by rounding, over all of its changes
_CUTS_PER_CHANGE = 2  # past which running totals are quicker than cutting every spell at every cell
_NO_READING = passes.Reading(np.zeros(0, np.uint32), np.zeros(0, np.int64), np.zeros((0, 0)))


class Moments(NamedTuple):
    by_dyad: Floats  # Σ w for each dyad
    products: Floats  # Σ w·x·x', with a 1 before each x; only its first row holds unless all were asked for


def suits(spells: Spells) -> bool:
    """An absence makes a rate 0, from which no factor brings it back."""
    engine = spells.engine
    plain = not (spells.saturating or engine.factored or any(role == "absence" for _, role in engine.terms))
    return plain and len(engine.blocks) == 1 and len(engine.codes) <= CACHED_DYADS and spells.size <= WIDEST


def suits_totals(spells: Spells, columns: int) -> bool:
    engine = spells.engine
    if not suits(spells) or columns > WIDEST or engine.likelihood == "receiver_choice":
        return False
    return len(engine.codes) * len(engine.timeline.end) <= _CUTS_PER_CHANGE * len(spells.changes(0).dyad)


def moments(
    spells: Spells, room: passes.Room, coefficients: Floats, whole: bool, seen: Floats | None
) -> Moments | None:
    """The first coefficient is the level. A `whole` pass can also write each event's row into `seen`."""
    engine, changes, reading = spells.engine, spells.changes(0), _NO_READING
    if seen is not None:
        reading = passes.Reading(changes.first[1:].take(engine.timeline.event_cell), engine.event_dyad, seen)
    table, start = tabulate(spells.units @ coefficients[1:]), np.exp(coefficients[0] + engine.blocks[0].log_size)
    passes.clear(room, start)
    passes.moments_kernel(room.rows.shape[1] * whole)(changes, engine.instant, table, room, reading)
    found = Moments(np.empty(len(start)), np.zeros((len(coefficients), len(coefficients))))
    passes.collect(room, table, (engine.timeline.clock[-1], engine.instant), *found)
    return found if _returned(room.state[passes.RATE :: passes.STATE], start) else None


def totals(spells: Spells, start: Floats, effects: Floats, basis: Floats, centre: Floats | None) -> Totals | None:
    """By cell, as `integrals.totals`. `start` is each dyad's first log rate."""
    timeline, first, room = spells.engine.timeline, np.exp(start), make_room(spells.units @ basis, len(start))
    if centre is not None:
        room.rows[:, : centre.shape[1]] = -centre
    cells, width, rate = len(timeline.end), room.rows.shape[1], first.copy()
    out, table = Totals(np.empty(cells), np.empty((cells, width)), np.empty(cells)), tabulate(spells.units @ effects)
    gather = passes.totals_kernel(width)
    gather(spells.changes(0), timeline.clock, spells.engine.instant, table, (room.units, room.rows, rate), out)
    return out if _returned(rate, first) else None


def make_room(units: Floats, dyads: int) -> passes.Room:
    kinds, columns = units.shape
    rows = aligned_zeros((2 * (kinds + dyads), max(LANES, columns + -columns % LANES)))
    rows[:kinds, :columns] = units
    state = rows[2 * kinds + dyads :].ravel()[: passes.STATE * dyads]
    return passes.Room(rows[:kinds], rows[2 * kinds :][:dyads], rows[kinds : 2 * kinds], np.zeros(kinds), state)


def _returned(last: Floats, first: Floats) -> bool:
    return bool(np.count_nonzero(np.abs(last - first) < _DRIFT * first) == len(first))
