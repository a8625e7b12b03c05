"""Decide what a time column holds, and place its values on one axis in the unit of the results."""

from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from remdecay_cli.basics import units
from remdecay_cli.basics.arrays import Floats, Texts
from remdecay_cli.basics.errors import InputError
from remdecay_cli.study.options import EventOptions
from remdecay_cli.tables import dates
from remdecay_cli.tables.numbers import parse_numbers, read_numbers
from remdecay_cli.tables.table import TextTable

DAY = 86_400e6  # in microseconds, which float64 holds exactly from 1685 to 2255
_UNIX_MICROSECONDS = {"unix": 1e6, "unix_ms": 1e3, "unix_us": 1.0, "unix_ns": 1e-3}
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_EXCEL_1970 = 25_569
_EXCEL_DAYS = (29_000, 55_000)  # 1979 to 2050
_FIRST, _LAST = -6.2e16, 2.5e17  # the years that Python's datetime can show
DESCRIPTIONS = {
    "number": "numbers",
    "order": "the order of the rows",
    "iso": "dates",
    "day_first": "dates, day first",
    "month_first": "dates, month first",
    "year_first": "dates, year first",
    "yyyymmdd": "dates like 20140131",
    "unix": "Unix seconds",
    "unix_ms": "Unix milliseconds",
    "unix_us": "Unix microseconds",
    "unix_ns": "Unix nanoseconds",
    "excel": "Excel's day numbers",
}


@dataclass(frozen=True)
class TimeAxis:
    """Numbers keep their origin. Dates count from the midnight before the first event."""

    unit: str
    reading: str
    scale: float = 1.0  # units in 1 of a numeric column
    origin: float | None = None  # in microseconds since 1970, UTC
    zone: tzinfo = UTC
    local_clock_known: bool = True
    dates_only: bool = False

    @property
    def day(self) -> float:
        return 86_400 / units.SECONDS[self.unit]

    def place(self, texts: Texts, table: TextTable | None = None) -> Floats:
        """The times of other tables and of settings, written like the events' own or as ISO dates."""
        numbers = parse_numbers(texts) if table is None else read_numbers(table, texts)
        if self.origin is None:
            return numbers * self.scale
        written = _clock(texts, numbers, self.reading)
        iso = _clock(texts, numbers, "iso")
        local, offset = (np.where(np.isnan(written.local), b, a) for a, b in zip(written[:2], iso[:2], strict=True))
        return self.from_utc(_to_utc(dates.Clock(local, offset, ""), self.zone))

    def setting(self, text: str, key: str) -> float:
        time = float(self.place(np.array([text.strip()], dtype=object))[0])
        if np.isnan(time):
            example = "a number, as in the time column" if self.origin is None else "2014-01-31 or 2014-01-31 09:30"
            raise InputError(f"{key}: '{text}' is not a time. Write it as {example}.")
        return time

    def through(self, text: str, time: float) -> float:
        """The last moment that a written time includes: a date runs to the end of its day."""
        if self.origin is None or dates.has_clock(text) or self.wall_clock(np.array([time]))[0] % DAY:
            return time
        if self.reading in (*_UNIX_MICROSECONDS, "excel") and np.isfinite(
            parse_numbers(np.array([text], dtype=object))[0]
        ):
            return time
        tomorrow = dates.moment_at(float(self.to_utc(np.array(time)))).astimezone(self.zone) + timedelta(days=1)
        return float(self.from_utc(np.array(tomorrow.timestamp() * 1e6 - 1000)))

    def wall_clock(self, time: Floats) -> Floats:
        """Microseconds since 1970 on the local clock."""
        utc = pd.DatetimeIndex(self.to_utc(time).astype("int64").astype("datetime64[us]"), tz="UTC")
        local = utc.tz_convert(self.zone).tz_localize(None)
        return local.to_numpy().astype("datetime64[us]").astype("int64").astype(np.float64)

    def on_wall_clock(self, time: Floats) -> tuple["TimeAxis", Floats]:
        """An axis on which every local day is equally long, and the times on it."""
        axis = replace(self, origin=float(self.wall_clock(np.zeros(1))[0]), zone=UTC)
        return axis, axis.from_utc(self.wall_clock(time))

    def from_utc(self, microseconds: Floats) -> Floats:
        return (microseconds - (self.origin or 0.0)) / (units.SECONDS[self.unit] * 1e6)

    def to_utc(self, time: Floats) -> Floats:
        return np.round(time * (units.SECONDS[self.unit] * 1e6)) + (self.origin or 0.0)

    def show(self, time: float) -> str:
        if self.origin is None:
            return f"{time:.10g}"
        moment = dates.moment_at(float(self.to_utc(np.array(time)))).astimezone(self.zone)
        return moment.strftime("%Y-%m-%d" if self.dates_only else "%Y-%m-%d %H:%M:%S")


class Times(NamedTuple):
    values: Floats  # NaN where unreadable
    axis: TimeAxis
    warnings: list[str]


