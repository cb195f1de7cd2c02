"""Type aliases. Arrays come from any library, so they are `Any` to the type checker."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

Array: TypeAlias = Any
DType: TypeAlias = Any
Namespace: TypeAlias = Any
Connectivity: TypeAlias = Any  # a number, a structure or a Graph
Spacing: TypeAlias = float | Sequence[float] | None
Shape: TypeAlias = tuple[int, ...]
Op: TypeAlias = Literal["sum", "min", "max"]
Rule: TypeAlias = Literal["direct", "min", "max", "subtractive"]
