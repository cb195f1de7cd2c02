"""The drop-in functions beside scikit-image's own, where that has no fault."""

import inspect
import warnings

import numpy as np
import pytest
import skimage

from morpho_xp._arrays import values
from morpho_xp.compat import skimage as ours
from tests.support.cases import assert_same

pytestmark = pytest.mark.peers


def theirs(name):
    modules = skimage.measure, skimage.segmentation, skimage.filters, skimage.morphology
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def images(on, share=0.25, dtypes=("uint8", "int16", "float32", "float64")):
    for seed in range(max(2, int(on.rounds * share))):
        rng = np.random.default_rng(seed)
        shape = rng.integers(3, 7, 3) if seed % 3 == 0 else rng.integers(4, 12, 2)
        yield rng.integers(0, rng.choice([3, 9, 60]), shape).astype(rng.choice(dtypes)), rng


def agree(on, name, *args, **options):
    """Only the images go to the backend; footprints stay on the host."""
    with warnings.catch_warnings(record=True) as their_warnings:
        warnings.simplefilter("always")
        expected = theirs(name)(*args, **options)
    with warnings.catch_warnings(record=True) as our_warnings:
        warnings.simplefilter("always")
        result = on(lambda *sent: getattr(ours, name)(*sent, **options), *args)
    wanted = (UserWarning, FutureWarning)
    assert {w.category for w in our_warnings} & {*wanted} == {w.category for w in their_warnings} & {*wanted}
    for a, b in zip(*(each if isinstance(each, tuple) else (each,) for each in (result, expected)), strict=True):
        assert_same(a, b) if isinstance(b, np.ndarray) else np.testing.assert_equal(a, b)


@pytest.mark.parametrize("name", ours.__all__)
def test_signature(name):
    def described(function):
        return [(each.name, each.kind, repr(each.default)) for each in inspect.signature(function).parameters.values()]

    assert described(getattr(ours, name)) == described(theirs(name))


@pytest.mark.parametrize("name", ["area_opening", "area_closing", "diameter_opening", "diameter_closing"])
def test_openings(on, name):
    for image, rng in images(on):
        agree(on, name, image, int(rng.integers(1, 4)), int(rng.integers(1, 5)))


def test_max_tree_and_the_functions_that_take_one(in_memory):
    for image, _ in images(in_memory):
        agree(in_memory, "max_tree", image, 2)
        agree(in_memory, "max_tree_local_maxima", image, 1, *skimage.morphology.max_tree(image, 2))
        for kind, source in (("opening", image), ("closing", skimage.util.invert(image))):
            for attribute in ("area", "diameter"):
                agree(in_memory, f"{attribute}_{kind}", image, 3, 1, *skimage.morphology.max_tree(source, 2))


def test_max_tree_local_maxima(on):
    for image, rng in images(on):
        agree(on, "max_tree_local_maxima", image, int(rng.integers(1, 3)))


@pytest.mark.parametrize("method", ["dilation", "erosion"])
def test_reconstruction(on, method):
    for image, rng in images(on):
        seed = (np.minimum if method == "dilation" else np.maximum)(image, rng.permuted(image))
        agree(on, "reconstruction", seed, image, method)
        agree(
            on,
            "reconstruction",
            seed.astype(float),
            image,
            method,
            footprint=abs(np.indices((3,) * image.ndim) - 1).sum(0) < 2,
        )


def test_reconstruction_with_any_footprint(in_memory):
    for image, rng in images(in_memory, 0.5):
        seed = image * (rng.random(image.shape) < 0.1)
        footprint = rng.random(rng.choice([1, 3, 5], image.ndim)) < 0.3
        agree(in_memory, "reconstruction", seed, image, footprint=footprint)
        agree(in_memory, "reconstruction", seed, image, footprint=footprint | np.flip(footprint))


def test_reconstruction_with_an_offset(in_memory):
    image = np.random.default_rng(0).integers(0, 9, 40).astype(float)
    for offset in range(4):
        agree(
            in_memory,
            "reconstruction",
            image * (image > 7),
            image,
            footprint=np.array([1, 0, 1, 1]),
            offset=np.array([offset]),
        )
    seed = np.diag([5, 0, 0]).astype(float)  # scikit-image refuses an offset with more than one axis
    result = in_memory(
        lambda *a: ours.reconstruction(*a, footprint=np.eye(2), offset=(0, 0)), seed, np.full((3, 3), 9.0)
    )
    assert_same(result, 5 * np.eye(3))


