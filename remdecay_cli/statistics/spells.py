"""A study made ready for sweeping, and its spells for one set of bounds."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from remdecay_cli.basics import cores
from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.basics.caching import cached_property
from remdecay_cli.statistics import pacing, saturation, sweep
from remdecay_cli.statistics.blocks import Block, make_blocks
from remdecay_cli.statistics.factors import Factors, worth_factoring
from remdecay_cli.statistics.levels import without_levels
from remdecay_cli.statistics.restating import restate
from remdecay_cli.statistics.saturation import Entries, Terms
from remdecay_cli.statistics.senders import senders_alone
from remdecay_cli.statistics.study import Role, Study
from remdecay_cli.statistics.sweep import Changes, Runs
from remdecay_cli.statistics.timeline import UNTIMED, Timeline, make_timeline
from remdecay_cli.study.history import RiskSet

# Spells beyond this many bytes are not kept, but swept again for each pass.
KEPT_BYTES = 600_000_000
_LEAST_BYTES_PER_TRACE = 18
_BYTES_PER_RATE = 8
# Under saturation no pass needs the changes, so only those of a study with fewer traces than this are kept.
_SMALL_LOAD = 3_000_000
SHARED_LOAD = 100_000  # traces, below which starting a thread costs more than it saves

Stream = TypeVar("Stream", Changes, Runs, Entries)
Item = TypeVar("Item")
Result = TypeVar("Result")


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
        if likelihood in UNTIMED:
            study = without_levels(study)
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

    @cached_property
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
    """Iterates over the blocks and their changes, which are raw counts also under saturation.

    Beyond the model's own columns, one counts a dyad's absent actors, and the last takes what is forgotten.
    """

    def __init__(self, engine: Engine, bounds: Sequence[float]) -> None:
        self.engine = engine
        self.bounds = np.asarray(bounds, dtype=np.float64)
        self.size = len(engine.columns(len(bounds)))
        self.width = self.size + 1
        self._changes: dict[int, Changes] = {}
        self._runs: dict[int, Runs] = {}
        self._entries: dict[int, Entries] = {}
        self.rates: dict[int, tuple[object, Floats]] = {}  # for the passes to fill, beside each block's kept entries
        self._lock = threading.Lock()
        self.saturating = engine.scaling == "saturating"
        # Where only a sliver of the spells could be kept, keeping any is not worth its memory.
        self.streamed = not engine.factored and engine.load * _LEAST_BYTES_PER_TRACE > KEPT_BYTES
        self._room = 0 if self.streamed else KEPT_BYTES
        starts, column = [], 0
        self.scaled: list[slice] = []  # the columns of each term that saturates
        following = np.full(self.width, self.width)
        for _, role in engine.terms:
            starts.append(self.size if role == "absence" else column)
            stop = column + {"memory": len(bounds), "absence": 0}.get(role, 1)
            if role in ("memory", "control"):
                self.scaled += [slice(column, stop)] * self.saturating
                following[column : stop - 1] = range(column + 1, stop)
            column = stop
        self._term_column = np.array([*starts, self.width])
        self.gains: Ints = np.concatenate([np.arange(self.width), following])
        self.loses: Ints = np.concatenate([np.full(self.width, self.width), np.arange(self.width)])
        self.terms = Terms.of(self.scaled, self.gains, self.loses)

    def __iter__(self) -> Iterator[tuple[Block, Changes]]:
        for number, block in enumerate(self.engine.blocks):
            yield block, self.changes(number)

    def share(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return cores.share(work, items) if self.engine.load >= SHARED_LOAD else list(map(work, items))

    def waves(self) -> Iterator[range]:
        """The blocks' numbers, as many at a time as the cores can work on."""
        low, count = 0, len(self.engine.blocks)
        while low < count:
            size = cores.available()
            if self.room_for_rates:  # then a larger wave takes no more memory, and evens out the work
                size *= 4
            yield range(low, min(low + size, count))
            low += size

    def each(self, work: Callable[[int], Result]) -> Iterator[Result]:
        """The results for all blocks, by number and in order."""
        for wave in self.waves():
            yield from self.share(work, wave)

    def changes(self, number: int, for_passes: bool = False) -> Changes:
        """If passes will follow, their entries are made from the same sweep."""
        if kept := self._changes.get(number):
            return kept
        changes = self._sweep(self.engine.blocks[number])
        if not self.saturating or self.engine.load < _SMALL_LOAD or self.engine.factored:
            return self._keep(self._changes, number, changes)
        if for_passes and not self.streamed:
            self.entries(number, changes)
        return changes

    @cached_property
    def factors(self) -> Factors:
        """What the passes of a factored engine read, in place of runs or entries."""
        (block,), changes = self.engine.blocks, self.changes(0)
        if self.scaled:
            changes = restate(changes, block.targets, self.scaled, self.width)
        return Factors.of(block, changes, self.engine.timeline, self.engine.instant, len(self.gains))

    def entries(self, number: int, changes: Changes | None = None) -> Entries:
        """The spells dyad by dyad, under saturation."""
        if kept := self._entries.get(number):
            return kept
        engine, block = self.engine, self.engine.blocks[number]
        changes = changes or self._changes.get(number) or self._sweep(block)
        entries = saturation.make_entries(changes, self.terms, engine.timeline, engine.strata(block), engine.instant)
        return self._keep(self._entries, number, entries)

    @property
    def room_for_rates(self) -> bool:
        """Entries come first, as a sweep costs ten times what their rates do."""
        kept = list(self._entries.values())
        needed = _BYTES_PER_RATE * sum(len(entries.move) for entries in kept)
        return len(kept) == len(self.engine.blocks) and needed <= self._room

    def runs(self, pace: Floats | None = None) -> Callable[[int], Runs]:
        """Each block's spells dyad by dyad. `pace` multiplies the exposure of each cell, or if untimed each choice."""
        if pace is None:
            return self._plain_runs
        engine, clock = self.engine, self.engine.timeline.clock
        if engine.timed:
            paced = np.append(0.0, np.cumsum(np.diff(clock) * pace))
        else:
            paced = engine.timeline.choices.accumulate(pace)

        def by_choice(number: int) -> Runs:
            strata = engine.strata(engine.blocks[number])
            return pacing.repace(self._plain_runs(number), engine.timeline.choices.first[strata] + strata, paced)

        def by_cell(number: int) -> Runs:
            changes = self.changes(number)
            counts = np.diff(changes.first, append=len(changes.clock))
            elapsed = (changes.clock - np.repeat(clock, counts)) * np.repeat(np.append(pace, 0.0), counts)
            changes = changes._replace(clock=np.repeat(paced, counts) + elapsed)
            return sweep.by_dyad(changes, len(engine.blocks[number].codes), paced[-1], engine.instant * pace.max())

        return by_cell if engine.timed else by_choice

    def _plain_runs(self, number: int) -> Runs:
        if kept := self._runs.get(number):
            return kept
        engine, block = self.engine, self.engine.blocks[number]
        changes = self._changes.get(number) or self._sweep(block)
        runs = sweep.by_dyad(changes, len(block.codes), engine.timeline.clock[-1], engine.instant)
        if engine.likelihood == "receiver_choice":
            pacing.count_choices(runs, engine.strata(block), engine.timeline.choices)
        return self._keep(self._runs, number, runs)

    def _keep(self, kept: dict[int, Stream], number: int, stream: Stream) -> Stream:
        with self._lock:
            # Runs and entries serve every Newton pass, so they displace changes when room is short.
            while not isinstance(stream, Changes) and self._changes and _bytes(stream) > self._room:
                self._room += _bytes(self._changes.popitem()[1])
            if number not in kept and (_bytes(stream) <= self._room or self.engine.factored):
                kept[number] = stream
                self._room -= _bytes(stream)
        return stream

    def by_kind(self, by_column: Floats, absent: float = 0.0) -> Floats:
        """What one unit of each kind of move adds to a sum over columns with these weights."""
        padded = np.zeros((self.width + 1, *by_column.shape[1:]))
        padded[: self.size], padded[self.size] = by_column, absent
        return padded[self.gains] - padded[self.loses]

    @cached_property
    def units(self) -> Floats:
        """What one unit of each kind of move adds to each column."""
        return self.by_kind(np.eye(self.size))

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
        return changes


def _bytes(stream: Changes | Runs | Entries) -> int:
    return sum(array.nbytes for array in stream)
