import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from tests.support import definitions, object_definitions
from tests.support.cases import assert_same, blobs, long_case, random_case, random_graph
from tests.support.drawing import property_test

SHAPES = [
    "area",
    "centroid",
    "bounding_box",
    "inertia",
    "diagonal",
    "diameter",
    "elongation",
    "face_area",
    "complexity",
]


def label_case(on, make=random_case):
    """With labels that are small, or sparse, negative and huge, and much background."""
    case = on.case([each for each in on.dtypes if "float" not in each], make)
    labels = case.image
    if labels.dtype != bool and case.rng.random() < 0.4:
        labels = (np.unique(labels, return_inverse=True)[1].reshape(labels.shape) % 5).astype(labels.dtype)
    if case.rng.random() < 0.5:
        labels = np.where(case.rng.random(labels.shape) < 0.7, labels.flat[0], labels)
    return case._replace(image=labels * (case.rng.random(labels.shape) < 0.75))


def computed(on, function, *args, **options):
    """What is delayed or lies in a dict, as NumPy arrays."""
    result = on(function, *args, **options)
    if on.is_chunked:
        return result.compute(scheduler="synchronous")
    return {name: on.fetch(column) for name, column in result.items()} if isinstance(result, dict) else result


def lazily(on):
    on.is_mine = lambda value: hasattr(type(value), "dtype")  # a delayed value has every attribute
    return on


@property_test(0.6)
def test_remove_small_regions(on):
    case = label_case(on)
    count = int(case.rng.choice([2, 3, 5, 1000]))
    small = [each for each in object_definitions.regions(case.image, case.domain) if len(each) < count]
    ndim = len(definitions.shape_axes(case.image.shape, case.domain.crossed))
    result = on(mx.remove_small_regions, case.image, count * 2**ndim, spacing=2, **case.common)
    assert_same(result, object_definitions.without(case.image, small))


@property_test(0.6)
def test_keep_largest_regions(on):
    case = label_case(on)
    count, per_label = int(case.rng.choice([0, 1, 1, 3, 2**40])), case.rng.random() < 0.5
    result = on(mx.keep_largest_regions, case.image, count, per_label=per_label, **case.common)
    assert_same(result, object_definitions.keep_largest(case.image, case.domain, count, per_label))


@property_test(0.6)
def test_fill_region_holes(on):
    case = label_case(on)
    edge = object_definitions.border(case.image.shape, case.domain, case.connectivity)
    expected = object_definitions.fill_holes(case.image, case.domain, edge)
    assert_same(on(mx.fill_region_holes, case.image, **case.common), expected)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "uint64"])
def test_holes_in_the_labels_at_the_ends_of_a_dtype(on, dtype):
    low, high = np.iinfo(dtype).min or 1, np.iinfo(dtype).max
    labels = np.array([0, low, 0, low, 0, high, 0, 0, high, 0], dtype)
    assert on(mx.fill_region_holes, labels).tolist() == [0, low, low, low, 0, high, high, high, high, 0]


@property_test(0.6)
def test_clear_border_regions(on):
    case = label_case(on)
    axes = None if case.rng.random() < 0.4 else np.flatnonzero(case.rng.random(case.image.ndim) < 0.5).tolist()
    edge = object_definitions.border(case.image.shape, case.domain, case.connectivity, axes)
    cut = [each for each in object_definitions.regions(case.image, case.domain) if each & edge]
    result = on(mx.clear_border_regions, case.image, axes=axes, **case.common)
    assert_same(result, object_definitions.without(case.image, cut))


@property_test(0.3)
def test_regions_on_a_graph(in_memory):
    rng = in_memory.rng
    size, sources, targets, _ = random_graph(rng)
    labels, domain = rng.integers(-1, 2, size), definitions.graph_domain(size, sources, targets)
    graph = in_memory(mx.Graph, size, sources, targets)
    expected = object_definitions.keep_largest(labels, domain, 2, True)
    assert_same(in_memory(mx.keep_largest_regions, labels, 2, per_label=True, connectivity=graph), expected)
    expected = object_definitions.fill_holes(labels, domain, set())
    assert_same(in_memory(mx.fill_region_holes, labels, connectivity=graph), expected)
    weights = in_memory.fetch(in_memory(mx.region_graph, labels, connectivity=graph)[0].weights)
    assert weights.sum() == (labels[sources] * labels[targets] == -1).sum()


