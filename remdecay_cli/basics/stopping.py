"""Last steps for a process that a signal is about to end. It does not unwind, which would wait for running kernels."""

import contextlib
from collections.abc import Callable, Iterator

_steps: dict[object, Callable[[], None]] = {}


@contextlib.contextmanager
def finally_or_on_stop(step: Callable[[], None]) -> Iterator[None]:
    """A signal can come at any moment, also during `step`, so it must be safe to repeat."""
    _steps[token := object()] = step
    try:
        yield
    finally:
        try:
            step()
        finally:
            _steps.pop(token, None)


def take_last_steps() -> None:
    """Innermost first. A second signal goes on with the next one."""
    while _steps:
        with contextlib.suppress(Exception):
            _steps.popitem()[1]()
