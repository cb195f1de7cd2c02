"""The public max-tree, min-tree and tree of shapes."""

import math
from typing import Any, Generic, Self

from .._algorithms.attributes import ImageTree
from .._algorithms.attributes.catalogue import ATTRIBUTES, Measure, info_of, measure_of
from .._algorithms.attributes.nodes import Nodes, accumulate
from .._algorithms.attributes.statistics import Grey
from .._algorithms.indexing import take, take_rows
from .._algorithms.thinnings.extinction import branches
from .._algorithms.thinnings.rules import RULES, filtered_image
from .._algorithms.tree_sweeps import sweep_down, sweep_up
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point, read_plain, work_on
from .._array_intake.second_images import matched
from .._arrays.domains import Domain, Scene
from .._arrays.values import copy, exactly, flat, holds_negative_zero, kind, left_alone, namespace
from .._common import checks
from .._common.types import OPS, Array, ArrayT, AttributeName, Op, Rule, Spacing
from .graph import refuse_nan
from .node_values import Sweep, by_node, sizes_for, swept
from .stored import Immutable, restore_domain, store_domain


class ComponentTree(Immutable, Generic[ArrayT]):
    """The nested connected components of an image's level sets.

    It comes from `max_tree`, `min_tree` or `tree_of_shapes`. Build it once, and filter it many times. It is immutable,
    and can be pickled.

    See Also
    --------
    attribute_thinning : Build a tree and filter it in one call.
    Hierarchy : A tree of partitions.

    Notes
    -----
    Each method takes time that is linear in the nodes and pixels.

    References
    ----------
    $Salembier1998

    Examples
    --------
    >>> tree = mx.max_tree([0, 3, 3, 1, 2])
    >>> tree.to_image(tree.attribute("area"))
    array([5., 2., 2., 4., 1.])
    """

    _nodes: Nodes
    _node_map: Array
    _domain: Domain
    _outside: Array | None  # the image, kept only if the levels do not tell all of it: outside the domain, or -0.0
    _container: Container
    _spacing: Spacing  # the filter's, in a tree that is handed to an attribute function

    def __init__(self) -> None:
        raise TypeError("a ComponentTree comes from max_tree, min_tree or tree_of_shapes")

    @classmethod
    def _of(cls, bare: ImageTree, scene: Scene, container: Container, spacing: Spacing = None) -> Self:
        tree = object.__new__(cls)
        outside = copy(scene.values) if scene.inside is not None or holds_negative_zero(scene.values) else None
        vars(tree).update(_nodes=bare.nodes, _node_map=bare.node_map, _domain=bare.domain)
        vars(tree).update(_outside=outside, _container=container, _spacing=spacing)
        return tree

    @property
    def _bare(self) -> ImageTree:
        return ImageTree(self._nodes, self._node_map, self._domain)

    @property
    @entry_point
    def parent(self) -> ArrayT:
        """Each node's parent. A parent comes after its children, and a root is its own parent."""
        return self._container.part(self._nodes.parent)

    @property
    @entry_point
    def level(self) -> ArrayT:
        """Each node's level, in the image's dtype. No node has its parent's level."""
        return self._container.part(self._nodes.level)

    @property
    @entry_point
    def node_map(self) -> ArrayT:
        """Each pixel's smallest node, or -1 outside the domain."""
        return self._container.part(self._node_map)

    @property
    def num_nodes(self) -> int:
        """The length of `parent` and `level`."""
        return self._nodes.size

    @entry_point
    def attribute(self, name: AttributeName, *, spacing: Spacing = None) -> ArrayT:
        """Compute a built-in attribute of each node's component.

        Parameters
        ----------
        name : str
            One of "area", "volume", "height", "inertia", "diagonal", "diameter", "elongation", "perimeter",
            "complexity", "mean", "std", "entropy", "centroid" and "bounding_box".
        $spacing

        Returns
        -------
        array
            One float64 for each node. "centroid" has a column for each axis. "bounding_box" has the shape (nodes, axes,
            2), and holds the start and the stop along each axis in pixels, as int64.

        See Also
        --------
        ComponentTree.accumulate : Make an attribute of your own.
        ComponentTree.filter : Remove nodes by an attribute.

        References
        ----------
        $Breen1996

        Examples
        --------
        >>> mx.max_tree([0, 3, 3, 0]).attribute("volume")
        array([6., 6.])
        """
        work_on(self._node_map, self._container)
        return self._container.result(self._attribute(name, self._spacing if spacing is None else spacing))

    @entry_point
    def accumulate(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the pixels over each node's whole component.

        Parameters
        ----------
        values : array
            A value for each pixel. Further axes at the end are kept.
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        ComponentTree.accumulate_nodes : The same for values of the nodes.

        References
        ----------
        $Salembier1998

        Examples
        --------
        >>> mx.max_tree([0, 3, 3, 0]).accumulate([1, 10, 20, 2], "sum")
        array([30, 33])
        """
        work_on(self._node_map, self._container)
        shape = self._node_map.shape
        op = checks.choice("op", op, OPS)
        values = matched("values", values, self._container.description, shape)
        values = read_plain("values", values, self._node_map, unused=lambda: self._node_map < 0)
        if values.shape[: len(shape)] != shape:
            raise ValueError(f"values must have a shape that starts with {shape}, got {values.shape}")
        rows = namespace(values).reshape(values, (math.prod(shape), *values.shape[len(shape) :]))
        return self._container.result(accumulate(self._nodes.parent, flat(self._node_map), rows, op))

    @entry_point
    def accumulate_nodes(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the nodes over each node and its descendants.

        Parameters
        ----------
        $node_values
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        ComponentTree.propagate : The same over the ancestors.

        Examples
        --------
        >>> mx.max_tree([0, 3, 1, 2]).accumulate_nodes([1, 1, 1, 1]).max()
        np.int64(4)
        """
        return self._swept(sweep_up, values, op)

    @entry_point
    def propagate(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the nodes over each node and its ancestors.

        Parameters
        ----------
        $node_values
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        ComponentTree.accumulate_nodes : The same over the descendants.

        Examples
        --------
        >>> tree = mx.max_tree([0, 3, 1, 2])
        >>> tree.to_image(tree.propagate([1, 1, 1, 1]))
        array([1, 3, 2, 3])
        """
        return self._swept(sweep_down, values, op)

    @entry_point
    def extinction(self, values: Array) -> ArrayT:
        """Find the value that each node's branch has reached where it ends.

        At each node, the child of largest value continues the branch. On a tie it is the one with the first pixel in C
        order. So a peak's extinction value is the highest threshold that leaves it.

        Parameters
        ----------
        values : array
            An increasing attribute, with a value for each node.

        Returns
        -------
        array
            The extinction value of each node.

        See Also
        --------
        extinction_filter : Keep the peaks of largest extinction value.

        References
        ----------
        $Vachier1995

        Examples
        --------
        >>> tree = mx.max_tree([0, 3, 3, 1, 9])
        >>> tree.to_image(tree.extinction(tree.attribute("area")))
        array([5., 5., 5., 5., 1.])
        """
        work_on(self._node_map, self._container)
        parent = self._nodes.parent
        values = read_plain("values", values, parent, parent.shape)
        refuse_nan("values", values)
        if not self._nodes.is_increasing(values):
            raise ValueError("values must be an increasing attribute, got one that is larger on a node than its parent")
        return self._container.result(branches(parent, self._node_map, values).extinction)

    @entry_point
    def filter(self, keep: Array, rule: Rule = "direct") -> ArrayT:
        """Make the image without some of the nodes.

        Parameters
        ----------
        keep : array of bool
            Whether each node passes. A root always does.
        $rule

        Returns
        -------
        array
            The image, in which the pixels of a removed node have the level of its nearest kept ancestor.

        See Also
        --------
        ComponentTree.attribute : The usual source of `keep`.

        References
        ----------
        $Salembier1998
        $Urbach2002

        Examples
        --------
        >>> tree = mx.max_tree([0, 3, 3, 1, 2])
        >>> tree.filter(tree.attribute("area") >= 2)
        array([0, 3, 3, 1, 1])
        """
        work_on(self._node_map, self._container)
        rule = checks.choice("rule", rule, RULES)
        keep = read_plain("keep", keep, self._node_map, (self.num_nodes,))
        if kind(keep) != "b":
            raise TypeError(f"keep must be a bool array, got dtype {keep.dtype}")
        image = filtered_image(self._bare, keep, rule)
        if self._outside is not None:
            image = left_alone(image, self._outside, self._node_map >= 0)
        return self._container.image(image, is_grey=True)

    @entry_point
    def to_image(self, values: Array, *, fill: float = 0) -> ArrayT:
        """Give each pixel the value of its smallest node.

        Parameters
        ----------
        $node_values
        fill : float, optional
            The value of the pixels outside the mask.

        Returns
        -------
        array
            An image, with any further axes of `values`.

        See Also
        --------
        ComponentTree.propagate : Hand a node's value down to its descendants first.

        Examples
        --------
        >>> tree = mx.max_tree([0, 3, 3, 1])
        >>> tree.to_image(tree.level)
        array([0, 3, 3, 1])
        """
        work_on(self._node_map, self._container)
        values = by_node(self._nodes.parent, values)
        held = fill if fill != fill and kind(values) == "f" else exactly(checks.number("fill", fill), values.dtype)
        if held is None:
            raise ValueError(f"fill must be a value of dtype {values.dtype}, got {fill}")
        if values.ndim > 1:
            return self._container.result(take_rows(values, self._node_map, held))
        return self._container.image(take(values, self._node_map, held))

    def __repr__(self) -> str:
        name = "tree of shapes" if self._nodes.has_both_polarities else "min-tree" if self._nodes.dark else "max-tree"
        return f"<ComponentTree: {name} of shape {self._node_map.shape} with {self.num_nodes} nodes>"

    def _swept(self, sweep: Sweep, values: Array, op: Op) -> Array:
        return swept(sweep, self._nodes.parent, self._container, values, op)

    def _attribute(self, name: AttributeName, spacing: Spacing) -> Array:
        shape = self._node_map.shape
        info = info_of(
            shape, self._domain, sizes_for(name, self._container.pixel_size(spacing, shape)), self._nodes.dark
        )
        measure = measure_of("name", name, self._domain, info)
        if self._nodes.has_both_polarities:
            _check_for_shapes(name, measure, self._nodes.level)
        if ATTRIBUTES[name].per_axis:
            return measure.formula(*self._bare.columns(measure))
        return self._bare.attribute(measure)

    def _stored(self) -> dict[str, Any]:
        parent, level, dark, has_both_polarities = self._nodes
        arrays = {"parent": parent, "level": level, "node_map": self._node_map, "outside": self._outside}
        about = {"dark": dark, "spacing": self._spacing}
        if has_both_polarities:  # a reader of version 1 would take it for a max-tree
            about |= {"version": 2, "shapes": True}
        return {**arrays, **about, "domain": store_domain(self._domain), **self._container.stored()}

    def _restore(self, state: dict[str, Any]) -> None:
        nodes = Nodes(state["parent"], state["level"], state["dark"], state.get("shapes", False))
        vars(self).update(_nodes=nodes, _node_map=state["node_map"], _domain=restore_domain(state["domain"]))
        container = Container.restored(state)
        vars(self).update(_outside=state["outside"], _container=container, _spacing=state["spacing"])


def _check_for_shapes(name: str, measure: Measure, level: Array) -> None:
    if Grey.PARENT_LEVEL in measure.statistics:
        raise ValueError(
            f"name must not be {name!r} on a tree of shapes: it measures contrast one way, and a shape holds values "
            "on both sides of its level. Use accumulate for their sum, min or max"
        )
    if Grey.EXCESS in measure.statistics and bool(namespace(level).isinf(level).any()):
        raise ValueError(f"name must not be {name!r} on a tree of shapes with infinite levels: clip the image first")
