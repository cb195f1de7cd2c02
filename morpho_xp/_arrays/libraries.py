"""Telling which library an array is from, without importing any."""

import sys

import numpy as np


def _is_instance(given: object, module: str, name: str) -> bool:
    return type(given) is not np.ndarray and isinstance(given, getattr(sys.modules.get(module), name, ()))


def is_cupy_array(given: object) -> bool:
    return _is_instance(given, "cupy", "ndarray")


def is_dask_array(given: object) -> bool:
    return _is_instance(given, "dask.array", "Array")


def is_masked_array(given: object) -> bool:
    return _is_instance(given, "numpy.ma", "MaskedArray")


def is_torch_tensor(given: object) -> bool:
    return _is_instance(given, "torch", "Tensor")
