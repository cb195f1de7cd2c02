"""The fallback: a kernel compiled by plain `njit`, for this process only."""

import functools
from typing import Any

import numba

from ..functions import InlineFunction
from .binding import Binder, configured

_njit = functools.partial(numba.njit, nogil=True, error_model="numpy")
_binder = Binder(functools.partial(_njit, forceinline=True))


def compile_kernel(kernel: InlineFunction, args: tuple[Any, ...]) -> Any:
    with configured(DISABLE_JIT=0):
        return _njit(tuple(map(numba.typeof, args)))(_binder.bound(kernel))