@property_test(0.6)
def test_relabel(on):
    case = label_case(on)
    names = definitions.numbers(np.unique(case.image))
    old = [names[i] for i in case.rng.permutation(len(names))[: case.rng.integers(0, 6)]]
    new = [names[i] for i in case.rng.integers(0, len(names), len(old))]
    for given in (None, new):
        table = dict(zip(old, old if given is None else given))
        values = {p: table.get(value, 0) for p, value in enumerate(definitions.numbers(case.image))}
        assert_same(on(mx.relabel, case.image, old, given), definitions.painted(case.image, values))


def test_relabel_neither_wraps_nor_guesses():
    labels = np.uint8([0, 1, 44, 255])
    assert mx.relabel(labels, [300, -1, 1, 1]).tolist() == [0, 1, 0, 0]
    for arguments, message in [
        (([1], [256]), "wider"),
        (([1, 1], [2, 3]), "several new values"),
        (([1, 2], [1]), "length of old"),
        (([1.5],), "integers"),
        (([[1]],), "one axis"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            mx.relabel(labels, *arguments)


@pytest.mark.parametrize("make", [random_case, long_case])
@property_test(0.4)
def test_measure(on, make):
    case = label_case(lazily(on), make)
    spacing = case.rng.choice([0.5, 1, 3], case.image.ndim).tolist()
    expected = object_definitions.table(case.image, SHAPES, spacing)
    table = computed(on, mx.measure, case.image, SHAPES, spacing=spacing)
    assert_same(table.pop("label"), np.array(list(expected), case.image.dtype))
    np.testing.assert_allclose(np.ravel(list(table.values()), "F"), np.ravel(list(expected.values())), 1e-12)


@property_test(0.4)
def test_measure_an_image(on):
    case = label_case(lazily(on))
    dtype = case.rng.choice(["bool", "uint8", "int32", "float16", "float32"])
    image = case.rng.integers(0, 200, case.image.shape).astype(dtype)
    if image.dtype.kind == "f":
        image[case.rng.random(image.shape) < 0.3] = np.nan
    table = computed(on, mx.measure, case.image, ["area"], image=image)
    assert list(table) == ["label", "area", "min", "max", "sum", "mean", "std"]
    for row, name in enumerate(table["label"]):
        values = image[(case.image == name) & (image == image)].astype(float)
        for column in list(table)[2:]:
            expected = getattr(np, column)(values) if values.size or column == "sum" else np.nan
            np.testing.assert_allclose(table[column][row], expected, 1e-12, 1e-12)


def test_a_large_offset_costs_std_no_digits_and_sums_do_not_wrap(on):
    labels = np.ones(40, np.int32)
    table = computed(lazily(on), mx.measure, labels, ["std"], image=1e9 + np.arange(40) % 2)
    np.testing.assert_allclose(table["std"], 0.5, 1e-6)
    with pytest.raises(ValueError, match="64 bits"):
        computed(on, mx.measure, labels, ["sum"], image=np.full(40, 2**62))


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32])
def test_floats_are_added_in_c_order_on_any_number_of_threads(dtype):
    image = blobs((30, 100, 130), dtype)
    labels = mx.label(image > np.quantile(image, 0.75))[0]
    rows, values = labels.ravel(), image.ravel().astype(float)
    area = np.bincount(rows)
    mean = np.bincount(rows, values) / area
    std = np.sqrt(np.bincount(rows, (values - mean[rows]) ** 2) / area)
    for threads in (1, 2, 7):
        with mx.options(threads=threads):
            table = mx.measure(labels, ["mean", "std"], image=image)
        assert_same(table["mean"], mean[1:])
        assert_same(table["std"], std[1:])


def test_masked_values_are_not_measured():
    table = mx.measure(np.ma.masked_equal([1, 1, 2, 9], 9), image=np.ma.masked_array([3, 100, 5, 7], [0, 1, 1, 0]))
    assert [table[name].tolist() for name in ("area", "max", "sum")] == [[2, 1], [3, None], [3, 0]]


def test_measure_equals_scikit_image():
    import pandas as pd

    image = blobs((30, 70, 130), np.uint8)
    labels = mx.label(image > 150)[0]
    ours = pd.DataFrame(mx.measure(labels, image=image))
    wanted = ("label", "area", "centroid", "bbox", "intensity_min", "intensity_mean", "intensity_std")
    theirs = skimage.measure.regionprops_table(labels, image, wanted)
    axes = [f"{name}_{axis}" for name in ("centroid", "start", "stop") for axis in range(3)]
    np.testing.assert_allclose(ours[["label", "area", *axes, "min", "mean", "std"]].T, list(theirs.values()), 1e-12)


