"""The jobs of the headline, with our call and the peers'.

A contender takes an image, does its untimed set-up and returns a `Call`, or None if it cannot take the image.
"""

import functools
import importlib.util
from collections.abc import Callable
from typing import NamedTuple

import bioimage_cpp
import cc3d
import cv2
import diplib as dip
import edt
import fill_voids
import higra as hg
import numpy as np
import scipy.ndimage
import SimpleITK as sitk
import skimage

import morpho_xp as mx

from .measuring import seconds
from .workloads import below, in_first_order, seeds

THRESHOLD = 500
SMOOTHING = 1  # pixels: the standard deviation of the Gaussian
COUNT_SLACK = 0.15
COUNT_MARGIN = 1  # objects beyond that share, for images that have only a handful
THREADS = {"count": 1}  # for the peers that take it with each call


class Call(NamedTuple):
    run: Callable
    answer: Callable = np.asarray  # the result in a form that all contenders share; None if there is none
    slack: float = 0  # relative
    margin: float = 0  # absolute


def agrees(call, result, expected):
    answer = call.answer(result)
    return np.array_equal(answer, expected) or (
        call.slack and np.allclose(answer, expected, call.slack, call.margin or call.slack / 10)
    )


class Job(NamedTuple):
    ours: Callable
    peers: dict[str, Callable]


def use_threads(count):
    THREADS["count"] = count
    dip.SetNumberOfThreads(count)
    cv2.setNumThreads(count)
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(count)


def higra_graph(image):
    """With our edge numbers, which decide ties."""
    return _higra_grid(image.shape)


@functools.lru_cache(2)
def _higra_grid(shape):
    graph = hg.UndirectedGraph(np.prod(shape))
    graph.add_edges(*mx.image_graph(np.zeros(shape, bool)).edges())
    return graph


def signed(values):
    return values.ravel().astype({"u": f"i{min(8, 2 * values.itemsize)}"}.get(values.dtype.kind, values.dtype))


def pylena_tree(image):
    if image.dtype != np.uint8 or not image.flags.c_contiguous or not importlib.util.find_spec("pylena"):
        return None
    from pylena import morpho

    return lambda: morpho.maxtree(image, 4) if image.ndim == 2 else morpho.maxtree3d(image, 6)


def pylena_opening(image):
    def run():
        tree = build()
        tree.filter(tree.compute_area() >= THRESHOLD, inplace=True)
        return tree.reconstruct()

    return Call(run) if (build := pylena_tree(image)) else None


def higra_opening(image):
    graph, values = higra_graph(image), signed(image)

    def run():
        tree, levels = hg.component_tree_max_tree(graph, values)
        return hg.reconstruct_leaf_data(tree, levels, hg.attribute_area(tree) < THRESHOLD)

    return Call(run, lambda out: out.reshape(image.shape))


def canonical_tree(parent, node_map):
    """By pixel, its node and that node's parent, each named by the first pixel of its own."""
    node_map = node_map.ravel()
    name = np.empty(len(parent), np.int64)
    name[node_map[::-1]] = np.arange(node_map.size)[::-1]
    return np.stack([name[node_map], name[np.where(parent < 0, np.arange(len(parent)), parent)][node_map]])


def higra_max_tree(image):
    graph, values = higra_graph(image), signed(image)
    return Call(
        lambda: hg.component_tree_max_tree(graph, values)[0],
        lambda tree: canonical_tree(tree.parents(), tree.parents()[: image.size]),
    )


def pylena_max_tree(image):
    build = pylena_tree(image)
    return build and Call(build, lambda tree: canonical_tree(np.asarray(tree.parent), np.asarray(tree.nodemap)))


def simpleitk_reconstruction(image):
    images = [sitk.GetImageFromArray(each) for each in (below(image), image)]
    # It takes floats within a few last digits of each other for equal.
    return Call(
        lambda: sitk.ReconstructionByDilation(*images), sitk.GetArrayFromImage, 1e-5 * (image.dtype.kind == "f")
    )


