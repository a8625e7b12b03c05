"""From the rows of a log to an event history with its risk set and its periods of observation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from remdecay_cli import limits, units
from remdecay_cli.arrays import Bools, Floats, Ints
from remdecay_cli.errors import InputError, counted, first_few, suggestion
from remdecay_cli.events import ties
from remdecay_cli.events.actors import Presence, number_actors
from remdecay_cli.events.history import EventHistory, RiskSet, time_tolerance
from remdecay_cli.events.log import Log
from remdecay_cli.events.options import EventOptions, RiskOptions
from remdecay_cli.events.tables import clean
from remdecay_cli.events.times import TimeAxis


@dataclass(frozen=True)
class Design:
    events: EventOptions
    risk: RiskOptions
    modelled_types: tuple[str, ...] | None = None
    seed: int = 1


@dataclass(frozen=True)
class Observation:
    history: EventHistory
    risk: RiskSet
    log: Log  # row for row with the history
    presence: Presence | None
    gaps: Floats  # rows of (from, to)
    ties: str
    resolution: float
    tied: int  # events that share their recorded time with another
    warnings: list[str]


def observe(log: Log, design: Design) -> Observation:
    options, axis = design.events, log.axis
    log = replace(log, time=ties.merge_instants(log.time))
    rule = options.ties if options.ties != "auto" else "jitter" if axis.dates_only else "simultaneous"
    resolution = _resolution(log, options, rule)
    width = 0.0 if rule == "simultaneous" else resolution  # of the stretch that a recorded time stands for
    start = None if options.start is None else axis.setting(options.start, "events.start")
    end = None if options.end is None else _end_of(options.end, "events.end", axis, width)
    if end is not None:
        slack = 4 * time_tolerance(log.time[0], log.time[-1])
        log = log.without(log.time + width / 2 > end + slack, "after events.end")
    log, cast = number_actors(log, design.risk)
    tied = int(pd.Series(log.time).duplicated(keep=False).sum())
    time = log.time if rule == "simultaneous" else ties.separate(log.time, rule, resolution, design.seed)
    sender, receiver = cast.sender, cast.receiver
    if not options.directed:
        sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
    type_of, types = pd.factorize(log.type, sort=True)
    limits.require("event types", len(types), limits.TYPES, "Group them, or check events.type.")
    # A fixed order within an instant, so that the order of the rows cannot change a digit.
    order = np.lexsort((log.weight, type_of, receiver, sender, time))
    log = log.take(order)
    history = EventHistory(
        time[order],
        sender[order],
        receiver[order],
        type_of[order],
        log.weight,
        np.ones(len(time), dtype=bool),
        cast.names,
        tuple(types) if options.type else (),
        float(time[0]) if start is None else start,
        float(time[-1]) if end is None else max(end, float(time[-1])),
        options.directed,
    )
    gaps, unobserved, cautions = _gaps(history, log, design.risk)
    modelled = (history.time > history.start + 4 * history.tolerance) & ~unobserved & _of_types(history, design)
    if not modelled.any():
        raise InputError(
            f"{options.path}: no event is left to model between {axis.show(history.start)} and "
            f"{axis.show(history.end)}. Events at the start of observation are history only. Check events.start, "
            "events.end and risk_set."
        )
    history = replace(history, modelled=modelled)
    risk = RiskSet(cast.sends, cast.receives, options.directed)
    if design.risk.dyads == "observed":
        risk = replace(risk, listed=np.unique(risk.code(history.sender, history.receiver)))
    presence = cast.presence and cast.presence.covering(history, log, width)
    return Observation(history, risk, log, presence, gaps, rule, resolution, tied, [*log.warnings, *cautions])


def _resolution(log: Log, options: EventOptions, rule: str) -> float:
    if options.resolution:
        return units.duration_in(log.axis.unit, options.resolution, "events.resolution")
    resolution = ties.detect_resolution(log.time, log.axis)
    if rule != "simultaneous" and not resolution:
        raise InputError(
            f"events.ties is {rule}, but the times do not show how coarsely they were recorded. Set events.resolution."
        )
    return resolution


def _end_of(text: str, key: str, axis: TimeAxis, width: float) -> float:
    """An end includes all that is recorded under it: a date its whole day."""
    time = axis.setting(text, key)
    is_date = axis.origin is not None and ":" not in text and not axis.reading.startswith(("unix", "excel"))
    if is_date or (axis.origin is not None and text.count("-") == 2 and ":" not in text):
        return time + axis.day - (0.0 if width else 16 * time_tolerance(time + axis.day))
    return time + width


def _of_types(history: EventHistory, design: Design) -> Bools:
    if design.modelled_types is None:
        return np.ones(len(history.time), dtype=bool)
    wanted = [clean(name) for name in design.modelled_types]
    for name in wanted:
        if name not in history.types:
            raise InputError(f"model.types: no event has the type '{name}'. {suggestion(name, history.types)}")
    return np.isin(history.type, [history.types.index(name) for name in wanted])


def _gaps(history: EventHistory, log: Log, options: RiskOptions) -> tuple[Floats, Bools, list[str]]:
    """The gaps, the events that cannot be modelled because of them, and a warning about those."""
    time, slack, cautions = history.time, 2 * history.tolerance, []
    stated = np.array([[log.axis.setting(text, "risk_set.gaps") for text in gap] for gap in options.gaps]).reshape(
        -1, 2
    )
    for gap, (low, high) in zip(options.gaps, stated, strict=True):
        if high <= low:
            raise InputError(f"risk_set.gaps: [{gap[0]}, {gap[1]}] does not end after it starts. Write [from, to].")
    inside = covered(stated + np.array([slack, -slack]), time)
    if inside.any():
        lines = first_few(np.sort(log.line[inside]).tolist())
        cautions.append(
            f"risk_set.gaps hold {counted(int(inside.sum()), 'event')} (lines {lines}), now remembered but not "
            "modelled."
        )
    if options.gaps_longer_than is None:
        return stated, inside, cautions
    longest = units.duration_in(log.axis.unit, options.gaps_longer_than, "risk_set.gaps_longer_than")
    before: Ints = np.flatnonzero(np.diff(time) > longest + slack)
    # Like the very first event, the one that ends a silence starts the observation and is history only.
    silences = np.column_stack([time[before], time[before + 1]])
    return np.vstack([stated, silences]), inside | np.isin(time, silences[:, 1]), cautions


def covered(stretches: Floats, time: Floats) -> Bools:
    """Whether each time lies in any of the stretches [from, to), which may overlap."""
    opened = np.searchsorted(np.sort(stretches[:, 0]), time, side="right")
    closed = np.searchsorted(np.sort(stretches[:, 1]), time, side="right")
    return opened > closed
