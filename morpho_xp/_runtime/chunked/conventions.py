"""What we need to know of Dask and it does not promise. Tests hold the oldest and the newest Dask to each of these."""

import sys
from collections.abc import Sequence
from typing import Any


def is_output_of_a_shuffle(needs: Sequence[Any]) -> bool:
    """A peer-to-peer rechunking hands out each chunk once, and only to the task that the scheduler expects."""
    return any(isinstance(key, str) and key.startswith("shuffle-barrier-") for key in needs)


def worker_memory() -> float | None:
    """The limit of the `distributed` worker that runs this task: infinite if it has none, and None elsewhere."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_worker().memory_manager.memory_limit or float("inf")
    except ValueError:
        return None
