"""The Gaussian, with a launch for each axis."""

import math

import cupy
import numpy as np

from ..._arrays.values import cast
from ..._common.types import Array
from ..._runtime.cuda.launching import Kernels
from . import Weights
from .generic import rounded


def correlated(values: Array, weights: Weights, dtype: np.dtype) -> Array:
    source = cupy.ascontiguousarray(cast(values, weights[0].dtype))
    for axis, taps in enumerate(weights):
        if taps.size > 1:
            line = values.shape[axis], math.prod(values.shape[axis + 1 :])
            out, kernels = cupy.empty_like(source), Kernels("smoothing.cu", Real=taps.dtype)
            kernels.run("correlate", out.size, source, *line, cupy.asarray(taps), taps.size - 1, out)
            source = out
    return rounded(source.copy() if source is values else source, dtype)
