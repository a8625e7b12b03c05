"""Paths on any system."""

import os
from pathlib import Path


def relative(path: Path, start: Path = Path()) -> Path:
    """The way from `start` to `path`; or the absolute path if there is none, as between drives on Windows."""
    try:
        return Path(os.path.relpath(path, start))
    except ValueError:
        return path.absolute()


def without_detours(path: Path) -> Path:
    """`a/../b` as `b`, unless a link makes that another place."""
    short = Path(os.path.normpath(path))
    return short if short.resolve() == path.resolve() else path
