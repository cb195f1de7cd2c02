"""The CPUs and the memory that this process may use, under affinity, cgroups and SLURM."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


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
