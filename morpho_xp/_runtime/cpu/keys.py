"""From values to keys and back."""

import functools
from typing import Any

import numpy as np

from ..._arrays.keys import Coding
from .jit import bits, inline, kernel, like, read_only, u
from .parallel import in_blocks
from .vectors import KeyReader


@inline
def encode(value: Any, coding: Coding) -> int:
    """The key of a value's bits."""
    sign = like(value, coding.sign)
    magnitude = like(value, coding.magnitude)
    flip = like(value, coding.flip)
    word = like(value, like(value, 0) if value == sign else value)  # -0.0 is 0.0
    return u(like(value, word ^ like(value, magnitude if like(value, word & sign) else like(value, 0)) ^ flip))


@inline
def decode(key: Any, coding: Coding) -> int:
    """The bits of the value that a key stands for."""
    sign = like(key, coding.sign)
    magnitude = like(key, coding.magnitude)
    word = like(key, u(key) ^ coding.flip)
    return u(like(key, word ^ like(key, magnitude if like(key, word & sign) else like(key, 0))))


@kernel
def _encode_all(start: int, stop: int, values: np.ndarray, coding: Coding, keys: np.ndarray) -> None:
    """Write the key of each of `values` from `start` to `stop`."""
    for i in range(start, stop):
        keys[u(i)] = encode(values[u(i)], coding)


@kernel
def _decode_all(start: int, stop: int, coding: Coding, keys: np.ndarray) -> None:
    """Replace each of `keys` from `start` to `stop` by the bits of its value."""
    for i in range(start, stop):
        keys[u(i)] = decode(keys[u(i)], coding)


def value_bits(values: np.ndarray) -> np.ndarray:
    """The flat bits of `values`. A bool array can hold any byte for True; those become 1."""
    raw = bits(read_only(values))
    return read_only(np.minimum(raw, 1)) if values.dtype == bool and raw.max(initial=0) > 1 else raw


@functools.cache
def signed_coding(dtype: np.dtype, dark: bool) -> Coding:
    coding = Coding.of(dtype, dark)
    return coding._replace(flip=coding.flip ^ np.uint64(1 << 8 * dtype.itemsize - 1))


def key_reader(values: np.ndarray, inside: np.ndarray | None, dark: bool) -> KeyReader:
    sign, magnitude, flip = signed_coding(values.dtype, dark)
    flags = None if inside is None else bits(read_only(inside))
    return KeyReader(value_bits(values).view(f"i{values.itemsize}"), flags, sign or None, magnitude or None, flip)


@functools.cache
def lowest_signed_key(dtype: np.dtype) -> int:
    """The least key that a `KeyReader` gives any value. The keys below it are those of NaN."""
    if dtype.kind != "f":
        return -1 << 8 * dtype.itemsize - 1
    return ~int(np.array(np.inf, dtype).view(f"i{dtype.itemsize}"))


def to_keys(values: np.ndarray, dark: bool = False, is_signed: bool = False) -> np.ndarray:
    raw = value_bits(values)
    keys = np.empty(raw.size, raw.dtype)
    in_blocks(_encode_all, keys.size, raw, (signed_coding if is_signed else Coding.of)(values.dtype, dark), keys)
    return keys.view(f"i{keys.itemsize}") if is_signed else keys


def from_keys(keys: np.ndarray, dtype: np.dtype, dark: bool = False) -> np.ndarray:
    """The values that `keys` stand for, in the memory of `keys`. Signed keys are those of a `KeyReader`."""
    coding = (signed_coding if keys.dtype.kind == "i" else Coding.of)(dtype, dark)
    if any(coding):
        in_blocks(_decode_all, keys.size, coding, bits(keys))
    return keys.view(dtype)
