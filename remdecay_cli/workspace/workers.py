"""Work in threads of this process.

The kernels release the GIL, so threads use every core, share one copy of the traces, and cannot outlive the command.
"""

import contextlib
import contextvars
import ctypes
import functools
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from threadpoolctl import threadpool_limits

from remdecay_cli.basics import cores, limits

Item = TypeVar("Item")
Result = TypeVar("Result")
Problem = TypeVar("Problem")
Solver = Callable[[Problem, Item], list[Result]]  # from what all batches share, and one batch
_BLOCK_LOAD = 1_000_000
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8


@functools.cache
def prepare_process() -> None:
    # One BLAS thread: more would fight the workers, and could change the order of sums.
    threadpool_limits(1)
    # By default glibc returns each model's spells to the kernel, and faulting them in again takes a third of the time.
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        for option, size in ((_M_MMAP_THRESHOLD, 2**25), (_M_TRIM_THRESHOLD, 2**27), (_M_TOP_PAD, 2**26)):
            mallopt(option, size)
        mallopt(_M_ARENA_MAX, 1)  # or each thread holds on to free memory that no other can use


def affordable(jobs: int, load: int) -> int:
    """As many of the jobs as fit in memory, if each works on `load` traces."""
    each = 5e7 + min(1e9, 400.0 * load)
    return max(1, int(min(jobs, 0.75 * limits.usable_memory() / each)))


def sharing_cores(jobs: int) -> contextlib.AbstractContextManager[None]:
    """Within this, a large model spreads over the jobs that no other takes, as far as their blocks fit in memory."""
    return cores.allowing(affordable(jobs, _BLOCK_LOAD))


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> list[Result]:
    prepare_process()
    with ThreadPoolExecutor(jobs) as pool:
        tasks = [(contextvars.copy_context(), item) for item in items]  # which holds the progress so far
        return list(pool.map(cores.occupying()(lambda task: task[0].run(function, task[1])), tasks))


def in_threads(
    solve: Solver[Problem, Item, Result], problem: Problem, batches: Iterable[Item], jobs: int
) -> Generator[list[Result], None, None]:
    """Yields results as they finish, and an empty list each second that none does."""
    prepare_process()
    waiting, solve = iter(batches), cores.occupying()(solve)
    pool = ThreadPoolExecutor(jobs)
    try:
        running = {pool.submit(solve, problem, batch) for batch in islice(waiting, 2 * jobs)}
        while running:
            done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
            running |= {pool.submit(solve, problem, batch) for batch in islice(waiting, len(done))}
            yield [result for future in done for result in future.result()]
    finally:
        pool.shutdown(cancel_futures=True)
