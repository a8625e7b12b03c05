"""Units of time, and durations such as 180, 180d or 30min."""

import math
import re
from typing import Literal

from remdecay_cli.basics.errors import InputError

Unit = Literal["milliseconds", "seconds", "minutes", "hours", "days", "weeks", "months", "years"]
SECONDS: dict[str, float] = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_746,  # the means of the Gregorian calendar
    "years": 31_556_952,
}
SYMBOLS = {"milliseconds": "ms", "seconds": "s", "minutes": "min", "hours": "h", "days": "d", "weeks": "w"}
SYMBOLS |= {"months": "mo", "years": "y"}
UNNAMED = "time units"  # of a numeric column whose unit was not stated
EVENTS = "events"  # of a file that has only an order

_SPELLINGS = (
    {spelling: unit for unit, symbol in SYMBOLS.items() for spelling in (unit, unit[:-1], symbol)}
    | dict.fromkeys(("sec", "secs"), "seconds")
    | dict.fromkeys(("hr", "hrs"), "hours")
    | {"mins": "minutes"}
)
_DURATION = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)")


def unit_named(spelling: str) -> str:
    return _SPELLINGS.get(spelling.strip().lower(), spelling)


def split_duration(text: str) -> tuple[float, str | None]:
    """The number and the unit, if it has one."""
    text = text.strip().lower()
    if text.lstrip(".+") in ("inf", "infinity"):
        return math.inf, None
    match = _DURATION.fullmatch(text)
    if not match or (match[2] and match[2] not in _SPELLINGS) or not 0 < float(match[1]) < math.inf:
        raise ValueError("must be a duration above zero, such as 180, 180d, 2w, 2h, 30min or 10s")
    return float(match[1]), _SPELLINGS.get(match[2])


def duration_in(unit: str, text: str, key: str) -> float:
    number, own = split_duration(text)
    if own is None or own == unit:
        return number
    if unit not in SECONDS:
        raise InputError(
            f"{key} is '{text}', but the times are in {unit} of unknown length. "
            "Set events.unit (seconds, minutes, hours, days, weeks, months or years), or give a bare number."
        )
    return number * SECONDS[own] / SECONDS[unit]


def spoken(amount: float, unit: str) -> str:
    """A duration for people to read, in a smaller unit where it would be below 1."""
    if unit in SECONDS and 0 < amount < 1:
        seconds = amount * SECONDS[unit]
        fitting = (name for name in reversed(SECONDS) if seconds / SECONDS[name] > 0.9999)
        unit = next(fitting, "milliseconds")
        amount = seconds / SECONDS[unit]
    number = f"{amount:,.0f}" if amount >= 1000 else f"{amount:.3g}"
    return f"{number} {unit[:-1] if number == '1' else unit}"
