"""Paths on any system."""

import os
from pathlib import Path


def relative(path: Path, start: Path = Path()) -> Path:
    """The way from `start` to `path`; or the absolute path if there is none, as between drives on Windows."""
    try:
        return Path(os.path.relpath(path, start))
    except ValueError:
        return path.absolute()
