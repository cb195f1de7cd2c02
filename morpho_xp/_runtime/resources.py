"""The CPUs, the memory and the time that this process may use, under affinity, cgroups and batch schedulers."""

import functools
import math
import os
import re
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


SURELY_FITS = 1 << 26  # bytes, below which the free memory is not asked for


class TooLarge(MemoryError):
    """A step was refused before it began, since it would not fit. The message has the figures and the advice."""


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


def _tasks_on_node() -> int:
    """How many tasks of this SLURM step share this node. A list such as "4(x2),3" has a number for each node."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    node = _positive("SLURM_NODEID") or 0
    for tasks, nodes in runs:
        node -= int(nodes or 1)
        if node < 0:
            return max(1, int(tasks))
    return 1


def cpu_limit() -> Limit:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    counts = {variable: count for variable in CPU_VARIABLES if (count := _positive(variable))}
    if "SLURM_CPUS_ON_NODE" in counts:
        counts["SLURM_CPUS_ON_NODE"] = max(1, counts["SLURM_CPUS_ON_NODE"] // _tasks_on_node())
    return min([Limit(max(1, min(cpus, _cpu_quota()))), *map(Limit, counts.values(), counts)])


def usable_cpus() -> int:
    return int(cpu_limit().amount)


def _memory_from_schedulers(tasks: int) -> Iterator[Limit]:
    cpus = _positive("SLURM_CPUS_ON_NODE") or (_positive("SLURM_CPUS_PER_TASK") or 1) * tasks
    units = {"SLURM_MEM_PER_NODE": 2**20, "SLURM_MEM_PER_CPU": 2**20 * cpus, "PBS_RESC_MEM": 1, "LSB_CG_MEMLIMIT": 1}
    return (Limit(count * unit / tasks, variable) for variable, unit in units.items() if (count := _positive(variable)))


def _memory_from_cgroups(tasks: int) -> Iterator[Limit]:
    for group in cgroups("memory"):
        limits = (word for name in ("memory.max", "memory.limit_in_bytes") for word in read_words(group / name))
        sharing = 1 if group.name.startswith("task_") else tasks  # SLURM's name for the group of one task
        yield from (Limit(int(limit) / sharing) for limit in limits if limit.isdigit())


def memory_limit() -> Limit:
    """The bytes that this process can still take: the least that the machine, cgroups, rlimits and schedulers give."""
    import psutil

    process, tasks = psutil.Process(), _tasks_on_node()
    own = process.memory_info()
    taken = own.rss - getattr(own, "shared", 0)  # on Linux, without the pages of files, which can be dropped
    limits = (*_memory_from_cgroups(tasks), *_memory_from_schedulers(tasks))
    rooms = [Limit(psutil.virtual_memory().available / tasks), *(Limit(total - taken, name) for total, name in limits)]
    if hasattr(process, "rlimit"):
        for kind, used in ((psutil.RLIMIT_AS, own.vms), (psutil.RLIMIT_DATA, own.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                rooms.append(Limit(limit - used))
    amount, variable = min(rooms)
    return Limit(max(0, amount), variable)


def usable_memory() -> float:
    return memory_limit().amount


def size_text(count: float) -> str:
    if count >= 2**30:
        return f"{count / 2**30:,.1f} GiB"
    return f"{count / 2**20:,.0f} MiB" if abs(count) >= 2**20 else f"{count / 2**10:,.0f} KiB"
