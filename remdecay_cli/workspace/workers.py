"""Where work runs: in threads of this process, or on a Dask cluster.

The kernels release the GIL, so threads use every core, share one copy of the traces, and cannot outlive the command.
"""

import contextlib
import ctypes
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from threadpoolctl import threadpool_limits

from remdecay_cli import __version__
from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError, RunError

Item = TypeVar("Item")
Result = TypeVar("Result")
Problem = TypeVar("Problem")
Solver = Callable[[Problem, Item], list[Result]]  # from what all batches share, and one batch
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


@functools.cache
def prepare_process() -> None:
    # One BLAS thread: more would fight the workers, and could change the order of sums.
    threadpool_limits(1)
    # By default glibc returns each model's spells to the kernel, and faulting them in again takes a third of the time.
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        for option, size in ((_M_MMAP_THRESHOLD, 2**25), (_M_TRIM_THRESHOLD, 2**27), (_M_TOP_PAD, 2**26)):
            mallopt(option, size)


def affordable(jobs: int, load: int) -> int:
    """As many of the jobs as fit in memory, if each works on `load` traces."""
    each = 5e7 + min(1e9, 400.0 * load)
    return max(1, int(min(jobs, 0.75 * limits.usable_memory() / each)))


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> list[Result]:
    prepare_process()
    with ThreadPoolExecutor(jobs) as pool:
        return list(pool.map(function, items))


def in_threads(
    solve: Solver[Problem, Item, Result], problem: Problem, batches: Iterable[Item], jobs: int
) -> Iterator[list[Result]]:
    """Yields results as they finish, and an empty list each second that none does."""
    waiting = iter(batches)
    pool = ThreadPoolExecutor(jobs)
    try:
        running = {pool.submit(_solve, solve, problem, batch, __version__) for batch in islice(waiting, 2 * jobs)}
        while running:
            done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
            running |= {pool.submit(_solve, solve, problem, batch, __version__) for batch in islice(waiting, len(done))}
            yield [result for future in done for result in future.result()]
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    solve: Solver[Problem, Item, Result],
    problem: Problem,
    batches: Iterable[Item],
    address: str,
    note: Callable[[str], None],
) -> Iterator[list[Result]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install remdecay with the extra [dask], here and on the workers."
        ) from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as tcp://host:8786."
        ) from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            note("The cluster has no workers yet; waiting for one ...")
        # A task, unlike scattered data, is made again when the workers that hold it die.
        shared = client.submit(_unwrap, functools.partial(_unwrap, problem), pure=False)
        running = distributed.as_completed(
            [client.submit(_solve, solve, shared, batch, __version__, pure=False) for batch in batches],
            loop=client.loop,
        )
        for future in running:
            try:
                results = future.result()
            except (CancelledError, OSError, ImportError, distributed.KilledWorker) as error:
                raise RunError(
                    f"The Dask cluster failed ({error!r}). Check that its workers have remdecay {__version__} and "
                    "enough memory. The same command resumes."
                ) from None
            yield results


def _unwrap(value: Problem | Callable[[], Problem]) -> Problem:
    """Wrapped in a function, the problem's arrays are not searched for Dask keys."""
    return value() if callable(value) else value


def _solve(solve: Solver[Problem, Item, Result], problem: Problem, batch: Item, version: str) -> list[Result]:
    if version != __version__:
        raise RunError(
            f"A worker has remdecay {__version__}, and this command is {version}. Install the same release on both."
        )
    prepare_process()
    return solve(problem, batch)
