"""Compiling and launching CUDA kernels.

Arrays stay on their device: only counts and flags are read back.
"""

import cupy

OLDEST_CUPY = (14, 3)  # before it, scans of 2^31 elements break

if tuple(map(int, cupy.__version__.split(".")[:2])) < OLDEST_CUPY:
    raise ImportError(
        f"a GPU needs CuPy {OLDEST_CUPY[0]}.{OLDEST_CUPY[1]} or later, got {cupy.__version__}: upgrade it"
    )
