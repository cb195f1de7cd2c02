"""In place, and a block at a time, so that each pixel is fetched from memory once."""

import math

import numpy as np

BLOCK = 1 << 16  # pixels


def numbered_apart(labels: np.ndarray, leading: int) -> np.ndarray:
    rows = np.ascontiguousarray(labels).reshape(math.prod(labels.shape[:leading]), -1)
    step, last = max(1, BLOCK // rows.shape[1]), 0
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        *before, last = np.maximum.accumulate([last, *block.max(axis=1)])
        offsets = np.array(before, labels.dtype)[:, None]
        np.subtract(np.maximum(block, offsets, out=block), offsets, out=block)
    return rows.reshape(labels.shape)
