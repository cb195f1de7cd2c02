"""From a kernel's source to machine code. Only this package imports Numba, and only when a kernel is missing."""

from . import groups, scalars, vectors, words  # noqa: F401  # they register the intrinsics
