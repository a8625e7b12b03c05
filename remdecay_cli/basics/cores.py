"""Lend the cores that no other model needs to the parts of one large model."""

import contextlib
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class _Account:
    allowed: int = 1
    workers: int = 0  # threads with a task of their own; without any, the command's thread is at work
    lent: int = 0

    @property
    def spare(self) -> int:
        return self.allowed - max(self.workers, 1) - self.lent


_ACCOUNT, _LOCK = _Account(), threading.Lock()


@contextlib.contextmanager
def allowing(jobs: int) -> Iterator[None]:
    before, _ACCOUNT.allowed = _ACCOUNT.allowed, jobs
    try:
        yield
    finally:
        _ACCOUNT.allowed = before


@contextlib.contextmanager
def occupying() -> Iterator[None]:
    """Marks the calling thread as one of several that work side by side."""
    with _LOCK:
        _ACCOUNT.workers += 1
    try:
        yield
    finally:
        with _LOCK:
            _ACCOUNT.workers -= 1


def available() -> int:
    """The caller's core and the spare ones."""
    return 1 + max(_ACCOUNT.spare, 0)


def share(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results in order, from this thread and as many more as there are spare cores."""
    waiting, results = deque(enumerate(items)), {}
    failures: list[BaseException] = []

    def drain() -> None:
        while True:
            try:
                number, item = waiting.popleft()
            except IndexError:
                return
            results[number] = work(item)

    def assist() -> None:
        try:
            drain()
        except BaseException as failure:
            failures.append(failure)
            waiting.clear()

    with _LOCK:
        borrowed = max(min(_ACCOUNT.spare, len(items) - 1), 0)
        _ACCOUNT.lent += borrowed
    threads = []
    try:
        with contextlib.suppress(RuntimeError):  # the system allows no more threads
            for _ in range(borrowed):
                # The context holds NumPy's handling of overflow.
                thread = threading.Thread(target=contextvars.copy_context().run, args=(assist,))
                thread.start()
                threads.append(thread)
        drain()
    finally:
        waiting.clear()
        with _LOCK:
            _ACCOUNT.lent -= borrowed  # this core now idles until the others are done
        for thread in threads:
            thread.join()
    if failures:
        raise failures[0]
    return [results[number] for number in range(len(items))]
