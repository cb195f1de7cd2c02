"""All that the drop-ins need beyond the public API: to read any array as the operators do, and to work on it.

No other module here imports from the rest of the package.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._backends import backend_of
from .._domains import Grid, Scene
from .._engine.borders import border
from .._engine.interface import Total
from .._intake import entry_point, is_lazy, meta_of, read_plain
from .._operators.arguments import Arguments
from .._stages import values as exact
from .._typing import Array, DType

__all__ = ["Array", "DType", "Inputs", "backend_of", "checks", "entry_point", "exact", "meta_of"]


class Inputs(Arguments):
    """The arrays of one call, in memory or in chunks."""

    @property
    def is_chunked(self) -> bool:
        return is_lazy(self.image)

    def unmasked(self, name: str, given: Any) -> Array:
        """A further argument of any shape."""
        return read_plain(name, given, self.image)

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return self.engine.pointwise(function, *arrays)

    def with_total(
        self,
        total: Callable[..., Any],
        merge: Callable[[Any, Any], Any],
        finish: Callable[..., Array],
        dtype: DType,
        *arrays: Array,
    ) -> Array:
        """``finish(total(*arrays), *arrays)``, where the totals of chunks combine by `merge`."""
        return self.engine.with_total(Total(total, merge), finish, np.dtype(dtype), *arrays)

    def outer_pixels(self) -> Array:
        """True on the faces of the array."""
        return border(self.engine, Scene(self.image, Grid.of(self.image.shape, 1)))