def test_clean_up_equals_scipy_and_scikit_image():
    objects = skimage.data.coins() > 110
    labels = mx.label(objects)[0]
    assert_same(mx.fill_region_holes(objects), ndimage.binary_fill_holes(objects))
    assert_same(mx.clear_border_regions(labels), skimage.segmentation.clear_border(labels))
    assert_same(mx.remove_small_regions(labels, 9), skimage.morphology.remove_small_objects(labels, max_size=8))


@property_test(0.6)
def test_region_graph(on):
    case = label_case(lazily(on))
    relief = case.rng.integers(0, 99, case.image.shape).astype(case.rng.choice(["uint8", "float32"]))
    relief = np.where(relief < 9, np.nan, relief) if relief.dtype.kind == "f" else relief
    relief, weight = (None if case.rng.random() < 0.25 else relief), case.rng.choice(["min", "mean", "max"])
    graph, names = computed(on, mx.region_graph, case.image, relief, weight=weight, **case.common)
    assert_same(names, np.unique(case.image[case.inside & (case.image != 0)]))
    sources, targets, weights = (each.tolist() for each in (*graph.edges(), graph.weights))
    pairs = zip(names[sources].tolist(), names[targets].tolist())
    assert graph.num_vertices == names.size
    assert list(zip(pairs, weights)) == list(
        object_definitions.touching(case.image, case.domain, relief, weight).items()
    )


@pytest.mark.parametrize("dtype", ["bool", "int8", "uint16", "int64", "float32"])
@pytest.mark.parametrize("weight", ["min", "mean", "max"])
def test_a_region_graph_with_more_pairs_than_a_threads_cache_holds(dtype, weight):
    rng = np.random.default_rng(0)
    labels = rng.integers(-150, 150, (260, 170), np.int16).repeat(2, axis=1)
    relief = rng.integers(-100, 100, labels.shape).astype(dtype)
    edges = mx.Graph(labels.size, *mx.image_graph(labels).edges())
    expected, expected_names = mx.region_graph(labels, relief, weight=weight, connectivity=edges)
    graph, names = mx.region_graph(labels, relief, weight=weight)
    assert graph.weights.size > 2**15
    for found, wanted in zip(
        (names, graph.weights, *graph.edges()), (expected_names, expected.weights, *expected.edges())
    ):
        assert_same(found, wanted)


@pytest.mark.parametrize("shape", [(0,), (3, 0), (1, 1)])
def test_images_without_objects(on, shape):
    labels = np.zeros(shape, np.int32)
    assert {column.shape for column in computed(lazily(on), mx.measure, labels, SHAPES, image=labels).values()} == {
        (0,)
    }
    assert computed(on, mx.region_graph, labels, labels)[0].num_vertices == 0
    for operator in mx.keep_largest_regions, mx.fill_region_holes, mx.clear_border_regions, mx.distance_transform:
        assert (on(operator, labels) == labels).all()
    assert on(mx.split_objects, labels, 1, lines=True)[1] == 0


def test_bad_arguments():
    for call, message in [
        (lambda: mx.fill_region_holes([0.5]), "labels must be integers or bool"),
        (lambda: mx.measure(mx.label([1, 0])), r"pair \(labels, count\)"),
        (lambda: mx.measure([1], ["mean"]), "needs an image"),
        (lambda: mx.measure([[1, 0]], np.ones((1, 2))), "pass grey values as image="),
        (lambda: mx.measure([1], ["volume"]), "must be one of 'area'"),
        (lambda: mx.measure([1], image=[1, 2]), "image must have shape"),
        (lambda: mx.clear_border_regions([1], axes=[1]), "axes must name axes"),
        (lambda: mx.keep_largest_regions([1], -1), "count must be at least 0"),
        (lambda: mx.region_graph([1], weight="sum"), "weight must be one of"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("step", [(1, 1, 1), (1, 2, 3), (0, 3, 1), (2, 0, 5)])
def test_a_straight_object_has_no_width(step):
    labels = np.zeros((40, 40, 40), np.int32)
    labels[tuple(np.outer(step, range(7)))] = 1
    table = mx.measure(labels, "axis_length", spacing=(0.3, 1, 1.7))
    assert table["axis_length_0"] > 0
    assert table["axis_length_1"] == table["axis_length_2"] == 0
