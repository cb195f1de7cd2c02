"""Renumbering the runs of a labelling, before any pixel is painted."""

import math
from typing import Any

import numpy as np

from ..._arrays.domains import Scene
from ..._runtime.cpu.jit import kernel, s, u
from ..labelling.cpu.regions import RunRegions
from ..labelling.cpu.runs import Runs, run_at


def label_zones_apart(scene: Scene, background: Any, leading: int) -> tuple[np.ndarray, int]:
    regions = RunRegions.of(scene, background)
    _renumber(scene.grid.size, math.prod(scene.grid.shape[leading:]), regions.runs, regions.labels)
    return regions.painted(), regions.total


@kernel
def _renumber(size: int, step: int, runs: Runs, labels: np.ndarray) -> None:
    """From the labels of the runs in each `step` pixels, subtract the highest label before those."""
    done = highest = 0
    for stop in range(step, size + 1, step):
        before, last = highest, run_at(runs, stop - 1)
        for run in range(done + 1, last + 1):
            highest = max(highest, s(labels[u(run)]))
            labels[u(run)] -= before
        done = last
