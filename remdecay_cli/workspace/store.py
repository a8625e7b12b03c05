"""The output folder: atomic writes, a record of each finished stage, and a lock.

A stage writes into a staging folder. Its files are then renamed into place, and its record, with their
checksums, comes last. So a stage counts as done only while every file is exactly as it was written.
"""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from remdecay_cli import __version__
from remdecay_cli.basics.errors import InputError, RunError
from remdecay_cli.basics.summary import Summary

FORMAT_VERSION = 1
METADATA_KEY = b"remdecay"


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def publish(source: Path, target: Path) -> None:
    """Move a finished file into place, so that even a power cut leaves the old one or the new one."""
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def stored_metadata(path: Path) -> dict[str, Any] | None:
    """What remdecay wrote into a Parquet file, or None if the file is damaged or someone else's."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            metadata = json.loads((pq.read_schema(file).metadata or {})[METADATA_KEY])
    except (OSError, KeyError, ValueError, pa.ArrowException):
        return None
    refuse_newer(metadata, path)
    return dict(metadata)


def refuse_newer(metadata: dict[str, Any], path: Path) -> None:
    if (version := int(metadata.get("format_version", 0))) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from remdecay {metadata.get('package_version')}, and this release "
            f"reads up to {FORMAT_VERSION}. It was left alone. Upgrade remdecay, or choose another folder with "
            "--output."
        )


@dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    inputs: dict[str, str]  # the digest of each stage that it read
    unused: list[str]  # settings that turned out not to matter
    digest: str  # of the result, as later stages see it
    files: dict[str, str]
    summary: Summary


@dataclass
class Staging:
    """Where a stage writes its files."""

    folder: Path
    settings: dict[str, Any]
    inputs: dict[str, str]
    unit: str | None
    unused: list[str] = field(default_factory=list)
    digest: str | None = None
    names: list[str] = field(default_factory=list)
    afterwards: Callable[[], None] = lambda: None

    @property
    def fingerprint(self) -> str:
        return fingerprint([FORMAT_VERSION, self.used_settings, self.inputs])

    @property
    def used_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.settings.items() if key not in self.unused}

    def path(self, name: str) -> Path:
        self.names.append(name)
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def metadata(self, details: dict[str, Any] | None = None) -> dict[bytes, str]:
        versions = {"format_version": FORMAT_VERSION, "package_version": __version__}
        provenance = {
            "unit": self.unit,
            "settings": self.used_settings,
            "inputs": self.inputs,
            "fingerprint": self.fingerprint,
        }
        return {METADATA_KEY: json.dumps(versions | provenance | {"details": details or {}})}


class Store:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self.root, self.private, self._warn = root, root / ".remdecay", warn

    @contextlib.contextmanager
    def locked(self, waiting: Callable[[], None]) -> Iterator[None]:
        """The operating system frees the lock when its holder dies, however it dies."""
        import filelock

        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root} is a file, and the results need a folder. Change `output` or --output.")
        self.private.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.private / "lock")
        try:
            lock.acquire(timeout=0.5)
        except filelock.Timeout:
            waiting()
            lock.acquire(poll_interval=0.2)
        except NotImplementedError:
            raise RunError(
                f"The file system of {self.root} has no file locks. Choose another folder with --output."
            ) from None
        try:
            yield
        finally:
            shutil.rmtree(self.private / "staging", ignore_errors=True)
            lock.release()

    def record(self, stage: str) -> Record | None:
        path = self.private / f"{stage}.json"
        try:
            data = json.loads(path.read_bytes())
            refuse_newer(data, path)
            fields = data["record"]
            record = Record(**fields | {"summary": Summary.from_json(fields["summary"])})
            inside = all(not Path(name).is_absolute() and ".." not in Path(name).parts for name in record.files)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return record if inside else None

    def damage(self, record: Record) -> str | None:
        for name, expected in record.files.items():
            if not (self.root / name).is_file():
                return f"{name} is missing"
            if checksum(self.root / name) != expected:
                return f"{name} is damaged or was changed"
        return None

    def refuse_newer_files(self) -> None:
        for path in sorted([*self.root.glob("*.parquet"), *self.root.glob("*/*.parquet")]):
            if path.parent == self.root or path.parent.name in ("stats", "checks"):
                stored_metadata(path)

    def staging(self) -> Path:
        shutil.rmtree(self.private / "staging", ignore_errors=True)
        (self.private / "staging").mkdir()
        return self.private / "staging"

    def remove_files(self, files: dict[str, str]) -> bool:
        """Delete those that are still as we wrote them, and say whether there were any."""
        ours = [self.root / name for name, expected in files.items() if self._has(name, expected)]
        for path in ours:
            path.unlink()
        return bool(ours)

    def commit(self, stage: str, staged: Staging, summary: Summary, keep_others: bool) -> Record:
        previous = self.record(stage)
        old = previous.files if previous else {}
        files = {name: checksum(staged.folder / name) for name in staged.names}
        others = {name: expected for name, expected in old.items() if name not in files}
        if not keep_others:
            self.remove_files(others)
        for name, new in files.items():
            target = self.root / name
            ours = self._has(name, old.get(name), new) or (
                name not in old and target.is_file() and stored_metadata(target)
            )
            if target.exists() and not ours:
                self._set_aside(target)
            publish(staged.folder / name, target)
        files |= {name: expected for name, expected in others.items() if self._has(name, expected)}
        record = Record(
            staged.settings, staged.inputs, staged.unused, staged.digest or staged.fingerprint, files, summary
        )
        content = {"format_version": FORMAT_VERSION, "package_version": __version__, "record": asdict(record)}
        (staged.folder / "record").write_text(json.dumps(content, indent=1, allow_nan=False), encoding="utf-8")
        publish(staged.folder / "record", self.private / f"{stage}.json")
        staged.afterwards()
        return record

    def _has(self, name: str, *checksums: str | None) -> bool:
        return (self.root / name).is_file() and checksum(self.root / name) in checksums

    def _set_aside(self, path: Path) -> None:
        aside = next(free for n in count(1) if not (free := path.with_name(f"{path.name}.kept-{n}")).exists())
        path.rename(aside)
        self._warn(f"{path} was not as remdecay wrote it. It is kept as {aside.name}, and was made again.")
