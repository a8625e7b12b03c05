"""A study made ready for sweeping, and its spells for one set of bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.statistics import pacing, sweep
from remdecay_cli.statistics.blocks import Block, make_blocks
from remdecay_cli.statistics.factors import Factors, worth_factoring
from remdecay_cli.statistics.saturation import saturate
from remdecay_cli.statistics.senders import senders_alone
from remdecay_cli.statistics.study import Role, Study
from remdecay_cli.statistics.sweep import Changes, Runs
from remdecay_cli.statistics.timeline import UNTIMED, Timeline, make_timeline
from remdecay_cli.study.history import RiskSet

# Spells beyond this many bytes are not kept, but swept again for each pass.
KEPT_BYTES = 500_000_000
_LEAST_BYTES_PER_TRACE = 15

Stream = TypeVar("Stream", Changes, Runs)


class Column(NamedTuple):
    """One coefficient of a model. Terms without memory have no step."""

    term: str
    step: int | None = None

    def __str__(self) -> str:
        return self.term if self.step is None else f"{self.term} step {self.step}"


@dataclass(frozen=True)
class Engine:
    terms: tuple[tuple[str, Role], ...]
    blocks: list[Block]
    timeline: Timeline
    tolerance: float
    likelihood: str
    scaling: str
    risk: RiskSet
    random: tuple[str, ...] = ()

    @staticmethod
    def prepare(study: Study, likelihood: str, scaling: str, random: Sequence[str] = ()) -> "Engine":
        if likelihood == "sender_choice":
            study = senders_alone(study)
        timeline = make_timeline(study.history, study.periods, likelihood)
        terms = tuple((term.name, term.role) for term in study.terms)
        tolerance = study.history.tolerance
        factored = worth_factoring(study, likelihood, scaling)
        blocks = make_blocks(study, pooled=likelihood != "receiver_choice", factored=factored)
        return Engine(terms, blocks, timeline, tolerance, likelihood, scaling, study.risk, tuple(random))

    @property
    def dyads(self) -> int:
        return self.risk.size

    @property
    def timed(self) -> bool:
        return self.likelihood not in UNTIMED

    @property
    def factored(self) -> bool:
        return self.blocks[0].parts is not None

    @cached_property
    def places(self) -> list[slice]:
        """Where each block's dyads lie in an array over all blocks."""
        edges = np.cumsum([0, *(len(block.codes) for block in self.blocks)]).tolist()
        return [slice(low, high) for low, high in pairwise(edges)]

    @cached_property
    def codes(self) -> Ints:
        return np.concatenate([block.codes for block in self.blocks])

    @cached_property
    def event_dyad(self) -> Ints:
        """Each modelled event's place in `codes`."""
        dyads = np.empty(len(self.timeline.event_point), np.int64)
        for block, place in zip(self.blocks, self.places, strict=True):
            dyads[block.events] = place.start + block.event_dyad
        return dyads

    def strata(self, block: Block) -> Ints:
        if self.likelihood == "receiver_choice":
            return self.risk.pair(block.codes)[0]
        return np.zeros(len(block.codes), np.int64)

    @property
    def instant(self) -> float:
        """The exposure below which two changes count as simultaneous."""
        return 3 * self.tolerance if self.likelihood == "exact" else 0.0

    @property
    def load(self) -> int:
        """Roughly the number of traces, with an actor's counted once for each dyad that it fans out to."""
        return sum(block.load for block in self.blocks)

    def columns(self, steps: int) -> list[Column]:
        """The dyads' columns. A model's coefficients are the baseline's, and then these."""
        return [
            Column(name, step)
            for name, role in self.terms
            if role != "absence"
            for step in (range(1, steps + 1) if role == "memory" else [None])
        ]

    def all_columns(self, steps: int) -> list[Column]:
        return [*map(Column, self.timeline.baseline_names), *self.columns(steps)]


