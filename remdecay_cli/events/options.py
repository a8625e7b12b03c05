"""The settings that say how to read the input files and who is at risk."""

import codecs
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from remdecay_cli.errors import suggestion
from remdecay_cli.settings import Duration, Location, Section, Text, Unit, WholeNumber

TIME_FORMATS = (
    *("auto", "number", "order", "iso", "day_first", "month_first", "year_first", "yyyymmdd"),
    *("unix", "unix_ms", "unix_us", "unix_ns", "excel"),
)


class TableOptions(Section):
    path: Location
    """The file: CSV, TSV, an edge list, any of them gzipped, Parquet or xlsx."""
    encoding: str | None = None
    """The text encoding, such as cp1251. Detected when omitted."""
    delimiter: str | None = None
    """One character, `tab` or `whitespace`. Detected when omitted."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected when omitted."""
    header: bool | None = None
    """Whether a row names the columns. Detected when omitted."""
    skip_rows: Annotated[int, WholeNumber, Field(ge=0)] = 0
    """Lines to pass over before looking for the header."""
    sheet: Text | None = None
    """The worksheet of an xlsx file, by name or by number from 1."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            codecs.lookup(name or "utf-8")
            b"    ".decode(name or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise ValueError("is not a known text encoding; try utf-8, utf-16, cp1252 or cp1251") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, name: str | None) -> str | None:
        if name in (None, "whitespace", " "):
            return name and "whitespace"
        name = "\t" if name in ("tab", "\\t") else name
        if name is None or len(name) != 1 or name in '"\r\n\0':
            raise ValueError("must be one character in quotes, tab or whitespace")
        return name


class EventOptions(TableOptions):
    time: Text | None = None
    """The time column, by name or by position from 1. Usual names are recognised when omitted."""
    sender: Text | None = None
    """The sender column, likewise."""
    receiver: Text | None = None
    """The receiver column, likewise."""
    type: Text | None = None
    """A column of event types."""
    weight: Text | None = None
    """A column of positive weights, by which events count in the statistics."""
    directed: bool = True
    """False when an event has no sender and receiver, only two participants."""
    unit: Unit | None = None
    """What 1 means in a numeric time column."""
    time_format: str = "auto"
    """How times are written: auto, number, order, iso, day_first, month_first, year_first, yyyymmdd, unix,
    unix_ms, unix_us, unix_ns, excel, or a strptime pattern."""
    timezone: str | None = None
    """The zone of the local clock, such as Europe/Amsterdam."""
    ties: Literal["auto", "simultaneous", "spread", "jitter"] = "auto"
    """What to do with events that share a time."""
    resolution: Duration | None = None
    """How coarsely time was recorded. Detected when omitted."""
    start: Text | None = None
    """Observation starts here; earlier events are history only."""
    end: Text | None = None
    """Observation ends here; later events are left out."""
    self_loops: Literal["drop", "error"] = "drop"
    """Rows whose sender is the receiver."""
    missing: Literal["error", "drop"] = "error"
    """Rows with an empty cell in a column that is used."""
    bad_times: Literal["error", "drop"] = "error"
    """Rows whose time cannot be read."""
    duplicates: Literal["keep", "drop", "error"] = "keep"
    """Rows that repeat an earlier row in every column."""

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, name: str) -> str:
        if name not in TIME_FORMATS and "%" not in name:
            raise ValueError(
                f"is neither a pattern like '%d/%m/%Y' nor a known format. {suggestion(name, TIME_FORMATS)}"
            )
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in (zones := zoneinfo.available_timezones()):
            raise ValueError(f"is not a known time zone. {suggestion(name, sorted(zones))}")
        return name


class ActorOptions(TableOptions):
    actor: Text | None = None
    """The column of actor names. Default: a usual name, or the first column."""
    enter: Text | None = None
    """A column with the time from which the actor is at risk; empty for always."""
    leave: Text | None = None
    """A column with the time until which the actor is at risk; empty for always."""


class RiskOptions(Section):
    actors: ActorOptions | None = None
    """A table of all actors, silent ones included."""
    top: Annotated[int, WholeNumber, Field(ge=2)] | None = None
    """Keep only the events among this many most active actors."""
    two_mode: bool = False
    """Senders and receivers are different kinds of actor."""
    dyads: Literal["all", "observed"] = "all"
    """Whether dyads without any event are at risk."""
    gaps: tuple[tuple[Text, Text], ...] = ()
    """Stretches without observation, as [from, to] pairs."""
    gaps_longer_than: Duration | None = None
    """Treat every longer silence in the whole network as a gap."""


class CovariateOptions(TableOptions):
    effect: Literal["sender", "receiver", "same", "difference", "dyad"]
    """The sender's value, the receiver's, whether they are equal, their absolute difference, or a pair's."""
    column: Text | None = None
    """The column of values. Without it, a dyad table marks its pairs with 1 and all others with 0."""
    name: Text | None = None
    """The term's name. Default: the effect and the column."""
    categorical: bool | None = None
    """Whether the values are categories. Default: when none of them is a number."""
    reference: Text | None = None
    """The category without a term. Default: the first in alphabetical order."""
    default: Text | None = None
    """The value of actors or pairs that the table lacks. Without it, they are an error."""
    actor: Text | None = None
    """The column of actor names. Default: a usual name, or the first column."""
    sender: Text | None = None
    """The sender column of a dyad table. Default: a usual name, or the first column."""
    receiver: Text | None = None
    """The receiver column of a dyad table. Default: a usual name, or the second column."""
    time: Text | None = None
    """A column with the time from which each row's value holds; empty for from the start."""

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if self.column is None and self.effect != "dyad":
            raise ValueError("needs `column`, which names the column of values")
        return self
