"""Size limits, set above real use, so that an oversized job is refused before it exhausts memory."""

import os
from pathlib import Path

from remdecay_cli.basics.errors import InputError

FILE_BYTES = 2_000_000_000
EVENTS = 20_000_000
ACTORS = 100_000
TYPES = 20
CATEGORIES = 50
TRACES = 100_000_000
LISTED_DYADS = 25_000_000
PERIODS = 2_000_000
MODELS = 100_000
STEPS = 100
PARAMETERS = 1_000
WAIC_DRAWS = 100_000
POSTERIOR_DRAWS = 1_000_000
GRID = 10_000
POINTWISE_CELLS = 1_000_000_000
EXPORT_CELLS = 2_000_000_000
SIMULATED_ACTORS = 5_000
CONFIG_BYTES = 5_000_000
CONFIG_DEPTH = 12
CONFIG_VALUES = 1_000_000


def require(what: str, amount: float, limit: int, remedy: str, bytes_each: int = 0) -> None:
    """Refuse an amount that is past its limit, or past the memory that this process may use."""
    if amount > limit:
        raise InputError(f"Too many {what}: {amount:,.0f}, and the limit is {limit:,}. {remedy}")
    if bytes_each and amount * bytes_each > (memory := usable_memory()):
        raise InputError(
            f"{amount:,.0f} {what} need about {amount * bytes_each / 1e9:.1f} GB of memory, and this "
            f"process may use {memory / 1e9:.1f} GB. {remedy} Or run with more memory."
        )


def usable_memory() -> float:
    """Bytes of memory in this machine, or the smaller share that a container or Slurm job has."""
    ceilings = [float("inf")]
    if hasattr(os, "sysconf"):
        ceilings.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    stated = [_read(Path("/sys/fs/cgroup", name)) for name in ("memory.max", "memory/memory.limit_in_bytes")]
    ceilings += [int(text) for text in stated if text.isdigit()]
    slurm_megabytes = _whole("SLURM_MEM_PER_NODE") or _whole("SLURM_MEM_PER_CPU") * _whole("SLURM_CPUS_ON_NODE")
    return min(*ceilings, slurm_megabytes * 2**20 or float("inf"))


def usable_cores() -> int:
    """The cores that CPU affinity and a Slurm allocation leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _whole("SLURM_CPUS_PER_TASK") or _whole("SLURM_CPUS_ON_NODE") or cores)


def _whole(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
