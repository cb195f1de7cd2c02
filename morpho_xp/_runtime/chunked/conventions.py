"""What we need to know of Dask and it does not promise. Tests hold the oldest and the newest Dask to each of these."""

import sys
from collections.abc import Sequence
from typing import Any


def is_output_of_a_shuffle(needs: Sequence[Any]) -> bool:
    """A peer-to-peer rechunking hands out each chunk once, and only to the task that the scheduler expects."""
    return any(isinstance(key, str) and key.startswith("shuffle-barrier-") for key in needs)


def is_read_from_a_store(array: Any) -> bool:
    """`from_zarr`, and `from_array` of all but a NumPy array, give one layer over another that holds the store."""
    layers = array.dask.layers
    return set(layers) == {array.name, f"original-{array.name}"} and not layers[array.name].annotations


def memory_limit_of(worker: Any) -> float:
    return worker.memory_manager.memory_limit or float("inf")


def worker_memory() -> float | None:
    """The limit of the `distributed` worker that runs this task: infinite if it has none, and None elsewhere."""
    if "distributed" not in sys.modules:
        return None
    try:
        return memory_limit_of(sys.modules["distributed"].get_worker())
    except ValueError:
        return None
