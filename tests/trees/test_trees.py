import pickle

import numpy as np
import pytest

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same, threshold_among
from tests.support.drawing import property_test

SCALAR = ("area", "volume", "height", "inertia", "diagonal", "diameter")
SCALAR += ("elongation", "perimeter", "complexity", "mean", "std", "entropy")
RULES = ("direct", "min", "max", "subtractive")


def members(parent, node_map):
    """The pixels of each node's component."""
    sets = [set(np.flatnonzero(node_map == node).tolist()) for node in range(parent.size)]
    for node, above in enumerate(parent):
        sets[above] |= sets[node]
    return list(map(frozenset, sets))


def both_trees(on, case):
    dark = case.rng.random() < 0.5
    tree = on(mx.min_tree if dark else mx.max_tree, case.image, **case.common)
    return tree, definitions.Tree(case.image, case.domain, dark), members(*on.fetched((tree.parent, tree.node_map)))


@property_test()
def test_structure(in_memory):
    case = in_memory.case()
    tree, expected, nodes = both_trees(in_memory, case)
    parent, level, node_map = in_memory.fetched((tree.parent, tree.level, tree.node_map))
    assert tree.num_nodes == len(expected.nodes)
    assert dict(zip(nodes, level.tolist())) == expected.level
    assert {node: nodes[above] for node, above in zip(nodes, parent)} == expected.parent
    assert (parent >= np.arange(parent.size)).all()
    assert level.dtype == case.image.dtype
    assert_same(node_map >= 0, case.inside)


