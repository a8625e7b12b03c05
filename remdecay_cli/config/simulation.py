"""The config of `simulate`."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import suggestion
from remdecay_cli.basics.settings import Duration, Location, OneOrMore, Section, Text, Unit
from remdecay_cli.config.schema import Count, FromZero
from remdecay_cli.config.terms import refuse_unsuited
from remdecay_cli.decay.shapes import SHAPES
from remdecay_cli.statistics.catalogue import STATISTICS

Positive = Annotated[float, Field(gt=0)]
Effect = Annotated[float, Field(ge=-100, le=100)]


class Decay(Section):
    shape: str
    """linear, exponential, weibull, two_step, power_law, or steps for a step function."""
    initial: Effect | None = None
    """The effect at lag 0."""
    end: Duration | None = None
    scale: Duration | None = None
    extension: Duration | None = None
    steepness: Positive | None = None
    exponent: Positive | None = None
    share: Annotated[float, Field(ge=0, le=1)] | None = None
    bounds: tuple[Duration, ...] | None = None
    """The upper bounds of a step function."""
    values: tuple[Effect, ...] | None = None
    """Its effects."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {name: ["initial", *shape.parameters] for name, shape in SHAPES.items()} | {
            "steps": ["bounds", "values"]
        }
        if self.shape not in needs:
            raise ValueError(f"has the unknown shape '{self.shape}'. {suggestion(self.shape, needs)}")
        if self.given().keys() != set(needs[self.shape]):
            raise ValueError(f"is {self.shape}, which takes exactly these keys: {', '.join(needs[self.shape])}")
        if len(self.bounds or ()) != len(self.values or ()) or self.bounds == ():
            raise ValueError("needs one of `values` for each of `bounds`")
        return self

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude={"shape"}, exclude_none=True)


class Simulation(Section):
    """A simulation by remdecay."""

    actors: Annotated[Count, Field(ge=2, le=limits.SIMULATED_ACTORS)]
    """The number of actors."""
    receivers: FromZero = 0
    """For two-mode data: this many of the actors only receive, and the others only send."""
    events: Annotated[Count, Field(le=limits.EVENTS)] | None = None
    """Stop after this many events."""
    duration: Duration | None = None
    """Stop at this time."""
    unit: Unit = "days"
    """Of the times, the baseline and bare durations."""
    baseline: Annotated[float, Field(ge=1e-15, le=1e6)]
    """Events per dyad and unit of time, without memory."""
    max_lag: Duration
    """The age at which memory ends."""
    effects: dict[str, Annotated[tuple[Decay, ...], OneOrMore]] = Field(default_factory=dict)
    """For each statistic, or statistic:type, a decay or a list of decays to add up."""
    types: dict[Text, Positive] = Field(default_factory=dict)
    """Event types and their relative frequencies."""
    directed: bool = True
    """False for events without a direction."""
    start: datetime.date | None = None
    """Write dates from this day on, instead of numbers."""
    record: Literal["exact", "dates"] = "exact"
    """With `start`: keep the clock time, or only the date."""
    seed: FromZero = 1
    """Of the random numbers."""
    output: Location = Field(Path("events.csv"), validate_default=True)
    """The CSV file to write."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.events is None and self.duration is None:
            raise ValueError("set `events` or `duration`, to say when to stop")
        if self.record == "dates" and self.start is None:
            raise ValueError("record: dates needs `start`, such as 2020-01-01")
        if self.receivers and (self.receivers >= self.actors or not self.directed):
            raise ValueError("receivers must be fewer than `actors`, and needs directed events")
        for term in self.effects:
            statistic, split, event_type = term.partition(":")
            if statistic not in STATISTICS:
                raise ValueError(f"effects.{term} is not a known statistic. {suggestion(statistic, STATISTICS)}")
            if split and event_type not in self.types:
                raise ValueError(f"effects.{term} names a type that is not under `types`; add it there")
            if not self.directed:
                refuse_unsuited("effects", (statistic,), "undirected")
            if self.receivers:
                refuse_unsuited("effects", (statistic,), "two_mode")
        return self