@pytest.mark.parametrize("name", ["h_maxima", "h_minima"])
def test_h_extrema(on, name):
    for image, rng in images(on):
        agree(
            on,
            name,
            image,
            [1, 2, 2.0, 1.5, 100][rng.integers(4 + (image.dtype.kind == "f"))] if np.ptp(image) > 2 else 1,
        )
    agree(on, name, np.array([[100, 110, 100]], np.uint8), 20)


@pytest.mark.parametrize("name", ["local_maxima", "local_minima"])
def test_local_extrema(on, name):
    for image, rng in images(on):
        agree(on, name, image, connectivity=[None, 1, 2][rng.integers(3)], allow_borders=bool(rng.integers(2)))
    agree(on, name, np.ones((3, 4), np.uint8))
    agree(on, name, np.eye(2, dtype=np.uint8), allow_borders=False)


def test_local_maxima_as_indices_and_with_any_footprint(in_memory):
    image = np.random.default_rng(0).random((9, 8))
    for footprint in (np.eye(3), np.ones((3, 3)), np.array([[0, 1, 1], [0, 1, 0], [0, 0, 0]])):
        agree(in_memory, "local_maxima", image, footprint=footprint, indices=True)


def test_label(on):
    is_wide = values.WIDE_INDEX_FROM < 2**31  # then a bool image has int64 labels, as a huge one has in SciPy
    for image, rng in images(on, 0.5, ("uint8", "int64") if is_wide else ("bool", "uint8", "int64")):
        options = {"background": [None, 0, 1, 2][rng.integers(4)], "connectivity": [None, 1, 2][rng.integers(3)]}
        agree(on, "label", image, return_num=True, **options)


def test_small_objects_and_holes(on):
    for image, rng in images(on, dtypes=("uint8", "int32")):
        options = {"max_size": int(rng.choice([0, 1, 4, 999])), "connectivity": int(rng.integers(1, 4))}
        agree(on, "remove_small_objects", image, **options)
        agree(on, "remove_small_objects", image > image.mean(), **options)
        agree(on, "remove_small_holes", image > image.mean(), **options)
        agree(on, "remove_small_holes", image, 2)
    agree(on, "remove_small_objects", np.ones((3, 3), bool), 9)


def test_out_is_filled_and_returned():
    image = np.array([True, False, True, True])
    assert ours.remove_small_objects(image, max_size=1, out=image) is image
    assert image.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("reconstruction", (np.ones(3), np.zeros(3))),
        ("reconstruction", (np.zeros(3), np.ones(3), "erosion")),
        ("reconstruction", (np.ones(3), np.ones(3), "opening")),
        ("reconstruction", (np.ones(3), np.ones(3), "dilation", np.ones(2))),
        ("reconstruction", (np.ones(3), np.ones(3), "dilation", np.ones(3), np.array([3]))),
        ("h_maxima", (np.arange(3), 0)),
        ("local_maxima", (np.eye(4), np.ones((5, 5)))),
        ("local_maxima", (np.eye(4), np.ones(3))),
        ("label", (np.eye(4, dtype=int), 0, False, 3)),
        ("remove_small_objects", (np.eye(4),)),
        ("remove_small_objects", (-np.eye(4, dtype=int),)),
        ("remove_small_holes", (np.eye(4),)),
        ("max_tree", (np.eye(4), np.ones(3))),
    ],
)
def test_error_types(name, args):
    with pytest.raises((TypeError, ValueError)) as expected:
        theirs(name)(*args)
    with pytest.raises(expected.type):
        getattr(ours, name)(*args)


def test_its_faults_are_not_reproduced():
    assert ours.area_opening(np.array([-5, -3, -5], np.int16), 4).tolist() == [-5, -5, -5]
    assert ours.area_closing(np.array([3e-20, 1e-20, 3e-20]), 2).tolist() == [3e-20] * 3
    assert ours.local_maxima(np.array([2**53, 2**53 + 1, 2**53])).tolist() == [False, True, False]
    assert ours.label(np.array([0.2, 0.7, 0, 1.2, 1.2])).tolist() == [1, 2, 0, 3, 3]