@pytest.mark.parametrize("name", [*SCALAR, "centroid", "bounding_box"])
@property_test(0.3)
def test_attributes(in_memory, name):
    case = in_memory.case(extreme=False)
    tree, expected, nodes = both_trees(in_memory, case)
    spacing = case.rng.choice([0.3, 1, 1, 2], case.image.ndim).tolist()
    for node, value in zip(nodes, in_memory(tree.attribute, name, spacing=spacing), strict=True):
        np.testing.assert_allclose(value, expected.attribute(name, node, spacing), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("rule", RULES)
@property_test(0.5)
def test_filter_by_any_choice_of_nodes(in_memory, rule):
    case = in_memory.case()
    if rule != "subtractive" or case.image.dtype.kind != "f" or not np.isinf(case.image).any():
        tree, expected, nodes = both_trees(in_memory, case)
        keep = case.rng.random(len(nodes)) < 0.6
        result, wanted = in_memory(tree.filter, keep, rule), expected.filtered(dict(zip(nodes, keep)).get, rule)
        assert_same(result, wanted)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("attribute", SCALAR)
@property_test(0.15)
def test_every_attribute_under_every_rule(on, attribute, rule):
    structures = not on.is_chunked or attribute not in ("perimeter", "complexity")
    case = on.case(extreme=False, structures=structures)
    dark, spacing = case.rng.random() < 0.5, case.rng.choice([0.5, 1, 1], case.image.ndim).tolist()
    tree = definitions.Tree(case.image, case.domain, dark)
    values = {node: tree.attribute(attribute, node, spacing) for node in tree.nodes}
    lower, upper = sorted(threshold_among(case.rng, values.values()) for _ in range(2))
    upper = upper if lower < upper and case.rng.random() < 0.5 else None
    expected = tree.filtered(lambda node: lower <= values[node] <= (np.inf if upper is None else upper), rule)
    operator = mx.attribute_thickening if dark else mx.attribute_thinning
    options = {"upper": upper, "rule": rule, "spacing": spacing, **case.common}
    assert_same(on(operator, case.image, attribute, lower, **options), expected)


@pytest.mark.parametrize("attribute", ["area", "elongation", "height"])
@property_test(0.25)
def test_spectrum(on, attribute):
    case = on.case(extreme=False)
    dark = case.rng.random() < 0.5
    tree = definitions.Tree(case.image, case.domain, dark)
    values = {node: tree.attribute(attribute, node) for node in tree.nodes}
    thresholds = sorted(threshold_among(case.rng, values.values()) for _ in range(4))
    images = [case.image, *(tree.filtered(lambda n: values[n] >= t, "subtractive") for t in thresholds)]
    expected = abs(np.diff([image[case.inside].sum(dtype=float) for image in images]))
    polarity = "dark" if dark else "bright"
    assert_same(on(mx.pattern_spectrum, case.image, attribute, thresholds, polarity=polarity, **case.common), expected)


@property_test(0.2)
def test_profile(on):
    case = on.case()
    thick = [mx.attribute_thickening(case.image, "area", t, rule="min", **case.common) for t in (6, 2)]
    thin = [mx.attribute_thinning(case.image, "area", t, rule="min", **case.common) for t in (2, 6)]
    profile = on(mx.attribute_profile, case.image, "area", [2, 6], rule="min", **case.common)
    assert_same(profile, np.stack([*thick, case.image, *thin]))


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_profile_of_each_channel(on, axis):
    rng = np.random.default_rng(0)
    image = rng.integers(0, 9, (3, 4, 5)).astype(np.float32)
    image[1, 2, 3] = np.nan
    for mask in rng.random(image.shape) < 0.9, rng.random(image.take(0, axis).shape) < 0.9:
        masks = np.moveaxis(mask, axis, 0) if mask.ndim == 3 else [mask] * 5
        options = {"spacing": (1, 2), "connectivity": 8}
        channels = zip(np.moveaxis(image, axis, 0), masks)
        apart = [mx.attribute_profile(each, "area", [5], mask=inside, **options) for each, inside in channels]
        result = on(mx.attribute_profile, image, "area", [5], channel_axis=axis, mask=mask, **options)
        assert_same(result, np.stack(apart, axis % 3 + 1))


def test_entropy_needs_few_values(on):
    assert mx.max_tree(np.arange(256.0)).attribute("entropy")[-1] == 8
    with pytest.raises(ValueError, match="at most 256 distinct values"):
        on(mx.attribute_thinning, np.arange(17.0 * 17).reshape(17, 17), "entropy", 1)


def test_too_many_values_for_the_entropy_are_refused_before_a_tree_is_built(monkeypatch):
    image = np.zeros((300, 300), np.uint16)
    image[-1, :257] = np.arange(257)
    assert mx.attribute_thinning(image, "entropy", 0, mask=image != 1).shape == image.shape
    monkeypatch.setattr("morpho_xp._algorithms.attributes.build_component_tree", None)
    for operator, thresholds in (mx.attribute_thickening, 1), (mx.pattern_spectrum, [1]), (mx.attribute_profile, [1]):
        with pytest.raises(ValueError, match="at most 256 distinct values"):
            operator(image, "entropy", thresholds)


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@property_test(0.3)
def test_accumulate_and_to_image(in_memory, op):
    case = in_memory.case()
    tree, _, nodes = both_trees(in_memory, case)
    values = case.rng.integers(0, 256, (*case.image.shape, 2)).astype(case.rng.choice(["u1", "f4", "i8", "?"]))
    totals = in_memory(tree.accumulate, values, op)
    assert totals.tolist() == [getattr(np, op)(values.reshape(-1, 2)[list(node)], 0).tolist() for node in nodes]
    node_map, picture = in_memory.fetch(tree.node_map), in_memory(tree.to_image, totals)
    assert_same(picture[case.inside], totals[node_map[case.inside]])
    assert not picture[~case.inside].any()


def test_attribute_functions(in_memory):
    image = np.array([[0, 9, 0, 4, 4], [0, 0, 0, 4, 5]], np.uint8)
    result = in_memory(mx.attribute_thinning, image, lambda tree: tree.attribute("area"), 8, spacing=2)
    assert result.tolist() == [[0, 0, 0, 4, 4], [0, 0, 0, 4, 4]]


def test_infinite_levels_make_no_nan():
    image = np.array([-np.inf, 1, np.inf, np.inf, 1, 5])
    for rule in RULES:
        for attribute in SCALAR:
            assert not np.isnan(mx.attribute_thinning(image, attribute, 1.5, upper=3, rule=rule)).any()
    assert sorted(mx.max_tree(image).attribute("height")) == [4, np.inf, np.inf, np.inf]


@pytest.mark.parametrize("side", [2, 3, 11, 21])
def test_a_cube_has_one_elongation_at_any_size(side):
    image = np.pad(np.ones((side,) * 3, np.uint8), 3)
    assert mx.max_tree(image).attribute("elongation").tolist() == [0.25, 0.25]


def test_a_ramp_of_ten_million_levels():
    ramp = np.arange(10**7, dtype=np.int32)
    tree = mx.max_tree(ramp)
    assert tree.num_nodes == ramp.size
    assert_same(tree.filter(tree.attribute("area") >= 1000), np.minimum(ramp, 10**7 - 1000))


def test_numbering_does_not_depend_on_the_threads():
    image = np.random.default_rng(0).integers(0, 999, (600, 600), np.uint16)
    with mx.options(threads=1):
        one = mx.max_tree(image)
    with mx.options(threads=5):
        five = mx.max_tree(image)
    assert_same(one.parent, five.parent)
    assert_same(one.node_map, five.node_map)


def test_a_tree_is_immutable_and_picklable():
    image = np.array([[1.0, np.nan, 3], [2, 5, 3]])
    tree, before = mx.min_tree(image), image.copy()
    image[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        tree.parent[0] = 7
    with pytest.raises(AttributeError, match="immutable"):
        tree.parent = None
    again = pickle.loads(pickle.dumps(tree))
    assert_same(again.filter(np.ones(tree.num_nodes, bool)), before)
    assert_same(again.attribute("inertia"), tree.attribute("inertia"))
