"""From a kernel's source to machine code. Only this package imports Numba, and only when a kernel is missing."""

from . import (
    groups,  # noqa: F401  # they register the intrinsics
    scalars,  # noqa: F401  # they register the intrinsics
    vectors,  # noqa: F401  # they register the intrinsics
    words,  # noqa: F401  # they register the intrinsics
)
