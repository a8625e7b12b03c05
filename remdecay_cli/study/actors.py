"""Who takes part: number the actors, and read when each is present."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from remdecay_cli.basics import limits
from remdecay_cli.basics.arrays import Bools, Floats, Ints, Texts
from remdecay_cli.basics.errors import InputError, counted, first_few
from remdecay_cli.study.columns import wanted
from remdecay_cli.study.grain import Grain
from remdecay_cli.study.history import EventHistory
from remdecay_cli.study.log import Log
from remdecay_cli.study.options import ActorOptions, RiskOptions
from remdecay_cli.study.times import TimeAxis
from remdecay_cli.tables.files import read_table
from remdecay_cli.tables.header import Wanted
from remdecay_cli.tables.table import InputTable

NO_VALUE = ("", "NA", "N/A", "NaN", "nan", "NULL", "null", ".", "n/a", "N/a", "n.a.", "N.A.", "<NA>", "\\N")


@dataclass(frozen=True)
class Presence:
    """Stays in the risk set, from `enter` to `leave` inclusive. An actor may have several."""

    actor: Ints
    enter: Floats
    leave: Floats

    def covering(self, history: EventHistory, log: Log, grain: Grain) -> "Presence":
        """The stays, merged where they overlap, after checking that they hold every modelled event."""
        merged: list[tuple[int, float, float]] = []
        slack = 2 * history.tolerance
        for actor, enter, leave in sorted(
            zip(self.actor.tolist(), grain.start(self.enter), grain.end(self.leave), strict=True)
        ):
            if merged and merged[-1][0] == actor and enter <= merged[-1][2] + slack:
                merged[-1] = (actor, merged[-1][1], max(leave, merged[-1][2]))
            else:
                merged.append((actor, enter, leave))
        stays = Presence(*(np.array(column) for column in zip(*merged, strict=True)))
        table = pd.DataFrame({"actor": stays.actor, "time": stays.enter - slack, "leave": stays.leave + slack})
        for end in (history.sender, history.receiver):
            events = pd.DataFrame({"actor": end.astype(np.int64), "time": history.time})
            latest = pd.merge_asof(events, table.sort_values("time"), on="time", by="actor")["leave"].to_numpy()
            if (absent := history.modelled & ~(history.time <= latest)).any():
                raise InputError(
                    f"'{history.actors[end[absent][0]]}' is not present at {log.axis.show(history.time[absent][0])}, "
                    f"but takes part in the event on line {log.line[absent][0]} "
                    f"({counted(int(absent.sum()), 'such event')}). Mend the enter and leave times in risk_set.actors."
                )
        return stays


class Cast(NamedTuple):
    names: tuple[str, ...]
    sends: Bools
    receives: Bools
    sender: Ints
    receiver: Ints
    presence: Presence | None


def number_actors(log: Log, options: RiskOptions) -> tuple[Log, Cast]:
    """In two-mode data a sender and a receiver are different actors, even if they have the same name."""
    log, top = _among_most_active(log, options)
    if options.two_mode:
        senders, receivers = sorted(set(log.sender)), sorted(set(log.receiver))
    else:
        senders = receivers = sorted({*log.sender, *log.receiver, *top})
    listed = None
    if options.actors is not None:
        listed, cautions = _read_list(options.actors, log)
        log = replace(log, warnings=[*log.warnings, *cautions])
    if listed is not None and not options.top:
        silent = set(listed[0]) - {*senders, *receivers}
        senders = sorted({*senders, *silent})
        receivers = receivers if options.two_mode else senders
    names = (*senders, *receivers) if options.two_mode else tuple(senders)
    limits.require("actors", len(names), limits.ACTORS, "Check events.sender and events.receiver, or set risk_set.top.")
    first_receiver = len(senders) if options.two_mode else 0
    presence = None
    if listed is not None and np.isfinite(listed[1:]).any():
        stays = pd.DataFrame({"name": listed[0], "enter": listed[1], "leave": listed[2]})
        stays = stays.merge(pd.DataFrame({"name": names, "actor": range(len(names))}))
        presence = Presence(*(stays[column].to_numpy() for column in ("actor", "enter", "leave")))
    return log, Cast(
        names,
        np.arange(len(names)) < len(senders),
        np.arange(len(names)) >= first_receiver,
        pd.Index(senders).get_indexer(pd.Index(log.sender)),
        pd.Index(receivers).get_indexer(pd.Index(log.receiver)) + first_receiver,
        presence,
    )


def _among_most_active(log: Log, options: RiskOptions) -> tuple[Log, list[str]]:
    if options.top is None:
        return log, []
    kept, chosen, cautions = np.ones(len(log.time), dtype=bool), [], []
    for columns in [[log.sender], [log.receiver]] if options.two_mode else [[log.sender, log.receiver]]:
        activity = Counter(name for column in columns for name in column)
        ranked = sorted(activity, key=lambda name: (-activity[name], name))
        chosen = ranked[: options.top]
        if len(ranked) > options.top and activity[ranked[options.top]] == activity[chosen[-1]]:
            cautions.append(
                f"risk_set.top: '{chosen[-1]}' and '{ranked[options.top]}' are equally active; the first in "
                "alphabetical order was kept."
            )
        for column in columns:
            kept &= pd.Index(column).isin(chosen)
    log = replace(log, warnings=[*log.warnings, *cautions])
    return log.without(~kept, "outside risk_set.top"), chosen


def _read_list(options: ActorOptions, log: Log) -> tuple[tuple[Texts, Floats, Floats], list[str]]:
    stay = [wanted(role, given) for role in ("enter", "leave") if (given := getattr(options, role))]
    table = read_table(options, "risk_set.actors", [wanted("actor", options.actor), *stay])
    names = actor_column(table, wanted("actor", options.actor), 0)
    if unlisted := sorted({*log.sender, *log.receiver} - set(names)):
        raise InputError(
            f"{options.path} lacks {counted(len(unlisted), 'actor')} with events: {first_few(unlisted)}. "
            "Add them, or check risk_set.actors.actor and risk_set.actors.header."
        )
    enter = time_column(table, wanted("enter", options.enter), log.axis, -np.inf)
    leave = time_column(table, wanted("leave", options.leave), log.axis, np.inf)
    if (backwards := leave < enter).any():
        raise InputError(f"{options.path}, {table.where(backwards)}: the actor leaves before entering. Mend the times.")
    return (names, enter, leave), table.warnings


def actor_column(table: InputTable, wanted: Wanted, fallback: int) -> Texts:
    names = table.column(table.find(wanted, fallback)).texts
    if (empty := names == "").any():
        raise InputError(f"{table.options.path}, {table.where(empty)}: the {wanted.role} is missing. Mend the file.")
    return names


def time_column(table: InputTable, wanted: Wanted, axis: TimeAxis, if_empty: float) -> Floats:
    if wanted.given is None:
        return np.full(len(table.lines), if_empty)
    column = table.column(table.find(wanted))
    texts = column.texts
    times = np.where(np.isin(texts, NO_VALUE), if_empty, axis.place(column, table))
    if if_empty == np.inf and axis.origin is not None:
        times[[text.startswith("9999-") for text in texts]] = np.inf  # how databases write "no end"
        if not axis.dates_only:
            ends = np.isfinite(times)
            times[ends] = [axis.through(text, time) for text, time in zip(texts[ends], times[ends], strict=True)]
    if (unreadable := np.isnan(times)).any():
        raise InputError(
            f"{table.options.path}, {table.where(unreadable)}: '{texts[unreadable][0]}' is not a time. "
            "Write it as the event file does."
        )
    return times
