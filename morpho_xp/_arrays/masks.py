"""Telling whether an array of any library has a mask."""

import functools
from typing import Any

import numpy as np


def is_data_array(given: Any) -> bool:
    return _is_data_array_type(type(given))  # type: ignore[arg-type]


@functools.cache
def _is_data_array_type(cls: type) -> bool:
    return any(each.__name__ == "DataArray" and each.__module__.startswith("xarray.") for each in cls.__mro__)


def has_mask(given: Any) -> bool:
    """Whether this is a masked array, as of NumPy or Astropy. In xarray `mask` may be a mere attribute."""
    mask = None if is_data_array(given) else getattr(given, "mask", None)
    return isinstance(mask, bool | np.bool_ | np.ndarray)
