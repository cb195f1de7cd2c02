"""Vector steps and lower bounds, which only images with long rows take, and their hand-over to the tree."""

import collections
import functools
import math

import numpy as np
import pytest
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.active_nodes import cpu as active_nodes
from morpho_xp._algorithms.openings.cpu import lower_bound, peaks
from morpho_xp._algorithms.reconstruction.cpu import propagation, rotation
from morpho_xp._arrays.domains import Grid, Scene
from tests.support import definitions, platforms
from tests.support.cases import DTYPES, Case, assert_same, random_case, snake, threshold_among
from tests.support.optional import da

# Each connectivity in 2-D and 3-D. A row's last segment overlaps the one before it, or just fits.
GRIDS = [
    ((70,), 1),
    ((14, 45), 1),
    ((13, 64), 2),
    ((5, 4, 33), 1),
    ((4, 5, 37), 2),
    ((6, 3, 32), 3),
    ((2, 3, 3, 34), 1),
]
BUDGETS = [0, 0.01, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 9, 14, math.inf]


def wide_case(seed, shape, connectivity, masked):
    """Smooth enough for values to travel, and with walls for them to go round."""
    case = random_case(np.random.default_rng(seed), [DTYPES[seed % len(DTYPES)]])
    rng = case.rng
    levels = np.sort(case.image[case.image == case.image])
    relief = functools.reduce(np.add, (rng.normal(size=shape).cumsum(axis) for axis in range(len(shape))))
    image = levels[relief.argsort(None).argsort() * levels.size // relief.size].reshape(shape)
    image = np.where(rng.random(shape) < 0.2, rng.choice(levels, shape), image)
    return Case(image, connectivity, rng.random(shape) < 0.85 if masked else None, rng)


@pytest.fixture
def hand_overs(monkeypatch):
    """Counts the bounds that go to the tree, by whether they had converged."""
    platforms.TinyTiles(monkeypatch)
    monkeypatch.setattr(propagation, "ROUND_COST", 0)
    counts = collections.Counter()
    solve = active_nodes._solve_tiles

    def counted(image, tiling, grid, criterion, bound, results):
        if bound is not None and bound.undecided is not None:
            counts[bound.is_flat] += 1
        return solve(image, tiling, grid, criterion, bound, results)

    monkeypatch.setattr(active_nodes, "_solve_tiles", counted)
    return counts


@pytest.mark.parametrize("seed", range(2 * len(DTYPES) - 4))
def test_reconstruction_at_every_budget(seed, hand_overs, monkeypatch):
    case = wide_case(seed + 1, *GRIDS[(seed + seed // len(DTYPES)) % len(GRIDS)], masked=seed % 3 == 0)
    image = case.image if case.image.dtype != bool else case.image.view(np.uint8)
    for method, lowest in (("dilation", image.min()), ("erosion", image.max())):
        marker = np.where(case.rng.random(image.shape) < 0.02, case.another_image(), lowest).astype(image.dtype)
        expected = definitions.reconstruction(marker, image, case.domain, method)
        for threads in (1, 3):
            for visits in BUDGETS:
                monkeypatch.setattr(
                    propagation, "BUDGETS", dict.fromkeys((1, 2, 4, 8), propagation.Budget(visits, math.inf))
                )
                with mx.options(threads=threads):
                    assert_same(mx.reconstruction(marker, image, method=method, **case.common), expected)
    assert 4 <= hand_overs[False] <= 4 * (len(BUDGETS) - 1)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("connectivity", [1, 2])
@pytest.mark.parametrize("end", [0, -1])
def test_a_value_travels_along_rows_of_many_words(dtype, connectivity, end):
    image = np.zeros((3, 4500), dtype)
    image[0, ::connectivity] = image[1, 1::connectivity] = 7
    marker = np.zeros_like(image)
    marker[:, end] = 9
    assert_same(mx.reconstruction(marker, image, connectivity=connectivity), image)


def test_a_winding_path_goes_to_the_tree(hand_overs):
    image = snake(201).T.copy()
    marker = np.zeros_like(image)
    marker[0, 0] = 1
    assert_same(mx.reconstruction(marker, image), image)
    assert hand_overs == {False: 1}


def test_the_marker_and_the_image_are_left_as_they_were(hand_overs, monkeypatch):
    monkeypatch.setattr(propagation, "BUDGETS", dict.fromkeys((1, 2, 4, 8), propagation.Budget(0, 0)))
    pair = np.random.default_rng(0).integers(0, 99, (2, 20, 40), np.uint8)
    given = pair.copy()
    mx.reconstruction(*given)
    mx.area_opening(given[0], 20)
    assert_same(given, pair)


@pytest.fixture(params=["peaks", "pooling"])
def each_marker(request, monkeypatch):
    monkeypatch.setattr(lower_bound, "MOST_GROWN", 10**6 if request.param == "peaks" else 0)


@pytest.mark.parametrize("seed", range(len(DTYPES)))
def test_openings_at_every_budget(seed, hand_overs, each_marker, monkeypatch):
    monkeypatch.setattr(lower_bound, "MOST_UNDECIDED", 1)
    shape, connectivity = [((21, 45), 1), ((18, 64), 2), ((9, 8, 33), 1), ((130,), 1)][seed % 4]
    case = wide_case(seed + 1, shape, connectivity, masked=False)
    dark = seed % 3 == 0
    tree = definitions.Tree(case.image, case.domain, dark)
    operator = mx.attribute_closing if dark else mx.attribute_opening
    for attribute in ("area", "inertia", "diagonal"):
        values = {node: tree.attribute(attribute, node, [1] * len(shape)) for node in tree.nodes}
        threshold = threshold_among(case.rng, (value for node, value in values.items() if len(node) < 90))
        expected = tree.filtered(lambda node: values[node] >= threshold, "max")
        for visits in BUDGETS:
            monkeypatch.setattr(lower_bound, "VISITS", {case.image.itemsize: visits})
            assert_same(operator(case.image, attribute, threshold, connectivity=connectivity), expected)


def test_openings_take_both_kinds_of_bound(hand_overs, each_marker, monkeypatch):
    case = wide_case(1, (40, 70), 1, masked=False)
    image = case.image
    expected = definitions.Tree(image, case.domain, False).filtered(lambda node: len(node) >= 40)
    for visits in (0, math.inf):
        monkeypatch.setattr(lower_bound, "VISITS", {1: visits})
        monkeypatch.setattr(lower_bound, "MOST_UNDECIDED", 1)
        assert_same(mx.area_opening(image, 40), expected)
    assert hand_overs == {False: 1, True: 1}


def test_a_bound_ignores_the_pixels_beyond_the_last_block(hand_overs, each_marker):
    image = np.full((9, 35), 5, np.uint8)
    image[:4, :8] = 9
    image[8] = 0
    assert_same(mx.area_opening(image, 8 * 35 + 1), np.zeros_like(image))
    assert_same(mx.area_opening(image, 32), image)
    assert_same(mx.area_opening(image, 33), np.minimum(image, 5))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("visits", [0, 1.5, math.inf])
def test_bounds_in_chunks(seed, visits, hand_overs, monkeypatch):
    shape, chunks, connectivity = [((30, 100), (13, 34), 1), ((26, 70), (9, 35), 2), ((17, 9, 66), (9, 9, 33), 1)][
        seed % 3
    ]
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 3)
    levels = np.round(12 + 3 * smooth / smooth.std() + rng.normal(size=shape)).clip(0)
    image = levels.astype(np.float32 if seed % 2 else np.uint8)
    case = Case(image, connectivity, None, rng)
    marker = np.where(case.rng.random(shape) < 0.005, image, image.min())
    tree = definitions.Tree(image, case.domain, False)
    monkeypatch.setattr(lower_bound, "MOST_UNDECIDED", 1)
    monkeypatch.setattr(lower_bound, "VISITS", {image.itemsize: visits})
    monkeypatch.setattr(propagation, "BUDGETS", dict.fromkeys((1, 2, 4, 8), propagation.Budget(visits, math.inf)))
    chunked = da.from_array(image, chunks)
    for least in (9, 33, 70):
        opened = mx.area_opening(chunked, least, **case.common).compute(scheduler="synchronous")
        assert_same(opened, tree.filtered(lambda node: len(node) >= least))
    assert hand_overs.total()
    rebuilt = mx.reconstruction(marker, chunked, **case.common).compute(scheduler="synchronous")
    assert_same(rebuilt, definitions.reconstruction(marker, image, case.domain, "dilation"))


@pytest.mark.parametrize("seed", range(2 * len(GRIDS)))
def test_a_grown_peak_is_never_above_the_opening_and_is_exact_on_bytes(seed):
    shape, connectivity = GRIDS[seed % len(GRIDS)]
    case = wide_case(seed + 1, shape, connectivity, masked=False)
    image = case.image if seed % 2 else case.rng.integers(0, 256, shape, np.uint8)
    dark = seed % 3 == 0
    tree = definitions.Tree(image, case.domain, dark)
    for area in (1, 2, 17, image.size - 1):
        opened = tree.filtered(lambda node: len(node) >= area)
        marker = peaks.peak_marker(Scene(image, Grid.of(shape, connectivity)), dark, area)
        assert (marker >= opened if dark else marker <= opened).all()
        if image.dtype == np.uint8:
            assert (marker == opened)[marker != 255 * dark].all()
            assert (marker != 255 * dark).any() or (opened == 255 * dark).any()


@pytest.mark.parametrize("turned", [False, True])
def test_a_region_may_wind_beyond_the_window_of_its_marks(turned):
    image = (snake(301).T.copy() if turned else snake(301)) * np.uint8(9)
    image[100:104] = 0
    labels, _ = ndimage.label(image)
    areas = np.bincount(labels.ravel())
    for threshold in (100, 8000, *areas[1:3], areas[1] + 1):
        assert_same(mx.area_opening(image, threshold), image * (areas[labels] >= threshold))


@pytest.mark.parametrize("seed", range(1, len(DTYPES)))
def test_many_threads_cut_a_volume_along_two_axes(seed, hand_overs):
    shape, connectivity = [((7, 9, 33), 1), ((6, 7, 32), 3), ((2, 13, 40), 2), ((5, 6, 2, 32), 2)][seed % 4]
    case = wide_case(seed, shape, connectivity, masked=seed % 3 == 0)
    marker = np.where(case.rng.random(shape) < 0.003, case.image, case.image.min())
    expected = definitions.reconstruction(marker, case.image, case.domain, "dilation")
    for threads in (6, 12):
        with mx.options(threads=threads):
            assert_same(mx.reconstruction(marker, case.image, **case.common), expected)


IN_PLANES_OF_THE_LAST_AXIS = np.zeros((3, 3, 3), bool)
IN_PLANES_OF_THE_LAST_AXIS[:, :, 1] = True
SHORT_ROWS = [
    ((40, 3), 1),
    ((5, 35, 2), 3),
    ((33, 2, 3), 1),
    ((4, 34, 1, 3), 2),
    ((3, 33, 4), IN_PLANES_OF_THE_LAST_AXIS),
]


@pytest.mark.parametrize("seed", range(len(DTYPES)))
def test_short_last_axes_are_moved_to_the_front(seed, hand_overs):
    shape, connectivity = SHORT_ROWS[seed % len(SHORT_ROWS)]
    case = wide_case(seed, shape, connectivity, masked=seed % 3 == 2)
    image = case.image
    assert rotation.Rotation.of(Scene(image, Grid.of(shape, connectivity)))
    marker = np.where(case.rng.random(shape) < 0.05, image, image.min())
    rebuilt = definitions.reconstruction(marker, image, case.domain, "dilation")
    opened = definitions.Tree(image, case.domain, False).filtered(lambda node: len(node) >= 9)
    filled = definitions.painted(image, definitions.from_border(image, case.domain, connectivity, dark=True))
    for given in image, da.from_array(image, (*shape[:-1], 2)):
        assert_same(np.asarray(mx.reconstruction(marker, given, **case.common)), rebuilt)
        assert_same(np.asarray(mx.area_opening(given, 9, **case.common)), opened)
        assert_same(np.asarray(mx.fill_holes(given, **case.common)), filled)
    views = [np.moveaxis(np.moveaxis(each, -1, 0).copy(), 0, -1) for each in (marker, image)]
    assert_same(mx.reconstruction(*views, **case.common), rebuilt)
    assert_same(views[0], marker)


def test_wide_noise_in_a_volume_goes_to_the_tree_after_a_few_visits(monkeypatch):
    """Its visits would grow with the volume's side."""
    visits = []
    work = propagation.Propagation._round

    def counted(state, *arguments):
        done = work(state, *arguments)
        visits.append(sum(count for count, _ in done) / state.segments)
        return done

    image = np.random.default_rng(0).random((170, 170, 170), np.float32)
    monkeypatch.setattr(propagation.Propagation, "_round", counted)
    with mx.options(threads=1):
        filled = mx.fill_holes(image)
        assert sum(visits) < 7
        monkeypatch.setattr(propagation, "BUDGETS", {4: propagation.Budget(math.inf, math.inf)})
        visits.clear()
        assert_same(mx.fill_holes(image), filled)
        assert sum(visits) > 10
