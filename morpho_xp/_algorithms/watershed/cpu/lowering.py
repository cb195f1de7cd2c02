"""A breadth-first search from pixels of any depths."""

import numpy as np

from ...._runtime.cpu.jit import kernel, u


def lower_depths(depth: np.ndarray, sources: np.ndarray, steps: np.ndarray) -> None:
    _search(sources[np.argsort(depth[sources])], steps, depth, np.empty(depth.size, np.int64))


@kernel
def _search(sources: np.ndarray, steps: np.ndarray, depth: np.ndarray, queue: np.ndarray) -> None:
    """Lower the depths breadth first. The `sources` ascend by depth, and each joins when the front has reached it."""
    taken = head = tail = 0
    while taken < sources.size or head < tail:
        if head == tail or (taken < sources.size and depth[u(sources[u(taken)])] <= depth[u(queue[u(head)])]):
            pixel = sources[u(taken)]
            taken += 1
        else:
            pixel = queue[u(head)]
            head += 1
        deeper = depth[u(pixel)] + 1
        for step in steps:
            if depth[u(pixel + step)] > deeper:
                depth[u(pixel + step)] = deeper
                queue[u(tail)] = pixel + step
                tail += 1
