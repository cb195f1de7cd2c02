"""Compiling and launching CUDA kernels.

Arrays stay on their device: only counts and flags are read back.
"""

import re

import cupy

OLDEST_CUPY = (14, 1, 1)  # older ones break scans of 2^31 elements, and corrupt a sort when memory runs out

if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:3])) < OLDEST_CUPY:
    oldest = ".".join(map(str, OLDEST_CUPY))
    raise ImportError(f"a GPU needs CuPy {oldest} or later, got {cupy.__version__}: upgrade it")