def diplib_filling(image):
    """It has no grey hole filling of its own, so it is given the marker."""
    marker = image.copy()
    marker[(slice(1, -1),) * image.ndim] = image.max()
    return Call(lambda: dip.MorphologicalReconstruction(marker, image, 1, "erosion"))


def simpleitk_filling(image):
    theirs = sitk.GetImageFromArray(image)
    return Call(lambda: sitk.GrayscaleFillhole(theirs), sitk.GetArrayFromImage, 1e-5 * (image.dtype.kind == "f"))


def upper_half(image):
    return image > np.median(image)


def voids_filling(image):
    """In 3-D, fill-voids 2.1 can also fill a few voxels that are no hole. SciPy says which those are."""
    binary = upper_half(image)
    return Call(lambda: fill_voids.fill(binary), lambda filled: filled & scipy.ndimage.binary_fill_holes(binary))


def bioimage_watershed(image):
    """It takes floats only, and cuts them to 65,536 levels."""
    return Call(functools.partial(bioimage_cpp.segmentation.watershed, image.astype(np.float32), seeds(image)), None)


def labelling(full, prepare=upper_half):
    def ours(image):
        values = prepare(image)
        return Call(lambda: mx.label(values, connectivity=image.ndim if full else 1)[0], np.ravel)

    def opencv(image):
        values = prepare(image)
        if image.ndim == 2 and values.dtype == bool:
            run = functools.partial(cv2.connectedComponents, values.view(np.uint8), connectivity=8 if full else 4)
            return Call(run, lambda out: in_first_order(out[1]))
        return None

    def components(image):
        count = {2: (4, 8), 3: (6, 26)}[image.ndim][full]
        values = prepare(image)
        # On a bool image with 8 neighbours, cc3d 4.1 can leave labels on a few pixels of the background.
        return Call(
            functools.partial(cc3d.connected_components, values, connectivity=count),
            lambda labels: in_first_order(labels * (values != 0)),
        )

    return Job(ours, {"OpenCV": opencv, "cc3d": components})


def octiles(image):
    return np.digitize(image, np.quantile(image, np.arange(1, 8) / 8)).astype(np.uint8)


def hierarchy(ours, theirs, exact=False):
    """Ours starts from the image; Higra gets its graph and weights beforehand."""

    def higra(image):
        graph, weights = higra_graph(image), signed(mx.image_graph(image).weights)
        return Call(
            lambda: theirs(graph, weights), lambda out: out[0].parents() if exact else merge_levels(image, *out)
        )

    def answer(image, tree):
        if exact:
            return tree.parent
        return merge_levels(image, hg.Tree(tree.parent), tree.altitude)

    return Job(
        lambda image: Call(lambda: ours(mx.image_graph(image)), functools.partial(answer, image)), {"Higra": higra}
    )


def merge_levels(image, tree, altitude):
    """By pixel, the altitude and the area of its first three ancestors: equal trees agree, whatever their numbering."""
    nodes, area, rows = np.arange(image.size), hg.attribute_area(tree), []
    for _ in range(3):
        nodes = tree.parents()[nodes]
        rows += [altitude[nodes].astype(np.float32), area[nodes].astype(np.float32)]
    return np.stack(rows)


def with_second(function, second, answer=np.asarray):
    return lambda image: Call(functools.partial(function, image, second(image)), answer)


def alone(function, answer=np.asarray):
    return lambda image: Call(functools.partial(function, image), answer)


def distances(function, slack=0):
    """Of the upper half. Peers take it as bytes, and may round in float32."""
    return lambda image: Call(functools.partial(function, upper_half(image).view(np.uint8)), slack=slack)


def laid_out_as(image, values):
    return np.asfortranarray(values) if np.isfortran(image) else values


def objects(image):
    return laid_out_as(image, mx.label(upper_half(image))[0])