def read_times(table: TextTable, texts: Texts, options: EventOptions, unit: str | None) -> Times:
    numbers = read_numbers(table, texts)
    reading = options.time_format
    cautions: list[str] = []
    if reading == "auto" and np.isfinite(numbers).sum() >= (texts != "").sum() / 2:
        reading, cautions = _recognise_numbers(texts, numbers, options)
    if reading == "number":
        axis = _numeric_axis(options, unit)
        return Times(numbers * axis.scale, axis, cautions)
    try:
        clock = _clock(texts, numbers, reading)
    except dates.AmbiguousDates as doubt:
        raise InputError(
            f"{options.path}: every date, such as '{doubt.example}', can be read in more than one way. "
            f"Set events.time_format to {' or '.join(doubt.readings)}."
        ) from None
    readable = np.isfinite(clock.local)
    axis = TimeAxis(unit or options.unit or "days", clock.reading, origin=0.0)
    if not readable.any():
        return Times(clock.local, axis, cautions)
    axis, clock = _with_zone(axis, clock, table, options)
    at_midnight = float((clock.local[readable] % DAY == 0).mean())
    if 0.2 < at_midnight < 1 and readable.sum() > 50 and len(np.unique(clock.local[readable] % DAY)) > 24:
        cautions.append(
            f"{at_midnight:.0%} of the events are at midnight exactly. If their clock time is unknown, set "
            "events.resolution: 1d and events.ties: jitter."
        )
    utc = _to_utc(clock, axis.zone)
    midnight = dates.moment_at(np.nanmin(np.where(np.isnan(utc), clock.local, utc))).astimezone(axis.zone)
    axis = replace(axis, origin=midnight.replace(hour=0, minute=0, second=0, microsecond=0).timestamp() * 1e6)
    return Times(axis.from_utc(utc), axis, cautions)


def _numeric_axis(options: EventOptions, unit: str | None) -> TimeAxis:
    if unit and not options.unit:
        raise InputError(
            f"unit is {unit}, but the times in {options.path} are plain numbers. Say what 1 means with events.unit."
        )
    if unit and options.unit:
        return TimeAxis(unit, "number", units.SECONDS[options.unit] / units.SECONDS[unit])
    return TimeAxis(options.unit or units.UNNAMED, "number")


def _recognise_numbers(texts: Texts, numbers: Floats, options: EventOptions) -> tuple[str, list[str]]:
    finite = numbers[np.isfinite(numbers)]
    if not len(finite):
        return "number", []
    sample = texts[np.isfinite(numbers)][:: max(1, len(finite) // 1000)]
    compact = [
        text for text in sample if text.isdecimal() and len(text) in (8, 12, 14) and text[:2] in ("18", "19", "20")
    ]
    guess = None
    if np.isfinite(dates.read_dates(compact, "iso").local).sum() > 0.9 * len(sample):
        guess = "yyyymmdd"
    for name, microseconds in _UNIX_MICROSECONDS.items():
        seconds = finite * microseconds / 1e6
        if not guess and ((seconds > _UNIX_SECONDS[0]) & (seconds < _UNIX_SECONDS[1])).mean() > 0.9:
            guess = name
    if guess is None:
        if options.unit or not ((finite > _EXCEL_DAYS[0]) & (finite < _EXCEL_DAYS[1])).all():
            return "number", []
        return "number", [
            f"Times such as {sample[0]} in {options.path.name} were read as plain numbers. If they are Excel's "
            "dates, set events.time_format: excel; otherwise set events.unit."
        ]
    looks = f"Times such as {sample[0]} in {options.path.name} look like {DESCRIPTIONS[guess]}"
    if options.unit and (guess, options.unit) not in (
        ("unix", "seconds"),
        ("unix_ms", "milliseconds"),
        ("yyyymmdd", "days"),
    ):
        raise InputError(f"{looks}, but events.unit is {options.unit}. Set events.time_format to {guess} or to number.")
    return guess, [f"{looks}, and were read so. Set events.time_format to {guess} to confirm it, or to number."]


def _clock(texts: Texts, numbers: Floats, reading: str) -> dates.Clock:
    if reading in _UNIX_MICROSECONDS:
        clock = dates.Clock(np.round(numbers * _UNIX_MICROSECONDS[reading]), np.zeros(len(texts)), reading)
    elif reading == "excel":
        local = np.round((numbers - _EXCEL_1970) * DAY, -3)
        clock = dates.Clock(local, np.full(len(texts), np.nan), reading)
    else:
        codes, distinct = pd.factorize(texts)
        local, offset, found = dates.read_dates(list(distinct), "iso" if reading == "yyyymmdd" else reading)
        clock = dates.Clock(local[codes], offset[codes], found if reading == "auto" else reading)
    return clock._replace(local=np.where((clock.local > _FIRST) & (clock.local < _LAST), clock.local, np.nan))


def _with_zone(
    axis: TimeAxis, clock: dates.Clock, table: TextTable, options: EventOptions
) -> tuple[TimeAxis, dates.Clock]:
    readable = np.isfinite(clock.local)
    if (clock.local[readable] % DAY == 0).all():
        return replace(axis, dates_only=True), clock._replace(offset=np.zeros(len(readable)))
    if options.timezone:
        return replace(axis, zone=ZoneInfo(options.timezone)), clock
    bare = readable & np.isnan(clock.offset)
    offsets = np.unique(clock.offset[readable & ~bare])
    if len(offsets) and bare.any():
        raise InputError(
            f"{options.path}, {table.where(bare)}: these times have no offset from UTC, and others do. "
            "Set events.timezone to the zone that they are in."
        )
    if len(offsets) == 1 and abs(offsets[0]) < DAY and clock.reading not in _UNIX_MICROSECONDS:
        return replace(axis, zone=timezone(timedelta(microseconds=offsets[0]))), clock
    return replace(axis, local_clock_known=not len(offsets)), clock


def _to_utc(clock: dates.Clock, zone: tzinfo) -> Floats:
    """NaN also where a clock change skipped the written time, or passed it twice."""
    utc = clock.local - clock.offset
    bare = np.isfinite(clock.local) & np.isnan(clock.offset)
    stamps = pd.DatetimeIndex(clock.local[bare].astype("int64").astype("datetime64[us]"))
    placed = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    utc[bare] = np.where(placed.isna(), np.nan, placed.to_numpy().astype("datetime64[us]").astype("int64"))
    return utc
