"""A table with surfaces, Euler numbers and axes, against SimpleITK's."""

import numpy as np
import SimpleITK as sitk

import morpho_xp as mx

from .distances import split_objects_of
from .measuring import Table, best_times, cpu_time_ratio, geometric_mean, in_two_chunks_an_axis, with_peak

PROPERTIES = ["area", "centroid", "bounding_box", "surface", "sphericity", "euler_number", "axis_length", "orientation"]


def _theirs(image):
    shapes = sitk.LabelShapeStatisticsImageFilter()
    shapes.ComputeFeretDiameterOff()
    shapes.ComputePerimeterOn()
    shapes.Execute(image)
    return shapes


def against_itk(images):
    """On each image's split objects, against `LabelShapeStatistics` without Feret diameters."""
    rows = []
    for name, labels in split_objects_of(images).items():
        given = sitk.GetImageFromArray(labels.view(np.uint32))
        chunked = in_two_chunks_an_axis(labels)
        mx.measure(labels, PROPERTIES)  # loads the kernels
        table, peak = with_peak(lambda: mx.measure(labels, PROPERTIES))
        shapes = _theirs(given)
        np.testing.assert_allclose(table["surface"], [shapes.GetPerimeter(n) for n in table["label"].tolist()], 2e-3)
        np.testing.assert_equal(mx.measure(chunked, PROPERTIES).compute(), table)
        runs = [lambda: mx.measure(labels, PROPERTIES), lambda: _theirs(given)]
        ours, peer = best_times(runs, rounds=5)
        in_chunks = cpu_time_ratio(lambda: mx.measure(chunked, PROPERTIES).compute(), runs[0])
        rows.append([name, len(table["label"]), 1e9 * ours / labels.size, peer / ours, in_chunks, peak / labels.size])
    rows.append(["geometric mean", None, *(geometric_mean([row[n] for row in rows]) for n in (2, 3, 4)), None])
    return Table(
        ["Image", "Labels", "ns/px", "SimpleITK's time / ours", "CPU time in chunks / in memory", "Peak bytes/px"], rows
    )