def cc3d_statistics(image):
    """Without its lists of slices, which take longer than the counting."""

    def answer(found):
        boxes = found["bounding_boxes"].astype(int) + [0, 1] * image.ndim
        return np.column_stack([found["voxel_counts"], found["centroids"], boxes])[1:].T

    labels = objects(image).view(np.uint32)
    return Call(lambda: cc3d.statistics(labels, no_slice_conversion=True), answer, 1e-6)


def smoothed_upper_half(image):
    return upper_half(scipy.ndimage.gaussian_filter(image.astype(np.float32), SMOOTHING))


def split_and_measure(image):
    binary = smoothed_upper_half(image)
    return Call(lambda: mx.measure(mx.split_objects(binary, h=1)[0]), lambda table: table["label"].size)


def split_by_peers(binary):
    distance = bioimage_cpp.distance.distance_transform(binary.view(np.uint8), number_of_threads=THREADS["count"])
    basins = dip.Watershed(distance, binary, connectivity=1, maxDepth=1, flags={"high first", "labels"})
    return cc3d.statistics(np.asarray(basins), no_slice_conversion=True)


def chain_of_peers(image):
    """DIPlib merges basins as it floods, so its markers differ a little. Only the counts of objects are compared."""
    binary = smoothed_upper_half(image)
    return Call(
        lambda: split_by_peers(binary),
        lambda found: np.count_nonzero(found["voxel_counts"][1:]),
        COUNT_SLACK,
        COUNT_MARGIN,
    )


def framed(image):
    """Peers get the image in our frame."""
    return np.pad(image, 1, constant_values=mx.tree_of_shapes(image).level[-1])


def pylena_grain(image):
    if not pylena_tree(image):
        return None
    from pylena import morpho

    def run():
        tree = (morpho.tos if image.ndim == 2 else morpho.tos3d)(padded)
        tree.filter(tree.compute_area() >= THRESHOLD, inplace=True)
        return tree.reconstruct()

    padded = framed(image)
    return Call(run, lambda out: out[(slice(1, -1),) * image.ndim])


def higra_grain(image):
    """It would wrap int16 to 8 bits. Images of 8 bits are left to pylena, which is quicker."""

    def run():
        tree, levels = hg.component_tree_tree_of_shapes_image(padded, padding="none")
        return hg.reconstruct_leaf_data(tree, levels, hg.attribute_area(tree) < THRESHOLD)

    padded = framed(image).astype(np.int32 if image.dtype == np.int16 else image.dtype)
    return Call(run, lambda out: out[(slice(1, -1),) * image.ndim]) if image.itemsize > 1 else None


def from_a_raw_scan(image):
    smooth = mx.gaussian_filter(image, SMOOTHING)
    return mx.measure(mx.split_objects(smooth > mx.threshold_otsu(smooth), h=1)[0])["label"].size


def raw_chain_of_peers(image):
    """With the faster of their Gaussians, and our level. DIPlib's flood leaves up to a fifth more objects.

    So our count is checked against that of the extended maxima, as other calls of the peers give them.
    """

    def run():
        dip.OtsuThreshold(dip.Histogram(smooth := fastest()))
        return split_by_peers(np.asarray(smooth) > level + 0.5 * (image.dtype.kind != "f"))

    def exact_count(_):
        distance = scipy.ndimage.distance_transform_edt(own > level).astype(np.float32)
        lowered = np.asarray(dip.MorphologicalReconstruction(distance - 1, distance, 1))
        return scipy.ndimage.label(skimage.morphology.local_maxima(np.where(distance, lowered, -1), connectivity=1))[1]

    own = mx.gaussian_filter(image, SMOOTHING)
    level = mx.threshold_otsu(own)
    fastest = min((GAUSSIANS[name](image, SMOOTHING) for name in ("bioimage-cpp", "DIPlib")), key=seconds)
    return Call(run, exact_count)


