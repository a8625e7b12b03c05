"""What every stage is given."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from remdecay_cli.basics.summary import Summary
from remdecay_cli.config.schema import Config
from remdecay_cli.workspace.store import Record, Store


class Reporter(Protocol):
    def note(self, text: str) -> None: ...
    def warn(self, text: str) -> None: ...
    def result(self, stage: str, summary: Summary) -> None: ...
    def progress(self, label: str, total: int, done: int = 0) -> AbstractContextManager[Callable[[int], None]]: ...


@dataclass(frozen=True)
class Options:
    """How to run. Only the last two change any file, and neither changes a number."""

    jobs: int = 1
    force: bool = False
    scheduler: str | None = None
    may_fit: bool = True
    finish_shards: bool = False
    export_model: int | None = None
    verbatim: bool = False


@dataclass(frozen=True)
class Context:
    config: Config
    config_path: Path
    store: Store
    reporter: Reporter
    options: Options
    records: dict[str, Record] = field(default_factory=dict)  # of the stages known to be fresh

    def path(self, name: str) -> Path:
        return self.store.root / name

    def fact(self, stage: str, name: str) -> Any:
        return self.records[stage].summary.facts[name]

    @property
    def unit(self) -> str:
        return str(self.fact("stats", "unit"))
