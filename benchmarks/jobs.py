"""The one table of calls, ours and the peers'. It drives the headline, the wide run and the tests against peers.

The last release imports it too, so operators that this lacks are named only within functions.
"""

import functools

import bioimage_cpp
import cc3d
import cv2
import diplib as dip
import edt
import fastmorph
import fastremap
import numpy as np
import scipy.ndimage
import skimage

import morpho_xp as mx

from . import workloads
from .headline import GAUSSIANS, HEADLINE, THREADS, Call, Job, laid_out_as, smoothed_upper_half, upper_half


def grains(image):
    return laid_out_as(image, mx.split_objects(smoothed_upper_half(image), 1)[0])


def on(prepare, ours, answer=np.asarray, slack=0, **peers):
    """A job of functions of what `prepare` makes of the image. A peer that gives None cannot take it.

    A peer whose name ends with _ has other rules at borders or ties, so its output is not checked.
    """

    def contender(function, answer):
        def ready(image):
            is_fit = function is ours or function(*prepared(workloads.sample_of(image))) is not None
            return Call(functools.partial(function, *prepared(image)), answer, slack) if is_fit else None

        return ready

    def prepared(image):
        given = prepare(image)
        return given if isinstance(given, tuple) else (given,)

    rivals = {
        name.strip("_").replace("_", "-"): contender(x, None if name[-1] == "_" else answer)
        for name, x in peers.items()
    }
    return Job(contender(ours, answer), rivals)


def itself(image):
    return image


def with_image(image):
    return grains(image), image


def neighbours(image, is_full=False):
    return {2: (4, 8), 3: (6, 26)}[image.ndim][is_full]


def unsigned(labels):
    return labels.view(np.uint32)


def by_diplib(*features):
    return lambda labels, *image: dip.MeasurementTool.Measure(unsigned(labels), *image, features=list(features))


def on_border(labels):
    faces = [labels.take(end, axis).ravel() for axis in range(labels.ndim) for end in (0, -1)]
    return fastremap.mask(labels, np.unique(np.concatenate(faces)).tolist())


def with_new_names(image):
    labels = grains(image)
    old = np.arange(1, labels.max() + 1, 2)
    return labels, old, old[::-1].copy()


def by_a_table(labels, old, new):
    table = np.zeros(labels.max() + 1, labels.dtype)
    table[old] = new
    return table.take(labels)


def with_seeds_in_objects(image):
    binary = smoothed_upper_half(image)
    relief = -mx.distance_transform(binary)
    return relief, mx.label(mx.extended_minima(relief, 1) & binary)[0], binary


def ball_opening(radius):
    """If the erosion leaves nothing, scikit-image dilates a corner of the image. So that corner is not compared."""
    return on(
        smoothed_upper_half,
        lambda x: mx.isotropic_opening(x, radius),
        lambda opened: opened[radius:],
        scikit_image=lambda x: skimage.morphology.isotropic_opening(x, radius),
        fastmorph_=lambda x: fastmorph.spherical_open(x, radius, parallel=THREADS["count"]),
        DIPlib_=lambda x: dip.Opening(x, dip.SE(2 * radius + 1, "elliptic")) if radius < 9 or x.ndim == 2 else None,
    )


def by_regionprops(ours, theirs):
    """Its hulls are made of whole pixels, and fail on flat objects. So hulls are of objects from 200 pixels up."""

    def prepare(image):
        part = workloads.middle(image, np.minimum(image.shape, 768 if image.ndim == 2 else 96))
        return mx.remove_small_regions(grains(part), 0 if ours == "median" else 200), part

    return on(
        prepare,
        lambda labels, image: mx.measure(labels, ours, image=image if ours == "median" else None),
        None,
        scikit_image_=lambda labels, image: skimage.measure.regionprops_table(labels, image, [theirs]),
    )


def in_a_plane(function):
    return lambda image, *rest: function(image, *rest) if image.ndim == 2 else None


