"""Read the event file: choose its columns, and apply the stated policy to each kind of unusable row."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from remdecay_cli.basics import units
from remdecay_cli.basics.arrays import Bools, Floats, Ints, Texts
from remdecay_cli.basics.errors import InputError, counted, first_few
from remdecay_cli.study.options import EventOptions
from remdecay_cli.study.times import TimeAxis, Times, read_times
from remdecay_cli.tables.numbers import parse_numbers, read_numbers
from remdecay_cli.tables.table import TextTable, Wanted, clean, looks_like_value, read_table


@dataclass(frozen=True)
class Log:
    """The usable rows in order of their recorded time, and an account of the others."""

    time: Floats
    sender: Texts
    receiver: Texts
    type: Texts
    weight: Floats
    line: Ints
    axis: TimeAxis
    columns: dict[str, str]
    rows: int
    left_out: dict[str, int]
    warnings: list[str]

    def take(self, rows: Bools | Ints) -> "Log":
        names = ("time", "sender", "receiver", "type", "weight", "line")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def without(self, rows: Bools, reason: str) -> "Log":
        if not rows.any():
            return self
        if rows.all():
            raise InputError(f"No events are left: all {len(rows):,} are {reason}. Change that setting.")
        return replace(self.take(~rows), left_out=self.left_out | {reason: int(rows.sum())})


class _Screen:
    """Applies each policy to the rows that are still in."""

    def __init__(self, table: TextTable, options: EventOptions) -> None:
        self.table, self.options = table, options
        self.kept = np.ones(len(table.lines), dtype=bool)
        self.left_out: dict[str, int] = {}
        self.warnings: list[str] = []

    def apply(self, key: str, rows: Bools, problem: str, remedy: str = "Mend the file") -> None:
        rows = rows & self.kept
        if not rows.any():
            return
        policy, path = getattr(self.options, key), self.options.path
        found = f"{counted(int(rows.sum()), 'row')} {problem} ({self.table.where(rows)})"
        if policy == "error" or (policy == "drop" and (rows == self.kept).all()):
            escape = f", or set events.{key}: drop to leave them out" if policy == "error" else ""
            raise InputError(f"{path}: {found}. {remedy}{escape}.")
        if policy == "keep":
            self.warnings.append(
                f"{path.name}: kept {found}. That is usual with coarse times; set events.{key}: drop only if they "
                "were logged twice."
            )
            return
        self.kept &= ~rows
        self.left_out[key] = int(rows.sum())
        self.warnings.append(f"{path.name}: left out {found}, as events.{key} is drop.")


def read_log(options: EventOptions, unit: str | None, two_mode: bool = False) -> Log:
    roles = ["sender", "receiver", *(role for role in ("type", "weight") if getattr(options, role))]
    roles = roles if options.time_format == "order" else ["time", *roles]
    wanted = [Wanted(role, getattr(options, role)) for role in roles]
    table = read_table(options, "events", wanted)
    screen = _Screen(table, options)
    index = _find_columns(table, wanted, screen.warnings)
    text = {role: table.column(index[role]) for role in roles}
    for role in roles:
        screen.apply("missing", text[role] == "", f"without a {role}")
    if options.time_format == "order":
        times = Times(np.arange(1.0, len(table.lines) + 1), TimeAxis(units.EVENTS, "order"), [])
    else:
        times = read_times(table, text["time"], options, unit)
        _screen_times(screen, times, text["time"])
    if not two_mode:
        screen.apply(
            "self_loops",
            text["sender"] == text["receiver"],
            "in which the sender is the receiver",
            "Check events.sender and events.receiver",
        )
    screen.apply("duplicates", _repeats(table, times.values, list(index.values())), "identical to an earlier one")
    names = sorted({*text["sender"][screen.kept], *text["receiver"][screen.kept]})
    if broken := [name for name in names if "\n" in name]:
        rows = np.isin(text["sender"], broken) | np.isin(text["receiver"], broken)
        raise InputError(f"{options.path}, {table.where(rows)}: a name runs over several lines. Close its quotes.")
    log = Log(
        times.values,
        text["sender"],
        text["receiver"],
        text.get("type", np.full(len(table.lines), "", dtype=object)),
        _weights(table, text.get("weight"), screen.kept),
        table.lines,
        times.axis,
        {role: table.name(column) for role, column in index.items()},
        len(table.lines),
        {_REASONS[key]: count for key, count in screen.left_out.items()},
        [*table.warnings, *times.warnings, *screen.warnings, *_name_warnings(names)],
    ).take(screen.kept)
    # A file that runs from newest to oldest does so within a day too.
    backwards = (np.diff(log.time) <= 0).all() and log.time[0] > log.time[-1]
    log = log.take(np.arange(len(log.time))[::-1]) if backwards else log
    return log.take(np.argsort(log.time, kind="stable"))


_REASONS = {
    "missing": "incomplete",
    "bad_times": "unreadable time",
    "self_loops": "self-loop",
    "duplicates": "duplicate",
}


def _repeats(table: TextTable, time: Floats, used: list[int]) -> Bools:
    """The rows that equal an earlier one in all but their row name."""
    proper = [column in used or not table.is_row_names(column) for column in range(table.cells.shape[1])]
    tied = pd.Series(time).duplicated(keep=False).to_numpy()
    repeats = np.zeros(len(time), dtype=bool)
    repeats[tied] = pd.DataFrame(table.cells[tied][:, proper]).map(clean).duplicated()
    return repeats


def _find_columns(table: TextTable, wanted: list[Wanted], cautions: list[str]) -> dict[str, int]:
    if table.names is None and not any(column.given for column in wanted):
        index = _guess_positions(table, [column.role for column in wanted])
        guess = ", ".join(f"events.{role}: {column + 1}" for role, column in index.items())
        cautions.append(
            f"{table.options.path.name} has no header, so its columns were taken by position. Confirm or correct: "
            f"{guess}."
        )
        return index
    index = {column.role: table.find(column) for column in wanted}
    for role, column in index.items():
        if (other := next(name for name in index if index[name] == column)) != role:
            raise InputError(
                f"events.{other} and events.{role} are both the column '{table.name(column)}'. Change one."
            )
    return index


def _guess_positions(table: TextTable, roles: list[str]) -> dict[str, int]:
    width = table.cells.shape[1]
    if "time" not in roles and width == 2:
        return {"sender": 0, "receiver": 1}
    candidates = []
    if "time" in roles and width >= 3:
        columns = {column: table.column(column) for column in range(3)}
        candidates = [
            column for column, texts in columns.items() if np.mean([*map(looks_like_value, texts[:200])]) > 0.8
        ]
        numbers = {column: parse_numbers(columns[column]) for column in candidates}
        # Among numbered actors, only dates, fractions or Unix times give the time column away.
        if len(candidates) > 1:
            candidates = [
                column for column, values in numbers.items() if not ((values % 1 == 0) & (values < 1e7)).all()
            ]
    if len(candidates) != 1 or candidates[0] == 1:
        raise InputError(
            f"{table.options.path} has no header, and line {table.lines[0]} ({first_few(list(table.cells[0]))}) does "
            "not show which column is which. Set events.time, events.sender and events.receiver to positions from 1, "
            "or set events.delimiter."
        )
    sender, receiver = (column for column in range(3) if column != candidates[0])
    return {"time": candidates[0], "sender": sender, "receiver": receiver}


def _screen_times(screen: _Screen, times: Times, texts: Texts) -> None:
    unreadable = np.isnan(times.values) & screen.kept
    if unreadable.any():
        remedy = "Mend the file, set events.time_format"
        if screen.options.timezone:
            remedy = "Add the offset from UTC to times that a clock change skips or repeats, set events.time_format"
        screen.apply("bad_times", unreadable, f"with an unreadable time, such as '{texts[unreadable][0][:60]}'", remedy)


def _weights(table: TextTable, texts: Texts | None, kept: Bools) -> Floats:
    if texts is None:
        return np.ones(len(kept))
    weights = read_numbers(table, texts)
    if (wrong := kept & ~(weights >= 0)).any():
        raise InputError(
            f"{table.options.path}, {table.where(wrong)}: the weight '{texts[wrong][0]}' is not a number of 0 or "
            "more. Mend the file; for positive and negative events use events.type instead of events.weight."
        )
    return weights


def _name_warnings(names: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for name in names:
        spellings[name.casefold()].append(f"'{name}'")
    alike = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    if not alike:
        return []
    return [
        f"Some names differ only by case, and count as different actors: {first_few(alike)}. Mend the file if they "
        "are one."
    ]
