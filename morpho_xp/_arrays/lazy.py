"""Telling whether an array is Dask's, without importing Dask."""

import importlib

from .._common.types import Array
from .libraries import is_dask_array


def is_lazy(array: Array) -> bool:
    return is_dask_array(array)


def is_delayed(given: object) -> bool:
    """Whether this is one lazy value, such as a table, and no array."""
    return any(each.__module__ == "dask.delayed" for each in type(given).__mro__)


def meta_of(array: Array) -> Array:
    """An empty array like the chunks of a lazy one."""
    return importlib.import_module("dask.array.utils").meta_from_array(array)
