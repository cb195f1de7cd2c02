"""A call of each public operator that takes one image and gives one array, for the tests of what holds for all."""

import inspect
from typing import Any, NamedTuple

import morpho_xp as mx

ON_THE_CPU_ONLY = ("grain_filter", "tree_of_shapes")

# By the name of a parameter, the argument that it gets. That of `image` or `labels` is the image.
ARGUMENTS = {
    "attribute": "inertia",
    "count": 2,
    "h": 2,
    "lower": lambda image, mask: mx.area_opening(image, 3, mask=mask),
    "old": [1, 3],
    "opening": lambda image: mx.area_opening(image, 3),
    "radius": 1,
    "reference": 1,
    "sigma": 1,
    "size": 2,
    "threshold": 3,
    "thresholds": [1],
    "upper": lambda image, mask: mx.area_closing(image, 3, mask=mask),
}


def _computed(result):
    return result.compute(scheduler="synchronous") if hasattr(result, "compute") else result


def _filtered(tree):
    return tree.filter(tree.attribute("area") > 2)


# For the operators whose result is no array, or has a further axis: how to get one.
AS_ARRAY = {
    "attribute_profile": lambda stack: stack[0, ...],
    "image_graph": lambda graph: graph.weights,
    "measure": lambda table: _computed(table)["area"],
    "region_graph": lambda pair: _computed(pair)[0].weights,
    **dict.fromkeys(("label", "label_with_background", "split_objects"), lambda results: results[0]),
    **dict.fromkeys(("max_tree", "min_tree", "tree_of_shapes"), _filtered),
    **dict.fromkeys(
        (
            "average_linkage",
            "binary_partition_tree",
            "constrained_connectivity",
            "quasi_flat_zones",
            "watershed_hierarchy",
        ),
        lambda hierarchy: hierarchy.cut(2),
    ),
}
NO_IMAGE = ("image_graph", "measure", "minimum_spanning_tree", "pattern_spectrum", "region_graph")
WHOLE = ("constrained_connectivity", "extinction_filter", "image_graph", "max_tree", "min_tree")


class Operator(NamedTuple):
    name: str
    parameters: Any

    def __call__(self, image, mask=None):
        """The mask is left out if the operator takes none."""
        options = {"mask": mask} if self.takes_mask else {}
        given = ARGUMENTS | dict.fromkeys(("image", "labels", "marker"), image)
        if "graph" in self.parameters:
            given["graph"], options = mx.image_graph(image, **options), {}
        options |= {"grey": True} if "grey" in self.parameters else {}
        required = (given[name] for name, each in self.parameters.items() if each.default is each.empty)
        result = getattr(mx, self.name)(*required, **options)
        return AS_ARRAY[self.name](result) if self.name in AS_ARRAY else result

    @property
    def takes_mask(self):
        return "mask" in self.parameters or "graph" in self.parameters

    @property
    def takes_labels(self):
        return "labels" in self.parameters

    @property
    def gives_image(self):
        return self.name not in NO_IMAGE

    @property
    def needs_whole_image(self):
        return self.name in WHOLE or "graph" in self.parameters


OPERATORS = {
    name: Operator(name, inspect.signature(getattr(mx, name)).parameters)
    for name in mx.__all__
    if name.islower() and name not in ("options", "read", "write", "preview", "threshold_li", "threshold_otsu")
}