class Spells:
    """Iterates over the blocks and their changes.

    Beyond the model's own columns, one counts a dyad's absent actors, and the last takes what is forgotten.
    """

    def __init__(self, engine: Engine, bounds: Sequence[float]) -> None:
        self.engine = engine
        self.bounds = np.asarray(bounds, dtype=np.float64)
        self.size = len(engine.columns(len(bounds)))
        self.width = self.size + 1
        self._changes: dict[int, Changes] = {}
        self._runs: dict[int, Runs] = {}
        # Where only a sliver of the spells could be kept, keeping any is not worth its memory.
        self.streamed = not engine.factored and engine.load * _LEAST_BYTES_PER_TRACE > KEPT_BYTES
        self._room = 0 if self.streamed else KEPT_BYTES
        starts, column = [], 0
        self._siblings = np.zeros((self.width, 2), np.int64)
        following = np.full(self.width, self.width)
        for _, role in engine.terms:
            starts.append(self.size if role == "absence" else column)
            stop = column + {"memory": len(bounds), "absence": 0}.get(role, 1)
            if role in ("memory", "control"):
                self._siblings[column:stop] = column, stop
                following[column : stop - 1] = range(column + 1, stop)
            column = stop
        self._term_column = np.array([*starts, self.width])
        self.gains: Ints = np.concatenate([np.arange(self.width), following])
        self.loses: Ints = np.concatenate([np.full(self.width, self.width), np.arange(self.width)])

    def __iter__(self) -> Iterator[tuple[Block, Changes]]:
        for number, block in enumerate(self.engine.blocks):
            yield block, self._changes.get(number) or self._keep(self._changes, number, self._sweep(block))

    @cached_property
    def factors(self) -> Factors:
        """What the passes of a factored engine read, in place of runs."""
        ((block, changes),) = self
        return Factors.of(block, changes, self.engine.timeline, self.engine.instant, 2 * self.width)

    def runs(self, pace: Floats | None = None) -> Iterator[tuple[Block, Runs]]:
        """The spells dyad by dyad. `pace` multiplies the exposure of each cell, or if untimed of each choice."""
        clock = self.engine.timeline.clock
        if pace is not None and not self.engine.timed:
            choices = self.engine.timeline.choices
            paced = choices.accumulate(pace)
            for block, runs in self.runs():
                strata = self.engine.strata(block)
                yield block, pacing.repace(runs, choices.first[strata] + strata, paced)
            return
        if pace is not None:
            paced = np.append(0.0, np.cumsum(np.diff(clock) * pace))
            for block, changes in self:
                counts = np.diff(changes.first, append=len(changes.clock))
                elapsed = (changes.clock - np.repeat(clock, counts)) * np.repeat(np.append(pace, 0.0), counts)
                changes = changes._replace(clock=np.repeat(paced, counts) + elapsed)
                yield (
                    block,
                    sweep.by_dyad(changes, len(block.codes), paced[-1], self.engine.instant * pace.max()),
                )
            return
        for number, block in enumerate(self.engine.blocks):
            if number in self._runs:
                yield block, self._runs[number]
                continue
            changes = self._changes.get(number) or self._sweep(block)
            runs = sweep.by_dyad(changes, len(block.codes), clock[-1], self.engine.instant)
            if self.engine.likelihood == "receiver_choice":
                pacing.count_choices(runs, self.engine.strata(block), self.engine.timeline.choices)
            # Runs serve every Newton pass and changes only WAIC, so runs come first when room is short.
            while self._changes and _bytes(runs) > self._room:
                self._room += _bytes(self._changes.popitem()[1])
            yield block, self._keep(self._runs, number, runs)

    def _keep(self, kept: dict[int, Stream], number: int, stream: Stream) -> Stream:
        if _bytes(stream) <= self._room or self.engine.factored:
            kept[number] = stream
            self._room -= _bytes(stream)
        return stream

    def by_kind(self, by_column: Floats, absent: float = 0.0) -> Floats:
        """What one unit of each kind of move adds to a sum over columns with these weights."""
        padded = np.zeros((self.width + 1, *by_column.shape[1:]))
        padded[: self.size], padded[self.size] = by_column, absent
        return padded[self.gains] - padded[self.loses]

    def by_column(self, by_kind: Floats) -> Floats:
        """The transpose of `by_kind`."""
        sums = np.zeros((self.width + 1, *by_kind.shape[1:]))
        np.add.at(sums, self.gains, by_kind)
        np.subtract.at(sums, self.loses, by_kind)
        return sums[: self.size]

    def _sweep(self, block: Block) -> Changes:
        timeline = self.engine.timeline
        cells = sweep.Cells(timeline.end, timeline.clock, timeline.speed, self.engine.tolerance)
        capacity = len(block.onsets.time) + len(block.groups.term) * (len(self.bounds) + 1)
        out = sweep.allocate(capacity, len(timeline.end))
        changes = sweep.trim(out, sweep.sweep(block.groups, block.onsets, cells, self.bounds, self._term_column, out))
        if len(block.fan_dyad) and not self.engine.factored:
            changes = sweep.fan_out(changes, block.fan_first, block.fan_dyad)
        if self.engine.scaling == "saturating":
            changes = saturate(changes, block.targets, self._siblings)
        return changes


def _bytes(stream: Changes | Runs) -> int:
    return sum(array.nbytes for array in stream)
