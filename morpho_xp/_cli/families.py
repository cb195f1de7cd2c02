"""What `check` runs: a made-up scan, and calls that together use every kernel. Their results are all exact."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import morpho_xp as mx

from .._common.types import Array


class Scan(NamedTuple):
    floats: Array
    wide: Array  # 16 bits
    narrow: Array  # 8 bits
    objects: Array
    seeds: Array
    labels: Array  # the basins of the seeds


def made_up_scan(size: int) -> Scan:
    """Smooth structures of about ten voxels with a sensor's noise, and one ball that is half as wide as the volume."""
    rng = np.random.default_rng(0)
    floats = rng.standard_normal((size,) * 3, np.float32)
    for axis in range(3):
        for step in (1, 2, 4):
            floats += np.roll(floats, step, axis)
    floats += floats.std() / 8 * rng.standard_normal(floats.shape, np.float32)
    floats = (floats - floats.min()) / np.ptp(floats)
    narrow, wide = (floats * 255).astype(np.uint8), (floats * 65535).astype(np.uint16)
    z, y, x = (np.square(each - size // 2) for each in np.ogrid[:size, :size, :size])
    objects = (floats > floats.mean()) | (z + y + x < (size // 4) ** 2)
    seeds = np.zeros(floats.shape, np.int32)
    count = 2 + size**3 // 4096
    seeds.flat[rng.integers(0, seeds.size, count)] = np.arange(1, count + 1)
    return Scan(floats, wide, narrow, objects, seeds, mx.watershed(narrow, seeds))


def _hierarchies(scan: Scan) -> list[Array]:
    graph = mx.image_graph(scan.narrow[: len(scan.narrow) // 4])  # they take over a hundred bytes a voxel
    return [mx.binary_partition_tree(graph).parent, mx.watershed_hierarchy(graph).cut(regions=20)]


def _measurements(scan: Scan) -> list[Array]:
    table = mx.measure(scan.labels, ["area", "bounding_box", "euler_number", "min", "max"], image=scan.wide)
    return list(table.values())


def _merging(scan: Scan) -> list[Array]:
    graph, names = mx.region_graph(scan.labels, scan.narrow)
    return [mx.relabel(scan.labels, names, mx.quasi_flat_zones(graph).cut(regions=2))]


FAMILIES: dict[str, Callable[[Scan], list[Array]]] = {
    "smoothing": lambda scan: [mx.gaussian_filter(scan.floats, 1.5), mx.median_filter(scan.narrow)],
    "labelling": lambda scan: [mx.label(scan.objects, connectivity=each)[0] for each in (1, 3)],
    "openings, 8 bits": lambda scan: [mx.area_opening(scan.narrow, 500)],
    "openings, 16 bits": lambda scan: [mx.area_opening(scan.wide, 500)],
    "thinnings, floats": lambda scan: [mx.attribute_thinning(scan.floats, "area", 500, rule="min")],
    "reconstruction": lambda scan: [mx.fill_holes(scan.wide), mx.h_maxima_transform(scan.narrow, 10)],
    "extrema": lambda scan: [mx.regional_maxima(scan.narrow)],
    "watershed, forest": lambda scan: [mx.watershed(scan.narrow, method="forest")],
    "watershed, flood": lambda scan: [mx.watershed(scan.narrow, scan.seeds)],
    "hierarchies": _hierarchies,
    "distances": lambda scan: [mx.distance_transform(scan.objects)],
    "distances of labels": lambda scan: [
        mx.distance_transform(scan.labels, per_label=True),
        mx.expand_labels(scan.seeds),
    ],
    "thickness": lambda scan: [mx.local_thickness(scan.objects)],
    "splitting": lambda scan: [mx.remove_small_regions(mx.split_objects(scan.objects, 1)[0], 100)],
    "measurements": _measurements,
    "merging": _merging,
}
