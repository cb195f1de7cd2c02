"""The CPUs, the memory and the time that this process may use, under affinity, cgroups and batch schedulers."""

import contextlib
import functools
import math
import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Those that end a job: from a user or a lost terminal, and a batch system's warnings.
STOPPING = [each for each in signal.Signals if each.name[3:] in ("INT", "TERM", "HUP", "USR1", "USR2", "XCPU")]

CPU_VARIABLES = (
    "OMP_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",  # PBS Pro
    "PBS_NUM_PPN",  # Torque
    "NSLOTS",  # Grid Engine
    "LSB_DJOB_NUMPROC",  # LSF
)


class Limit(NamedTuple):
    amount: float
    variable: str = ""  # of the environment, if one sets the limit


class SeamsTooLarge(MemoryError):
    """A job in chunks was refused, since its merges would not fit."""


def read_words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def cgroups(controller: str) -> Iterator[Path]:
    """This process's cgroup and its ancestors, in either version: a limit on any of them binds."""
    for line in read_words(CGROUP_MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            path = Path(group.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / folder for folder in (path, *path.parents))


@functools.cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in cgroups("cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = [word for name in files for word in read_words(group / name)]
        if len(words) == 2 and words[0].isdigit():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def _positive(variable: str) -> int | None:
    """The number in a variable. These belong to other programs, so one that makes no sense is ignored."""
    text = os.environ.get(variable, "").partition(",")[0].strip()  # OpenMP's has a number for each level of nesting
    if not text:
        return None
    try:
        number = int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        return None
    return number if number > 0 else None


def cpu_limit() -> Limit:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [Limit(count, variable) for variable in CPU_VARIABLES if (count := _positive(variable))]
    return min([Limit(max(1, min(cpus, _cpu_quota()))), *limits])


def usable_cpus() -> int:
    return int(cpu_limit().amount)


def _memory_from_schedulers() -> Iterator[Limit]:
    cpus = _positive("SLURM_CPUS_ON_NODE") or _positive("SLURM_CPUS_PER_TASK") or 1
    units = {"SLURM_MEM_PER_NODE": 2**20, "SLURM_MEM_PER_CPU": 2**20 * cpus, "PBS_RESC_MEM": 1, "LSB_CG_MEMLIMIT": 1}
    return (Limit(count * unit, variable) for variable, unit in units.items() if (count := _positive(variable)))


def _kibibytes(path: str, field: str) -> float:
    words = read_words(Path(path))
    return 1024 * int(words[words.index(field) + 1]) if field in words else math.nan


def memory_limit() -> Limit:
    """The bytes that this process can still take: the least that the machine, cgroups, rlimits and schedulers give."""
    own = {field: _kibibytes("/proc/self/status", f"{field}:") for field in ("RssAnon", "VmSize", "VmData")}
    rooms = [math.inf, _kibibytes("/proc/meminfo", "MemAvailable:")]
    with contextlib.suppress(ValueError, OSError, AttributeError):
        rooms.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for group in cgroups("memory"):
        limits = (word for name in ("memory.max", "memory.limit_in_bytes") for word in read_words(group / name))
        rooms += (int(limit) - own["RssAnon"] for limit in limits if limit.isdigit())
    with contextlib.suppress(ImportError):
        import resource

        for kind, used in ((resource.RLIMIT_AS, own["VmSize"]), (resource.RLIMIT_DATA, own["VmData"])):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - used)
    taken = 0 if math.isnan(own["RssAnon"]) else own["RssAnon"]
    candidates = [Limit(room) for room in rooms if not math.isnan(room)]
    candidates += [Limit(amount - taken, variable) for amount, variable in _memory_from_schedulers()]
    amount, variable = min(candidates)
    return Limit(max(0, amount), variable)


def usable_memory() -> float:
    return memory_limit().amount


def size_text(count: float) -> str:
    if count >= 2**30:
        return f"{count / 2**30:,.1f} GiB"
    return f"{count / 2**20:,.0f} MiB" if abs(count) >= 2**20 else f"{count / 2**10:,.0f} KiB"
