"""The graph of the labels that touch."""

import functools
from typing import Any, Literal

from .._algorithms.adjacency import Contacts, Touching
from .._algorithms.reductions import Reduction, reduce_image
from .._common import checks
from .._common.types import Array
from .._intake.containers import Container
from .._intake.reading import entry_point
from .._trees.graph import Connectivity, Graph, refuse_nan
from .regions import label_image


@entry_point
def region_graph(
    labels: Array,
    relief: Array | None = None,
    *,
    weight: Literal["min", "mean", "max"] = "min",
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Any:
    """A `Graph` with a vertex for each label other than 0, ascending, and an edge for each pair that touches.

    It returns the graph and the label of each vertex; for a Dask array, as one delayed value on the host. An edge's
    `weight` is taken over the pairs of neighbours between its two labels, of each pair's higher `relief`: "min" is
    the pass between two basins. Pairs with a NaN or masked relief do not count. Without a relief it is the number of
    pairs. `relabel` paints a cut of the graph's hierarchy, which is how a volume beyond memory gets one. It costs a
    pass over the neighbours and a sort of those pairs. See Meyer (1994).

    >>> labels = np.array([5, 5, 8, 9])
    >>> graph, names = mx.region_graph(labels, [0, 1, 2, 7])
    >>> graph.weights, mx.relabel(labels, names, mx.quasi_flat_zones(graph).cut(2))
    (array([2, 7]), array([1, 1, 1, 2]))
    """
    call = label_image(labels, mask, connectivity)
    weight = checks.choice("weight", weight, ("min", "mean", "max"))
    others = [] if relief is None else [each for each in call.with_gaps("relief", relief) if each is not None]
    contacts = Contacts(weight if others else None)
    total = Reduction(
        contacts.of, contacts.merge, functools.partial(_graph, contacts, call.container.library), contacts.across
    )
    return reduce_image(total, call.scene(connectivity), *others, length=2)


def _graph(contacts: Contacts, library: str | None, touching: Touching) -> tuple[Graph, Array]:
    edges, weights, labels = contacts.finish(touching)
    refuse_nan("the mean of relief", weights)
    container = Container(library)
    return Graph._of(edges, weights, container, (edges.size,), None), container.result(labels)
