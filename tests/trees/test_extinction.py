import numpy as np
import pytest

import morpho_xp as mx
from tests.support import definitions, shape_definitions
from tests.support.cases import assert_same
from tests.support.drawing import property_test
from tests.support.optional import da

from .test_trees import both_trees


@pytest.mark.parametrize("name", ["area", "height", "diameter"])
@property_test(0.3)
def test_extinction_values(in_memory, name):
    case = in_memory.case(extreme=False)
    tree, expected, nodes = both_trees(in_memory, case)
    values = in_memory(tree.attribute, name).astype(case.rng.choice(["f4", "f8"]))
    wanted = shape_definitions.extinction(expected, dict(zip(nodes, values)))
    assert_same(in_memory(tree.extinction, values), np.array([wanted[node] for node in nodes], values.dtype))


@pytest.mark.parametrize("name", ["area", "volume", "height"])
@property_test(0.3)
def test_extinction_filter(in_memory, name):
    case = in_memory.case(extreme=False)
    polarity, count = case.rng.choice(["bright", "dark"]), case.rng.choice([0, 1, 2, 5, 2**70])
    tree = definitions.Tree(case.image, case.domain, polarity == "dark")
    values = {node: tree.attribute(name, node) for node in tree.nodes}
    result = in_memory(mx.extinction_filter, case.image, name, count, polarity=polarity, **case.common)
    assert_same(result, shape_definitions.extinction_filter(tree, values, count))


@pytest.mark.peers
def test_the_maxima_have_higras_dynamics():
    """Higra's branches follow the highest peak whatever the attribute, so only the heights are comparable."""
    import higra as hg

    from benchmarks import headline, workloads

    image = workloads.load("sky_u16")[:200, :200]
    theirs, levels = hg.component_tree_max_tree(headline.higra_graph(image), headline.signed(image))
    expected = hg.attribute_dynamics(theirs, levels, False)
    expected = expected[hg.attribute_extrema(theirs, levels)]
    tree = mx.max_tree(image)
    is_leaf = tree.accumulate_nodes(np.ones(tree.num_nodes, int)) == 1
    assert sorted(tree.extinction(tree.attribute("height"))[is_leaf]) == sorted(expected)


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@property_test(0.3)
def test_totals_over_descendants_and_ancestors(in_memory, op):
    case = in_memory.case()
    tree, _, nodes = both_trees(in_memory, case)
    values = case.rng.integers(0, 256, (len(nodes), 2)).astype(case.rng.choice(["u1", "f4", "i8", "?"]))
    for method, is_related in (tree.accumulate_nodes, frozenset.issuperset), (tree.propagate, frozenset.issubset):
        rows = [values[[is_related(node, other) for other in nodes]] for node in nodes]
        expected = [getattr(np, op)(each, 0).tolist() for each in rows]
        assert in_memory(method, values, op).tolist() == expected
        column = values[:, 0].copy()
        assert in_memory(method, column, op).tolist() == [row[0] for row in expected]
        assert_same(column, values[:, 0])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda tree: tree.extinction(tree.level), ValueError, "increasing"),
        (lambda tree: tree.extinction([1, 2, np.nan]), ValueError, "NaN"),
        (lambda tree: tree.extinction([1, 2]), ValueError, "shape"),
        (lambda tree: tree.propagate([1, 2]), ValueError, "one row for each"),
        (lambda tree: tree.accumulate_nodes([1, 2, 3], "mean"), ValueError, "op must be"),
        (lambda _: mx.extinction_filter([1, 2], "elongation", 1), ValueError, "increasing"),
        (lambda _: mx.extinction_filter([1, 2], "area", -1), ValueError, "count"),
        (lambda _: mx.extinction_filter(da.ones(4), "area", 1), TypeError, "Dask"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(mx.max_tree([0, 1, 2]))
