"""What attributes are made of: totals over a component that merge by sum, minimum or maximum."""

from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from ..scatter.moments import Moment


class InnerFaces(NamedTuple):
    """The number of faces across `axis` between two pixels of the component."""

    axis: int


class Grey(Enum):
    """Grey values are summed as distances from the node's level, which keeps the sums small."""

    EXCESS = auto()  # Σ |value - level|
    SQUARED_EXCESS = auto()
    PEAK = auto()  # the value farthest from the level
    ENTROPY = auto()  # a node's own share of it is a histogram
    LEVEL = auto()  # this and the next are looked up, not merged
    PARENT_LEVEL = auto()


Statistic: TypeAlias = Moment | InnerFaces | Grey
