"""Labelling a grid by union-find over its runs, which bit scans find."""

from typing import Any

import numpy as np

from ...._arrays.domains import EdgeList, Scene
from .. import Regions, generic
from .regions import RunRegions


def label_zones(scene: Scene, background: Any) -> tuple[np.ndarray, int]:
    if isinstance(scene.domain, EdgeList):
        return generic.label_zones(scene, background)
    regions = RunRegions.of(scene, background)
    return regions.painted(), regions.total


def find_regions(scene: Scene, background: Any) -> Regions:
    return RunRegions.of(scene, background) if scene.is_raster else generic.find_regions(scene, background)
