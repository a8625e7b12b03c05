"""From the rows of a log to an event history with its risk set and its periods of observation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from remdecay_cli.basics import limits, units
from remdecay_cli.basics.arrays import Bools, Floats
from remdecay_cli.basics.errors import InputError, suggestion
from remdecay_cli.study import ties
from remdecay_cli.study.actors import Presence, number_actors
from remdecay_cli.study.gaps import find_gaps
from remdecay_cli.study.history import EventHistory, RiskSet, time_tolerance
from remdecay_cli.study.log import Log
from remdecay_cli.study.options import EventOptions, RiskOptions
from remdecay_cli.study.presence import active_presence
from remdecay_cli.tables.table import clean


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
    presence_account: str = ""  # what risk_set.presence did


def observe(log: Log, design: Design) -> Observation:
    options = design.events
    log = replace(log, time=ties.merge_instants(log.time))
    rule = options.ties if options.ties != "auto" else "jitter" if log.axis.dates_only else "simultaneous"
    resolution = _resolution(log, options, rule)
    width = 0.0 if rule == "simultaneous" else resolution  # of the stretch that a recorded time stands for
    log = _coarsened(log, width) if width else log
    axis = log.axis
    start = None if options.start is None else axis.setting(options.start, "events.start")
    end = None if options.end is None else axis.through(options.end, axis.setting(options.end, "events.end"))
    if end is not None:
        log = log.without(log.time > end + 4 * time_tolerance(log.time[0], log.time[-1]), "after events.end")
        if width:  # on to the end of the stretch in which it falls
            end = float(log.time[-1] + width * (np.floor((end - log.time[-1]) / width + 1e-12) + 1))
    if log.time[0] == log.time[-1] and rule != "simultaneous":
        raise InputError(
            f"{options.path}: all events have the same time, so only their order is known. "
            "Set events.time_format: order and model.likelihood: ordinal."
        )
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
    gaps, unobserved, cautions = find_gaps(history, log, design.risk, width)
    modelled = (history.time > history.start + 4 * history.tolerance) & ~unobserved & _of_types(history, design)
    if not modelled.any():
        raise InputError(
            f"{options.path}: no event is left to model. Observation starts at {axis.show(history.start)}, events "
            f"up to then are history only, and the last one is at {axis.show(history.time[-1])}. "
            "Check events.start, events.end and risk_set."
        )
    history = replace(history, modelled=modelled)
    risk = RiskSet(cast.sends, cast.receives, options.directed)
    if design.risk.dyads == "observed":
        risk = replace(risk, listed=np.unique(risk.code(history.sender, history.receiver)))
    presence = cast.presence and cast.presence.covering(history, log, width)
    told = ""
    if design.risk.presence == "active":
        presence, told = active_presence(history, gaps, presence)
    return Observation(history, risk, log, presence, gaps, rule, resolution, tied, [*log.warnings, *cautions], told)


def _coarsened(log: Log, resolution: float) -> Log:
    """Round the times down, if they were recorded more finely than the user trusts."""
    gaps = np.diff(log.time)
    if not ((gaps > 0) & (gaps < resolution * (1 - 1e-6))).any():
        return log
    if log.axis.origin is not None and resolution >= log.axis.day:
        axis, time = log.axis.on_wall_clock(log.time)
        log = replace(log, axis=axis, time=time).take(np.argsort(time, kind="stable"))
    return replace(log, time=np.floor(log.time / resolution + 1e-9) * resolution)


def _resolution(log: Log, options: EventOptions, rule: str) -> float:
    if options.resolution:
        return units.duration_in(log.axis.unit, options.resolution, "events.resolution")
    resolution = ties.detect_resolution(log.time, log.axis)
    if rule != "simultaneous" and not resolution:
        raise InputError(
            f"events.ties is {rule}, but the times do not show how coarsely they were recorded. Set events.resolution."
        )
    return resolution


def _of_types(history: EventHistory, design: Design) -> Bools:
    if design.modelled_types is None:
        return np.ones(len(history.time), dtype=bool)
    wanted = [clean(name) for name in design.modelled_types]
    for name in wanted:
        if name not in history.types:
            raise InputError(f"model.types: no event has the type '{name}'. {suggestion(name, history.types)}")
    return np.isin(history.type, [history.types.index(name) for name in wanted])
