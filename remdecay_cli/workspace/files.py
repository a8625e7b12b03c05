"""Checksums and atomic writes."""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def holds(path: Path, expected: str) -> bool:
    return path.is_file() and checksum(path) == expected


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def publish(source: Path, target: Path) -> None:
    """Move a finished file into place, so that even a power cut leaves the old one or the new one."""
    flush(source)
    move(source, target)


def write_json(target: Path, value: Any) -> None:
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:12]}.new")
    try:
        draft.write_text(json.dumps(value, indent=1, allow_nan=False), encoding="utf-8")
        publish(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read_text_value(path: Path) -> str | None:
    """The text that `write_json` stored, if it is still there."""
    try:
        return str(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return None
