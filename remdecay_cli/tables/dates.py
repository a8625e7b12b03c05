"""Read written dates and clock times, with one order of day and month for the whole column."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats

_EPOCH = datetime(1970, 1, 1)
_STAMP = re.compile(
    r"(?P<date>.*?\w)"
    r"(?:(?:[\sT_,:]+|\s+at\s+)(?P<hour>\d{1,2})"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|[a-z]{3,4})?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?)",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)?(.*))?")
_BARE_HOUR = re.compile(r"(?<= )(\d{1,2}) ?(?=[ap]\.?m\.?$)", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3} | {
    "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLEAR = (
    "%Y %m %d",
    *(f"{order} {year}" for year in ("%Y", "%y") for order in ("%d %b", "%d %B", "%b %d", "%B %d")),
)
READINGS = {
    "iso": (),
    "day_first": ("%d %m %Y", "%d %m %y"),
    "month_first": ("%m %d %Y", "%m %d %y"),
    "year_first": ("%y %m %d", "%y %b %d"),
}


class Clock(NamedTuple):
    """Whole microseconds since 1970 on the written clock (NaN if unreadable), and its offset from UTC."""

    local: Floats
    offset: Floats  # NaN where none is written
    reading: str


class AmbiguousDates(Exception):
    def __init__(self, example: str, readings: list[str]) -> None:
        super().__init__(example)
        self.example, self.readings = example, readings


def read_dates(texts: Sequence[str], reading: str) -> Clock:
    if "%" in reading:
        local, offset = np.array([_by_pattern(text, reading) for text in texts]).reshape(-1, 2).T
        return Clock(local, offset, reading)
    parts = [_take_apart(text) for text in texts]
    dates = sorted({date for date, _, _ in parts})
    days = {name: np.array([_day(date, name) for date in dates]) for name in READINGS if reading in (name, "auto")}
    reading = _choose(dates, days)
    day_of = dict(zip(dates, days[reading], strict=True))
    local = np.array([day_of[date] + clock for date, clock, _ in parts])
    return Clock(local, np.array([offset for _, _, offset in parts]), reading)


def has_clock(text: str) -> bool:
    compact = _COMPACT.fullmatch(text.strip())
    return bool(compact[4]) if compact else ":" in text or _take_apart(text.strip())[0] != text.strip()


def _choose(dates: list[str], days: dict[str, Floats]) -> str:
    read = {name: int(np.isfinite(values).sum()) for name, values in days.items()}
    best = [name for name in days if read[name] == max(read.values())]
    rivals = [name for name in best[1:] if not np.array_equal(days[name], days[best[0]], equal_nan=True)]

    def span(name: str) -> float:
        return float(np.nanmax(days[name]) - np.nanmin(days[name]))

    # Most dates like 31/01/14 could also start with the year, but would then scatter over decades.
    if "year_first" in rivals and span("year_first") > 3 * span(best[0]):
        rivals.remove("year_first")
    if rivals:
        differing = np.flatnonzero((days[rivals[0]] != days[best[0]]) & np.isfinite(days[best[0]]))
        raise AmbiguousDates(dates[differing[0]], [best[0], *rivals])
    return best[0]


def _take_apart(text: str) -> tuple[str, float, float]:
    """The date as written, the microseconds into the day, and the offset in microseconds."""
    if len(text) > 80:
        return "", np.nan, np.nan
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, rest = compact.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{rest}" if hour else "")
    if ":" not in text:
        text = _BARE_HOUR.sub(r"\1:00 ", text)
    stamp = _STAMP.fullmatch(text)
    if not stamp or not re.search(r"\w\W+\w+\W+\w|\d[a-zA-Z]+\d", stamp["date"]):
        return text, 0.0, np.nan
    hours, minutes, seconds = (
        int(stamp["hour"]),
        int(stamp["minute"]),
        float((stamp["second"] or "0").replace(",", ".")),
    )
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].lower() == "p") if 1 <= hours <= 12 else 99
    zone = (stamp["zone"] or "").lower()
    into_day = hours * 3600 + minutes * 60 + seconds
    if minutes > 59 or seconds >= 61 or into_day > 86_400 or (zone and zone not in _ZONE_HOURS):
        return stamp["date"], np.nan, np.nan
    offset = float(_ZONE_HOURS[zone]) * 3600 if zone else np.nan
    if written := stamp["offset"]:
        digits = written[1:].replace(":", "")
        size = int(digits) * 3600 if len(digits) <= 2 else int(digits[:-2]) * 3600 + int(digits[-2:]) * 60
        offset = -size if written[0] == "-" else size
    return stamp["date"], round(into_day * 1e6), offset * 1e6


def _day(date: str, reading: str) -> float:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", date.lower()))
    words = " ".join(re.findall(r"\d+|[^\W\d_]+", text)).replace("sept ", "sep ")
    for pattern in (*READINGS[reading], *_CLEAR, "%Y %b %d"):
        local, _ = _by_pattern(words, pattern)
        if local == local:
            return local
    return np.nan


def _by_pattern(text: str, pattern: str) -> tuple[float, float]:
    try:
        moment = datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return np.nan, np.nan
    offset, microsecond = moment.utcoffset(), timedelta(microseconds=1)
    return (moment.replace(tzinfo=None) - _EPOCH) / microsecond, np.nan if offset is None else offset / microsecond


def moment_at(microseconds: float) -> datetime:
    return _EPOCH.replace(tzinfo=UTC) + timedelta(microseconds=microseconds)