GAUSSIANS = {
    "bioimage-cpp": lambda image, sigma: (
        lambda: bioimage_cpp.filters.gaussian_smoothing(image.astype(np.float32), sigma)
    ),
    "DIPlib": lambda image, sigma: lambda: dip.Gauss(image, [sigma], method="FIR", truncation=4),
    "OpenCV": lambda image, sigma: image.ndim == 2 and (lambda: cv2.GaussianBlur(image, (13, 13), sigma)),
}


# scikit-image's and DIPlib's take ten times as long.
WATERSHEDS = {"bioimage-cpp": bioimage_watershed}
HEADLINE = {
    "raw scan to table": Job(alone(from_a_raw_scan), {"bioimage-cpp + DIPlib + cc3d": raw_chain_of_peers}),
    "split objects and measure": Job(split_and_measure, {"bioimage-cpp + DIPlib + cc3d": chain_of_peers}),
    "area opening": Job(
        alone(lambda image: mx.area_opening(image, THRESHOLD)),
        {
            "pylena": pylena_opening,
            "DIPlib": alone(lambda image: dip.AreaOpening(image, filterSize=THRESHOLD, connectivity=1)),
            "Higra": higra_opening,
        },
    ),
    "max-tree": Job(
        alone(mx.max_tree, lambda tree: canonical_tree(tree.parent, tree.node_map)),
        {"pylena": pylena_max_tree, "Higra": higra_max_tree},
    ),
    "grain filter": Job(
        alone(lambda image: mx.grain_filter(image, THRESHOLD)), {"pylena": pylena_grain, "Higra": higra_grain}
    ),
    "reconstruction": Job(
        with_second(lambda image, marker: mx.reconstruction(marker, image), below),
        {
            "DIPlib": with_second(lambda image, marker: dip.MorphologicalReconstruction(marker, image, 1), below),
            "SimpleITK": simpleitk_reconstruction,
        },
    ),
    "hole filling, grey": Job(alone(mx.fill_holes), {"DIPlib": diplib_filling, "SimpleITK": simpleitk_filling}),
    "hole filling, binary": Job(
        lambda image: alone(mx.fill_holes)(upper_half(image)),
        {"fill-voids": voids_filling},
    ),
    "labelling, 4 or 6": labelling(full=False),
    "labelling, 8 or 26": labelling(full=True),
    "labelling, 8 values": labelling(full=False, prepare=octiles),
    "regional maxima": Job(
        alone(mx.regional_maxima),
        {
            "scikit-image": alone(lambda image: skimage.morphology.local_maxima(image, connectivity=1)),
            "DIPlib": alone(lambda image: dip.Maxima(image, 1)),
        },
    ),
    "binary partition tree": hierarchy(mx.binary_partition_tree, hg.bpt_canonical, exact=True),
    "quasi-flat zones": hierarchy(mx.quasi_flat_zones, hg.quasi_flat_zone_hierarchy),
    "watershed hierarchy": hierarchy(mx.watershed_hierarchy, hg.watershed_hierarchy_by_area),
    # Each library divides plateaus in its own way. The tests compare them on images that have none.
    "watershed, flood": Job(with_second(functools.partial(mx.watershed, method="flood"), seeds, None), WATERSHEDS),
    "watershed, forest": Job(with_second(functools.partial(mx.watershed, method="forest"), seeds, None), WATERSHEDS),
    "distance transform": Job(
        distances(mx.distance_transform),
        {
            "bioimage-cpp": distances(
                lambda flags: bioimage_cpp.distance.distance_transform(flags, number_of_threads=THREADS["count"]), 1e-6
            ),
            "edt": distances(lambda flags: edt.edt(flags.view(bool), parallel=THREADS["count"]), 1e-6),
        },
    ),
    "measure": Job(
        lambda image: alone(mx.measure, lambda table: np.array(list(table.values())[1:]))(objects(image)),
        {"cc3d": cc3d_statistics},
    ),
}
