"""Calls that together reach the kernels of every operator, and the images to make them on."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_args

import numpy as np

import morpho_xp as mx

from .._common.types import (
    Array,
    AttributeName,
    Importance,
    IncreasingName,
    RegionAttributeName,
    Rule,
    ScalarName,
    Shape,
)
from .._description.description import DescribedArray, Description
from ..compat import skimage

# Some kernels serve rows that are shorter than a SIMD vector, and some only images of many tiles.
SMALL_SHAPES = ((5, 7), (90, 100), (5, 6, 7), (8, 30, 70))
MEDIUM_SHAPES = ((260, 260), (14, 70, 70), (17_000, 4))
LARGE_SHAPE = (560, 1000)


class Sample(NamedTuple):
    """The arguments for one round of calls."""

    image: Array
    objects: Array  # a binary image
    labels: Array
    markers: Array
    domain: dict[str, Any]  # the keywords `connectivity` and `mask`

    def converted(self, convert: Callable[[np.ndarray], Array]) -> "Sample":
        domain = {name: convert(value) if name == "mask" else value for name, value in self.domain.items()}
        return Sample(convert(self.image), convert(self.objects), convert(self.labels), convert(self.markers), domain)

    @property
    def spacings(self) -> tuple[Any, ...]:
        """Distances are integers, of two widths, if the squares of the spacings are multiples of one unit."""
        even = (1,) * (self.image.ndim - 1)
        return None, (2, *even), (3000, *even), (np.pi, *even)


def _textures(shape: Shape) -> Iterator[np.ndarray]:
    """Values from 0 to 1. The operators choose among kernels by how smooth an image is."""
    rng = np.random.default_rng(0)
    noise = rng.random(shape)
    waves = sum(np.sin(along / 5) + np.sin(along / 23) for along in np.indices(shape, sparse=True))
    smooth = (waves - np.min(waves)) / np.ptp(waves)
    yield 0.97 * smooth + 0.03 * noise
    if shape in SMALL_SHAPES:
        yield np.round(4 * smooth) / 4  # wide plateaus
        yield noise


def samples(dtype: np.dtype, shape: Shape, is_varied: bool) -> Iterator[Sample]:
    """Samples with the default domain, or with masks and higher connectivities if `is_varied`."""
    rng = np.random.default_rng(0)
    for texture in _textures(shape):
        objects = texture > 0.5
        image = objects if dtype.kind == "b" else (texture * (120 if dtype.itemsize == 1 else 4000)).astype(dtype)
        labels = (objects * (1 + np.arange(shape[-1]) // 3)).astype(np.int32)
        markers = np.zeros(shape, np.int32)
        markers.flat[:: markers.size // 5] = 1 + np.arange(markers.flat[:: markers.size // 5].size)
        domains: list[dict[str, Any]] = [{}]
        if is_varied:
            mask = rng.random(shape) > 0.05
            domains = [{"connectivity": each} for each in range(2, len(shape) + 1)]
            domains += [{"connectivity": each, "mask": mask} for each in range(1, len(shape) + 1)]
        for domain in domains:
            yield Sample(image, objects, labels, markers, domain)


def _openings(sample: Sample) -> Iterator[Any]:
    for threshold in (3, 500, 10_000):
        yield mx.area_opening(sample.image, threshold, **sample.domain)
        yield mx.area_closing(sample.image, threshold, **sample.domain)


def _attribute_openings(sample: Sample) -> Iterator[Any]:
    for attribute in get_args(IncreasingName):
        yield mx.attribute_opening(sample.image, attribute, 20, **sample.domain)
        yield mx.attribute_closing(sample.image, attribute, 20, **sample.domain)
    yield mx.rectangle_opening(sample.image, (4,) * sample.image.ndim, **sample.domain)
    yield mx.rectangle_closing(sample.image, (4,) * sample.image.ndim, **sample.domain)


def _reconstructions(sample: Sample) -> Iterator[Any]:
    image = sample.image
    yield mx.reconstruction(image * (sample.markers == 1), image, **sample.domain)
    yield mx.reconstruction(np.maximum(image, image[::-1]), image, method="erosion", **sample.domain)
    yield mx.leveling(image[::-1], image, **sample.domain)
    yield mx.fill_holes(image, **sample.domain)
    yield mx.clear_border(image, grey=True, **sample.domain)


def _extrema(sample: Sample) -> Iterator[Any]:
    yield mx.regional_maxima(sample.image, **sample.domain)
    yield mx.regional_minima(sample.image, **sample.domain)
    for operator in (mx.h_maxima_transform, mx.h_minima_transform, mx.extended_maxima, mx.extended_minima):
        yield operator(sample.image, 1, **sample.domain)


def _labels(sample: Sample) -> Iterator[Any]:
    for image in (sample.image, sample.labels):
        yield mx.label(image, **sample.domain)
    yield mx.label(sample.image, dtype=np.int64, **sample.domain)
    yield mx.label(sample.image, background=None, **sample.domain)
    movie = DescribedArray(sample.objects, Description.of(("t", *"yx"[: sample.objects.ndim - 1]), {}))
    yield mx.label(movie)[0].values
    yield mx.label_with_background(sample.objects, **sample.domain)


def _distances(sample: Sample) -> Iterator[Any]:
    for spacing in sample.spacings:
        yield mx.distance_transform(sample.image, spacing=spacing)
        yield mx.distance_transform(sample.image, spacing=spacing, dtype=np.float64)


def _label_distances(sample: Sample) -> Iterator[Any]:
    mask = sample.domain.get("mask")
    narrow = [sample.image] if sample.image.dtype.kind in "iu" else []
    for labels in (sample.labels, *narrow):
        for spacing in (None, sample.spacings[-1]):
            yield mx.distance_transform(labels, spacing=spacing, per_label=True, mask=mask)
            yield mx.expand_labels(labels, 3, spacing=spacing, mask=mask)
        yield mx.expand_labels(labels, spacing=sample.spacings[2], mask=mask)  # which needs 64 bits


def _thickness(sample: Sample) -> Iterator[Any]:
    for spacing in (None, sample.spacings[-1]):
        yield mx.local_thickness(sample.objects, spacing=spacing)
    yield mx.local_thickness(sample.objects, inlets=sample.markers != 0)


def _forest_watersheds(sample: Sample) -> Iterator[Any]:
    for markers in (None, sample.markers, sample.markers.astype(np.int64)):
        yield mx.watershed(sample.image, markers, method="forest", **sample.domain)
    yield mx.watershed(sample.image, sample.markers != 0, method="forest", lines=True, **sample.domain)


def _flood_watersheds(sample: Sample) -> Iterator[Any]:
    for markers in (None, sample.markers, sample.markers.astype(np.int64)):
        yield mx.watershed(sample.image, markers, **sample.domain)
    yield mx.watershed(sample.image, sample.markers, lines=True, **sample.domain)


def _splitting(sample: Sample) -> Iterator[Any]:
    for spacing in sample.spacings[:2]:
        yield mx.split_objects(sample.image, 1, spacing=spacing, **sample.domain)
    even = (1,) * (sample.image.ndim - 1)
    for spacing in (17, *even), (130, *even), sample.spacings[-1]:  # for wider squared distances and reliefs
        yield mx.split_objects(sample.objects, 1, spacing=spacing, **sample.domain)
    yield mx.split_objects(sample.image, 1, lines=True, **sample.domain)


def _before_objects(sample: Sample) -> Iterator[Any]:
    mask = sample.domain.get("mask")
    yield mx.gaussian_filter(sample.image, 1, mask=mask)
    yield mx.gaussian_filter(sample.image, 1, mask=sample.objects)
    for size in (3, 5):
        yield mx.median_filter(sample.image, size, mask=mask)
    yield mx.threshold_otsu(sample.image)
    for spacing in sample.spacings[::3]:
        yield mx.isotropic_opening(sample.objects, 2, spacing=spacing)
    if isinstance(sample.image, np.ndarray):
        yield mx.distance_transform(np.asfortranarray(sample.image))


def _wide_objects(sample: Sample) -> Iterator[Any]:
    """For chunks only: an object that spans several of them along each axis."""
    solid = (sample.markers != 1).rechunk(tuple(-(-side // 3) for side in sample.markers.shape))
    yield mx.distance_transform(solid)
    yield mx.watershed(solid, sample.markers * (sample.markers < 3))
    yield mx.split_objects(solid, 1)


def _label_images(sample: Sample) -> list[Array]:
    """Dense and sparse labels. An image that holds integers can be labels too."""
    return [sample.labels, sample.labels.astype(np.int64), sample.labels * 1_000_003] + (
        [sample.image] if sample.image.dtype.kind in "biu" else []
    )


def _clean_up(sample: Sample) -> Iterator[Any]:
    for labels in _label_images(sample):
        yield mx.remove_small_regions(labels, 5, **sample.domain)
        yield mx.remove_small_regions(labels, 5, **{"connectivity": 1} | sample.domain)
        yield mx.fill_region_holes(labels, **sample.domain)
        yield mx.clear_border_regions(labels, **sample.domain)
        yield mx.keep_largest_regions(labels, 2, **sample.domain)
        yield mx.keep_largest_regions(labels, per_label=True, **sample.domain)
        if labels.dtype != bool:
            yield mx.relabel(labels, [1, 2])
            yield mx.relabel(labels, [1, 2], [0.5, 1.5])


def _measurements(sample: Sample) -> Iterator[Any]:
    of_shape = ("area", "centroid", "bounding_box", "inertia", "elongation", "diagonal", "diameter", "face_area")
    yield mx.measure(sample.labels.view(np.uint32), image=sample.image)
    for labels in _label_images(sample):
        yield mx.measure(labels)
        yield mx.measure(labels, of_shape)
        yield mx.measure(labels, ("surface", "axis_length", "weighted_centroid"), image=sample.image)
        yield mx.measure(labels, ("mean", "std", "min", "max", "sum", "median"), image=sample.image)
    yield mx.measure(sample.labels, ("feret_diameter",))


def _region_graphs(sample: Sample) -> Iterator[Any]:
    for labels in (sample.labels, sample.labels.astype(np.int64)):
        yield mx.region_graph(labels, **sample.domain)
        for weight in ("min", "mean"):
            yield mx.region_graph(labels, sample.image, weight=weight, **sample.domain)


def _merging(sample: Sample) -> Iterator[Any]:
    graph, names = mx.region_graph(sample.labels, sample.image, weight="mean", **sample.domain)
    yield mx.relabel(sample.labels, names, mx.average_linkage(graph).cut(1))


def _drop_ins(sample: Sample) -> Iterator[Any]:
    """They differ from the operators in their labels of 64 bits."""
    yield skimage.label(sample.objects)
    labels = sample.labels.astype(np.int64)
    yield skimage.remove_small_objects(labels), skimage.clear_border(labels)


def _thinnings(sample: Sample) -> Iterator[Any]:
    for rule in get_args(Rule):
        yield mx.attribute_thinning(sample.image, "elongation", 0.3, rule=rule, **sample.domain)
        yield mx.attribute_thickening(sample.image, "area", 9, upper=900, rule=rule, **sample.domain)
    yield mx.pattern_spectrum(sample.image, "area", [10, 100], **sample.domain)
    yield mx.attribute_profile(sample.image, "area", [10, 100], **sample.domain)


def _self_dual_filters(sample: Sample) -> Iterator[Any]:
    def opening(image: Array) -> Array:
        return mx.area_opening(image, 9, **sample.domain)

    yield mx.reconstruction(sample.image[::-1], sample.image, method="self-dual", **sample.domain)
    yield mx.self_dual_filter(sample.image, opening, reference=sample.image[::-1])
    yield mx.label(sample.image, periodic=True, **sample.domain)


def _tree_attributes(tree: mx.ComponentTree, image: Array, names: tuple[AttributeName, ...]) -> Iterator[Any]:
    for name in names:
        yield tree.attribute(name)
    area = tree.attribute("area")
    for op in ("sum", "min", "max"):
        yield tree.accumulate(image, op), tree.accumulate_nodes(area, op), tree.propagate(area, op)
    yield tree.to_image(area), tree.filter(area > 9)


def _component_trees(sample: Sample) -> Iterator[Any]:
    tree = mx.max_tree(sample.image, **sample.domain)
    unusable = () if sample.image.itemsize == 1 else ("entropy",)  # it needs few distinct values
    names = tuple(name for name in get_args(AttributeName) if name not in unusable)
    yield from _tree_attributes(tree, sample.image, names)
    yield mx.min_tree(sample.image, **sample.domain).parent
    for name in get_args(ScalarName):
        if name not in unusable:
            yield mx.attribute_thinning(sample.image, name, 2, **sample.domain)
    for name in get_args(IncreasingName):
        yield mx.extinction_filter(sample.image, name, 2, **sample.domain)


def _hierarchies(sample: Sample) -> Iterator[Any]:
    graphs = [mx.image_graph(sample.image, weight=weight, **sample.domain) for weight in ("difference", "mean")]
    graphs.append(mx.region_graph(sample.labels, sample.image, **sample.domain)[0])
    hierarchies = [mx.constrained_connectivity(sample.image, **sample.domain)]
    for graph in graphs:
        yield mx.minimum_spanning_tree(graph), mx.watershed_cut(graph)
        hierarchies += [mx.binary_partition_tree(graph), mx.quasi_flat_zones(graph), mx.average_linkage(graph)]
        hierarchies += [mx.watershed_hierarchy(graph, by) for by in get_args(Importance)]
    yield mx.watershed_cut(graphs[0], sample.markers)
    for hierarchy in hierarchies:
        yield hierarchy.cut(regions=2), hierarchy.cut(1), hierarchy.saliency()
    for name in get_args(RegionAttributeName):
        yield hierarchies[1].attribute(name)
    yield hierarchies[1].contours(), hierarchies[1].accumulate(sample.image)


def _shapes(sample: Sample) -> Iterator[Any]:
    if not sample.domain:
        yield mx.grain_filter(sample.image, 20)
        yield from _tree_attributes(mx.tree_of_shapes(sample.image), sample.image, ("area", "elongation", "mean"))


Calls = Callable[[Sample], Iterator[Any]]

ON_CHUNKS: tuple[Calls, ...] = (
    _openings,
    _flood_watersheds,
    _reconstructions,
    _forest_watersheds,
    _attribute_openings,
    _distances,
    _label_distances,
    _thickness,
    _measurements,
    _extrema,
    _labels,
    _splitting,
    _clean_up,
    _before_objects,
    _region_graphs,
    _thinnings,
    _self_dual_filters,
)
ON_GPU: tuple[Calls, ...] = (*ON_CHUNKS, _merging, _component_trees, _hierarchies)
ALL: tuple[Calls, ...] = (*ON_GPU, _shapes, _drop_ins)

# Beyond the plain calls in memory, only these reach further kernels. The others would double an install's time.
VARIED: tuple[Calls, ...] = (
    _openings,
    _flood_watersheds,
    _reconstructions,
    _forest_watersheds,
    _label_distances,
    _extrema,
    _self_dual_filters,
)
FURTHER_ON_CHUNKS: tuple[Calls, ...] = (_openings, _flood_watersheds, _reconstructions, _forest_watersheds, _thickness)
VARIED_ON_CHUNKS: tuple[Calls, ...] = (_flood_watersheds,)
OF_LABELS_ON_CHUNKS: tuple[Calls, ...] = (_labels, _splitting, _wide_objects, _clean_up, _measurements)
