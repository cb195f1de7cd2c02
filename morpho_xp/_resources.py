"""The CPUs, the memory and the time that this process may use, under affinity, cgroups and SLURM."""

import contextlib
import functools
import math
import os
import signal
from collections.abc import Iterator
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Those that end a job: from a user or a lost terminal, and a batch system's warnings.
STOPPING = [each for each in signal.Signals if each.name[3:] in ("INT", "TERM", "HUP", "USR1", "USR2", "XCPU")]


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


def usable_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(KeyError, ValueError):
        cpus = min(cpus, int(os.environ["SLURM_CPUS_PER_TASK"]))
    return max(1, int(min(cpus, _cpu_quota())))


def _kibibytes(path: str, field: str) -> float:
    words = read_words(Path(path))
    return 1024 * int(words[words.index(field) + 1]) if field in words else math.nan


def usable_memory() -> float:
    """The bytes that this process can still take: the least that the machine, its cgroups, rlimits and SLURM allow."""
    own = {field: _kibibytes("/proc/self/status", f"{field}:") for field in ("RssAnon", "VmSize", "VmData")}
    rooms = [math.inf, _kibibytes("/proc/meminfo", "MemAvailable:")]
    with contextlib.suppress(ValueError, OSError, AttributeError):
        rooms.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for group in cgroups("memory"):
        limits = (word for name in ("memory.max", "memory.limit_in_bytes") for word in read_words(group / name))
        rooms += (int(limit) - own["RssAnon"] for limit in limits if limit.isdigit())
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        rooms.append(int(megabytes) * 2**20 - own["RssAnon"])
    with contextlib.suppress(ImportError):
        import resource

        for kind, used in ((resource.RLIMIT_AS, own["VmSize"]), (resource.RLIMIT_DATA, own["VmData"])):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - used)
    return max(0, min(room for room in rooms if not math.isnan(room)))


def size_text(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.0f} MiB"
