"""Tables in, figures out."""

import contextlib
import os
import sys


def _import_matplotlib() -> None:
    """A notebook hands its MPLBACKEND to other environments, where the import fails on it. No figure here needs one."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # for the caller's own figures


_import_matplotlib()
