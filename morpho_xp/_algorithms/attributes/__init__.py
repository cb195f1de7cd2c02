"""The attributes of the nodes of a component tree (Breen and Jones, 1996).

Each attribute in `catalogue` is a formula over `statistics`, which `nodes` totals over any tree.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..._arrays.domains import Domain, Scene
from ..._common.types import Array
from ..component_trees import build_component_tree
from ..elementwise import pointwise
from ..scatter import own_moments
from ..scatter.moments import Moment
from .catalogue import Measure
from .nodes import Nodes, Totals
from .statistics import Statistic


class ImageTree(NamedTuple):
    """A component tree with the node of each pixel."""

    nodes: Nodes
    node_map: Array
    domain: Domain

    @classmethod
    def of(cls, scene: Scene, dark: bool) -> "ImageTree":
        parent, level, node_map = build_component_tree(scene, dark)
        return cls(Nodes(parent, level, dark), node_map, scene.domain)

    def totals(self, statistics: Sequence[Statistic]) -> Totals:
        moments = [each for each in dict.fromkeys(statistics) if isinstance(each, Moment)]
        shares: Totals = dict(zip(moments, own_moments(self.node_map, self.nodes.size, self.domain, moments)))

        def own(statistic: Statistic) -> Array:
            if statistic in shares:
                return shares.pop(statistic)
            return self.nodes.own_share(self.node_map, self.domain, statistic)

        return self.nodes.totals(statistics, own)

    def columns(self, measure: Measure) -> list[Array]:
        """The arguments of the measure's formula."""
        return self.nodes.columns(measure.statistics, self.totals(measure.statistics))

    def attribute(self, measure: "Measure | TreeFunction") -> Array:
        """One value for each node."""
        return pointwise(measure.formula, *self.columns(measure)) if isinstance(measure, Measure) else measure(self)


TreeFunction = Callable[[ImageTree], Array]  # a user's attribute
