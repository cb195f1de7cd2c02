"""Compiling the files of `kernels/` for a choice of types and constants, and launching their kernels."""

import contextlib
import functools
import re
import threading
from pathlib import Path
from typing import Any

import cupy
import numpy as np

from ..notices import announce_compiling
from ..options import start_pass

THREADS = 256  # in a block
ITEMS = 8  # of a linear pass, for each thread
PATIENCE = 0.3  # seconds
OPTIONS = ("--std=c++17", "--fmad=false")  # a fused product and sum would round otherwise than on the CPU

_C_TYPES = {"int16": "short", "int32": "int", "int64": "long long", "float32": "float", "float64": "double"}
_C_TYPES |= {"uint8": "unsigned char", "uint16": "unsigned short", "uint32": "unsigned", "uint64": "unsigned long long"}

Setting = np.dtype | bool | int | tuple[Any, ...]


@functools.cache
def source(file: str) -> str:
    """A file with its headers pasted in, since CuPy's cache would not notice a change to a header."""
    packaged = Path(__file__).with_name("kernels")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[3] / "kernels"
    seen = set()

    def expanded(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (folder / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda match: expanded(match[1]), text)

    return re.sub(r"[^\0-\x7f]", "?", expanded(file))  # CuPy writes it out in the locale's encoding


def _declaration(name: str, value: Setting) -> str:
    if isinstance(value, np.dtype):
        return f"using {name} = {_C_TYPES[value.name]};\n"
    if isinstance(value, tuple):
        table = np.array(value)
        sides = "".join(f"[{side}]" for side in table.shape)
        return f"__device__ constexpr signed char {name}{sides} = {{{', '.join(map(str, table.flat))}}};\n"
    return f"constexpr auto {name} = {str(value).lower()};\n"


@functools.cache
def _module(text: str, **settings: Setting) -> Any:
    """CuPy compiles it for each device, and keeps that on disk. Only the wait tells whether it has to."""
    head = "".join(_declaration(name, value) for name, value in settings.items())
    module = cupy.RawModule(code=head + text, options=OPTIONS)
    notice = threading.Timer(PATIENCE, announce_compiling)
    with contextlib.suppress(RuntimeError):  # if no thread can start, the wait goes unannounced
        notice.start()
    try:
        module.compile()
    finally:
        notice.cancel()
    return module


class Kernels:
    """The kernels of one file. Their arguments are dense arrays, None for null, ints for i64, and NumPy scalars."""

    def __init__(self, file: str, **settings: Setting) -> None:
        self.module = _module(source(file), THREADS=THREADS, ITEMS=THREADS * ITEMS, **settings)

    def launch(self, name: str, blocks: int, *args: Any, threads: int | None = None) -> None:
        if blocks:  # CUDA refuses an empty launch
            self.module.get_function(name)((blocks,), (threads or THREADS,), args)

    def run(self, name: str, count: int, *args: Any) -> None:
        """A linear pass over `count` items, which is the kernel's first argument."""
        self.launch(name, -(-count // (THREADS * ITEMS)), count, *args)


def report_round() -> None:
    """Report a round to the progress callback. The number of rounds is not known beforehand."""
    if report := start_pass(0.03):
        report(1)


class Flag:
    """A word on the device that a round's kernel may raise."""

    def __init__(self) -> None:
        self.array = cupy.zeros(1, np.int32)

    def is_raised(self) -> bool:
        """Wait for the round to end, and say whether it raised the flag."""
        raised = bool(self.array.get()[0])
        report_round()
        return raised


def as_struct(numbers: Any, dtype: Any) -> np.void:
    """Pack numbers for a kernel that takes a struct of them by value."""
    return np.void(np.array(numbers, dtype).tobytes())
