"""What the CPU's own versions gain over the generic ones, which use the array API standard only."""

from unittest import mock

import numpy as np

from morpho_xp._algorithms.component_trees import build_component_tree
from morpho_xp._algorithms.edge_weights import list_edges
from morpho_xp._algorithms.indexing import take
from morpho_xp._algorithms.scatter import bincount
from morpho_xp._algorithms.sorting import sort_order
from morpho_xp._algorithms.spanning_forests import spanning_forest
from morpho_xp._algorithms.tree_sweeps import inherit, sweep_up
from morpho_xp._arrays.domains import Grid, PixelGraph, Scene
from morpho_xp._runtime import dispatch

from .measuring import Table, best_times, geometric_mean


def _both(step):
    def generic():
        with mock.patch.object(dispatch, "kind_of", lambda _: "generic"):
            return step()

    return generic, step


def _steps(image):
    """By name, the generic call and the CPU's."""
    grid = Grid.of(image.shape, 1)
    graph = PixelGraph(image, grid, None, "difference")
    parent, level, node_map = build_component_tree(Scene(image, grid), False)

    def areas():
        return sweep_up(parent, bincount(node_map, parent.size), "sum")

    keep = areas() >= 500
    return {
        "sorting the pixels": _both(lambda: sort_order([image.ravel()])),
        "weighting the edges, with their spanning forest": (
            lambda: spanning_forest(list_edges(graph)).parent,
            lambda: spanning_forest(graph).parent,
        ),
        "the areas of the max-tree's nodes": _both(areas),
        "the final resolution, from kept nodes to pixels": _both(lambda: take(inherit(parent, keep, level), node_map)),
    }


def gains(images):
    ratios = {}
    for image in images.values():
        for name, (generic, native) in _steps(image).items():
            assert np.array_equal(generic(), native()), name
            slow, quick = best_times([generic, native], budget=0.2)
            ratios.setdefault(name, []).append(slow / quick)
    rows = [[name, f"{geometric_mean(found):.1f}× ({min(found):.1f}×)"] for name, found in ratios.items()]
    return Table(["Step", "Generic time / the CPU version's"], rows)