BEFORE_THE_OBJECTS = {
    "Gaussian, sigma 1.5": on(
        itself,
        lambda x: mx.gaussian_filter(x, 1.5),
        **{f"{name}_": lambda x, make=make: (make(x, 1.5) or type(None))() for name, make in GAUSSIANS.items()},
    ),
    "median of 3³": on(
        itself,
        lambda x: mx.median_filter(x),
        DIPlib=lambda x: dip.MedianFilter(x, dip.Kernel(3, "rectangular"), ["zero order"]) if x.ndim == 3 else None,
    ),
    "median of 3²": on(
        itself,
        lambda x: mx.median_filter(x),
        OpenCV=in_a_plane(lambda x: cv2.medianBlur(x, 3) if x.itemsize < 8 else None),
    ),
    "ball opening, radius 3": ball_opening(3),
    "ball opening, radius 15": ball_opening(15),
    "Otsu's threshold": on(
        itself,
        lambda x: mx.threshold_otsu(x),
        scikit_image_=skimage.filters.threshold_otsu,
        DIPlib_=lambda x: dip.OtsuThreshold(dip.Histogram(x)),
    ),
    "Li's threshold": on(itself, lambda x: mx.threshold_li(x), scikit_image_=skimage.filters.threshold_li),
    "measure, median": by_regionprops("median", "intensity_median"),
    "measure, Feret diameter": by_regionprops("feret_diameter", "feret_diameter_max"),
    "measure, solidity": by_regionprops("solidity", "solidity"),
}
ON_OBJECTS = {
    "labelling of labels, 8 or 26": on(
        grains,
        lambda x: mx.label(x, connectivity=x.ndim)[0],
        workloads.in_first_order,
        cc3d=lambda x: cc3d.connected_components(x, connectivity=neighbours(x, True)),
    ),
    "area opening, binary": on(
        upper_half, lambda x: mx.area_opening(x, 100), cc3d=lambda x: cc3d.dust(x, 100, neighbours(x))
    ),
    "border clearing, binary": on(upper_half, mx.clear_border, DIPlib=lambda x: dip.EdgeObjectsRemove(x, 1)),
    "small regions": on(
        grains, lambda x: mx.remove_small_regions(x, 100), cc3d=lambda x: cc3d.dust(x, 100, neighbours(x, True))
    ),
    "largest region": on(
        smoothed_upper_half,
        mx.keep_largest_regions,
        np.count_nonzero,
        cc3d=lambda x: cc3d.largest_k(x, 1, neighbours(x)),
    ),
    "holes of labels": on(
        grains, mx.fill_region_holes, fastmorph_=lambda x: fastmorph.fill_holes_v2(x)[0] if x.ndim == 3 else None
    ),
    "labels at the border": on(grains, mx.clear_border_regions, fastremap=on_border),
    "relabel": on(with_new_names, mx.relabel, NumPy=by_a_table),
    "measure with an image": on(
        with_image,
        lambda labels, image: mx.measure(labels, ["mean", "std", "min", "max"], image=image),
        lambda table: np.array(list(table.values())),
        DIPlib_=by_diplib("Mean", "StandardDeviation", "MinVal", "MaxVal"),
    ),
    "weighted centroid": on(
        with_image,
        lambda labels, image: mx.measure(labels, "weighted_centroid", image=image),
        None,
        DIPlib_=by_diplib("Gravity"),
    ),
    "region graph": on(
        grains,
        mx.region_graph,
        lambda pair: np.array(pair[0].edges()),
        cc3d_=lambda x: cc3d.region_graph(x, neighbours(x)),
    ),
    "distances per label": on(
        grains,
        lambda x: mx.distance_transform(x, per_label=True),
        slack=1e-6,
        edt=lambda x: edt.edt(x, parallel=THREADS["count"]),
    ),
    "watershed in objects": on(
        with_seeds_in_objects,
        lambda relief, markers, mask: mx.watershed(relief, markers, mask=mask),
        bioimage_cpp_=lambda relief, markers, mask: bioimage_cpp.segmentation.watershed(relief, markers, mask=mask),
    ),
}
ON_GREY_VALUES = {
    "area closing, 8 or 26": on(
        itself,
        lambda x: mx.area_closing(x, 100, connectivity=x.ndim),
        DIPlib=lambda x: dip.AreaClosing(x, filterSize=100, connectivity=x.ndim),
    ),
    "area opening in a mask": on(
        lambda image: (image, smoothed_upper_half(image)),
        lambda x, mask: mx.area_opening(x, 100, mask=mask),
        DIPlib_=lambda x, mask: dip.AreaOpening(x, mask, filterSize=100, connectivity=1),
    ),
    "volume opening": on(
        itself,
        lambda x: mx.attribute_opening(x, "volume", 500),
        DIPlib_=lambda x: dip.VolumeOpening(x, filterSize=500, connectivity=1),
    ),
    "leveling": on(
        lambda image: (scipy.ndimage.uniform_filter(image, 9), image),
        mx.leveling,
        DIPlib_=lambda marker, x: dip.Leveling(x, marker, 1),
    ),
    "h-maxima transform": on(itself, lambda x: mx.h_maxima_transform(x, 8), DIPlib_=lambda x: dip.HMaxima(x, 8, 1)),
}
JOBS = HEADLINE | BEFORE_THE_OBJECTS | ON_OBJECTS | ON_GREY_VALUES