def test_clear_border(on):
    for image, rng in images(on, dtypes=("uint8", "int64", "float32")):
        labels = image % 3 if rng.random() < 0.7 else image % 3 > 1
        agree(on, "clear_border", labels, int(rng.integers(0, 2)), int(rng.integers(0, 2)))
        agree(on, "clear_border", labels, 0, int(rng.integers(0, 2)), rng.random(image.shape) < 0.95)


def test_clear_border_keeps_an_inner_cell_beside_a_border_cell():
    cells = np.array([[1, 1, 0, 0, 0], [1, 1, 2, 2, 0], [0, 0, 2, 2, 0], [0, 0, 0, 0, 0]])
    expected = np.where(cells == 2, 2, 0)
    assert ours.clear_border(cells, out=cells) is cells
    assert_same(cells, expected)


def test_hysteresis(on):
    for image, rng in images(on):
        agree(on, "apply_hysteresis_threshold", image, *(rng.random(2) * image.max()).tolist())
        agree(on, "apply_hysteresis_threshold", image, rng.random(image.shape[-1]) * 4, rng.random(image.shape) * 9)


def test_watershed_where_no_values_tie(on):
    for image, rng in images(on):
        relief = rng.permutation(image.size).reshape(image.shape)
        minima = skimage.morphology.local_minima(relief, connectivity=1)
        markers = (minima * rng.integers(1, 9, image.shape)).astype(rng.choice(["uint8", "int64"]))
        agree(on, "watershed", relief)
        agree(on, "watershed", relief, connectivity=image.ndim)
        every_minimum = skimage.morphology.local_minima(relief) * markers
        agree(on, "watershed", relief, every_minimum, connectivity=np.ones((3,) * image.ndim))
        agree(on, "watershed", relief, markers)


@pytest.mark.parametrize("shape", [(40, 50), (2, 90), (3, 30, 31), (4, 4)])
@pytest.mark.parametrize("count", [1, 7, 30])
def test_a_number_of_markers_makes_the_same_lattice(shape, count):
    inside = np.indices(shape)[-1] > 0
    seeds = skimage.util.regular_seeds(shape, int(count / inside.mean())) * inside
    assert_same(
        ours.watershed(np.zeros(shape), count, mask=inside), ours.watershed(np.zeros(shape), seeds, mask=inside)
    )


def test_a_compact_watershed_is_refused():
    with pytest.raises(ValueError, match="compactness must be 0"):
        ours.watershed(np.zeros(3), compactness=0.1)


@pytest.mark.parametrize("name", ["area_opening", "area_closing", "diameter_opening", "max_tree_local_maxima"])
def test_a_given_tree_decides_the_polarity(in_memory, name):
    for image, _ in images(in_memory, dtypes=["uint8"]):
        for source in image, ~image:
            parent, order = skimage.morphology.max_tree(source)
            options = {"parent": parent, "tree_traverser": order}
            sizes = () if name.startswith("max") else (3,)
            expected = theirs(name)(image, *sizes, **options)
            assert_same(in_memory(getattr(ours, name), image, *sizes, **options), expected)


def test_the_tree_of_another_image_is_refused():
    parent, order = ours.max_tree(np.array([0, 1, 2]))
    with pytest.raises(ValueError, match="another image"):
        ours.area_opening(np.array([1, 2, 0]), 2, parent=parent, tree_traverser=order)


@pytest.mark.parametrize("values", [[1, 1, 0, 1], [1, 2, 0, 3], [True, True, False, True]])
@pytest.mark.parametrize("dtype", [bool, np.int32])
def test_the_dtype_of_out_says_what_an_object_is(values, dtype):
    outcomes = []
    for function in theirs("remove_small_objects"), ours.remove_small_objects:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            outcomes.append((function(np.array(values), max_size=1, out=np.empty(4, dtype)).tolist(), len(heard)))
    assert outcomes[0] == outcomes[1]


def test_a_warning_names_the_line_of_the_caller():
    with pytest.warns(UserWarning, match="Only one label") as caught:
        ours.remove_small_objects(np.eye(4, dtype=int))
    assert [each.filename for each in caught] == [__file__]
